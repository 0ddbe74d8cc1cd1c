"""The ``fcmt`` command: read, test, write, and say what was found."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import fcmt

from .._api.pair_network import pair_network
from .._base.aliases import Bools
from .._base.files import replacing
from .._base.spelling import as_flag, in_flags
from . import inputs, matrices, outputs, parsing, report, study
from .commands import call_of, defaults
from .flags import Given, Keywords
from .variables import Variables

_LEFT_OUT_METHODS = (
    "Each level of {} was also left out in turn. Edges were chosen in the others by the same "
    "design, at equal times, and their mean effect was then estimated in the level left out."
)


class _Outcome(NamedTuple):
    result: outputs.Result
    """What to write or draw."""
    lines: list[str]
    others: Mapping[str | None, object] = {}
    """What some of the files get in its place, by their paths."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with in_flags(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # among libraries, not the user's
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(parsing.parse(arguments))
    except parsing.UsageError as error:
        _say("error", error)
        return 2
    except BrokenPipeError:  # as in `fcmt ... | head`; the files were written first
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        return 1
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        _say("error", str(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted.")
        return 130
    return 0


def _run(given: Given) -> None:
    matrices.check_flags(given)
    given = study.with_traits(files := inputs.data_files(given), given)
    writers = outputs.writers(given, inputs.all_files(files, given))
    parsing.check_options(given := inputs.with_courses(given))
    command = {"demo": _demo, "show": _show, "pair": _pair, "inspect": _inspect}
    result, lines, others = command.get(given.command, _network)(files, given)
    try:
        for path, write in writers.items():
            with replacing(path) as file:
                write(others.get(path, result), file)
            lines.append(f"Wrote {path}")
    finally:
        print(*map(_printable, lines), sep="\n", flush=True)


def _network(files: Sequence[Path], given: Given) -> _Outcome:
    variables, pad = Variables.of(given), given.options.lags is not None
    ready = given.matrices
    data, design = inputs.load_matrices(files, given) if ready else inputs.load(files, given, pad)
    call = (
        fcmt.difference_test if given.tests_sets else call_of(given.command, given.by is not None)
    )
    outputs.check_drawing(given, data.names)
    options = {**design, **variables.options(data.names), **given.passed}
    if given.leave_one_out is None:
        return _reported(call(data, **options), given)
    left_out = fcmt.leave_one_out(data, **{key: options[key] for key in options.keys() - {"lags"}})
    del options["groups"]
    result, lines, _ = _reported(call(data, **options), given)
    title = f"Leaving out each {given.leave_one_out}, and comparing at equal times:"
    lines += [_LEFT_OUT_METHODS.format(given.leave_one_out), ""] * given.methods
    others = dict.fromkeys((given.out_left_out, given.plot_left_out), left_out)
    return _Outcome(result, [*lines, "", title, *left_out._findings()], others)


def _demo(_: Sequence[Path], given: Given) -> _Outcome:
    values, truth = fcmt.simulate.model1(rng=given.options.rng or 0)
    curves = fcmt.Curves(values, names=[f"X{j + 1}" for j in range(len(truth))])
    testing = {name: value for name, value in given.passed.items() if name != "rng"}
    return _reported(fcmt.covariance_network(curves, **testing), given, truth)


def _show(_: Sequence[Path], given: Given) -> _Outcome:
    result: outputs.Tested | fcmt.Connectomes = fcmt.load(given.network)
    if isinstance(result, fcmt.Connectomes):
        raise ValueError(
            f"{given.network} holds matrices, and no test. Give it to 'fcmt covariance' or "
            "'fcmt difference', with --matrices."
        )
    if isinstance(result, fcmt.Network) and (flag := outputs.of_sets(given)):
        raise ValueError(
            f"{flag} needs tests of sets, but {given.network} holds a network alone. Save one from "
            "'fcmt difference' with --overall or --modules."
        )
    if (names := inputs.listed(given.names)) is not None:
        result = result.with_names(names)
    if given.all_pairs and result.settings.get("keep") == "edges":
        raise ValueError("--all-pairs needs every pair, but this network kept only its edges.")
    return _reported(result.at(**given.passed) if given.passed else result, given)


def _reported(result: outputs.Tested, given: Given, truth: Bools | None = None) -> _Outcome:
    network = outputs.network_of(result)
    lines = report.summary(network, truth)
    if isinstance(result, fcmt.Network):
        lines += network._few_edges()
    lines += report.strongest(network, given.top)
    if isinstance(result, fcmt.DifferenceTest):
        lines += ["", *report.sets(result, given.top)]
    return _Outcome(result, lines + report.methods(result, given.methods))


def _pair(files: Sequence[Path], given: Given) -> _Outcome:
    options, compares = given.options, given.by is not None
    if given.matrices or options.conditional:
        return _pair_of_matrices(files, given)
    data, design = inputs.load(files, given, pad=options.lags is not None)
    names = given.first, given.second
    if "given" in given.passed:
        return _pair_given(data, design, given)
    pair = data.select(variables=names)
    region = {"alpha", "rng", "draws"} & {*given.passed}
    if region and given.passed.get("lags", "auto" if compares else None) is not None:
        raise ValueError(f"--{min(region)} is for the region of a surface: pass --lags none.")
    test = call_of("pair", compares)
    shared = {key: given.passed[key] for key in given.passed.keys() - region & {*defaults(test)}}
    if options.lags is not None and isinstance(
        data, fcmt.Curves
    ):  # the other variables show the response too
        network = pair_network(data, *names, **{**defaults(test), **design, **shared})
    else:
        network = test(data := pair, **design, **shared)
    view: Callable[..., report.View] = fcmt.pair_difference
    own = dict(given.passed)
    if not compares and network._measure.pools:
        if own.pop("scale", "correlation") != "correlation":
            raise ValueError("--scale does not apply with --lags, unless --by is given.")
        view = fcmt.cross_correlation
    elif not compares:
        own.pop("lags", None)
        view, own = fcmt.cross_covariance, {"scale": "correlation", "alpha": 0.05, "rng": 0} | own
    elif not network._measure.pools:
        own = {"alpha": 0.05} | own
    if stray := own.keys() - defaults(view).keys():
        raise ValueError(f"{as_flag(min(stray))} needs --lags or --by.")
    if network.response_from_data:
        own["response"] = network.response
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)  # the test has just given them
        result = view(
            data if network._measure.pools else pair, j=names[0], k=names[1], **design, **own
        )
    return _reported_pair(network, result, given)


def _pair_of_matrices(files: Sequence[Path], given: Given) -> _Outcome:
    """Compare one entry of each person's matrix: a ready one, or that of partial correlations."""
    if given.by is None:
        raise ValueError(
            "--conditional compares groups: pass --by, or else use --given in its place and that "
            "of --lags."
        )
    load = inputs.load_matrices(files, given) if given.matrices else inputs.load(files, given, True)
    (data, design), names = load, (given.first, given.second)
    if stray := given.passed.keys() & {"alpha", "rng", "draws", "given"}:
        raise ValueError(f"{as_flag(min(stray))} does not apply to one entry of a matrix.")
    result = fcmt.pair_difference(data, j=names[0], k=names[1], **design, **given.passed)
    testing = {name: value for name, value in given.passed.items() if name != "confidence"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)  # the view has just given them
        network = fcmt.difference_network(data, pairs=[names], **design, **testing)
    return _reported_pair(network, result, given)


def _reported_pair(network: fcmt.Network, view: report.View, given: Given) -> _Outcome:
    lines = report.pair(network, view) + report.methods(network, given.methods)
    return _Outcome(view, lines, dict.fromkeys(given.out, network))


def _pair_given(data: fcmt.Curves | fcmt.Observations, design: Keywords, given: Given) -> _Outcome:
    passed, test = dict(given.passed), fcmt.cross_covariance_test
    others = [name.strip() for name in passed.pop("given").split(",")]
    outputs_and_by = (name for name in ("by", "out", "plot", "methods") if getattr(given, name))
    if stray := [*outputs_and_by, *passed.keys() - {"standardize", "nan_policy", "lags"}]:
        raise ValueError(f"{as_flag(min(stray))} does not work with --given: leave it out.")
    if not isinstance(data, fcmt.Curves):
        data = fcmt.smooth(data, nan_policy=given.options.nan_policy)
    curves = data.select(variables=[given.first, given.second, *others])
    x, y = curves.values[:, 0], curves.values[:, 1]
    result = test(x, y, grid=curves.grid, given=curves.select(variables=others), **design, **passed)
    return _Outcome(result, report.pair_given(curves.names, result))


def _inspect(files: Sequence[Path], given: Given) -> _Outcome:
    inspection = fcmt.inspect(inputs.load(files, given, pad=True)[0])
    return _Outcome(inspection, str(inspection).split("\n"))


def _say(level: str, message: object) -> None:
    print(f"fcmt: {level}: {_printable(str(message))}", file=sys.stderr)


def _printable(text: str) -> str:
    """Keep a name from a file on its line, and from steering the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
