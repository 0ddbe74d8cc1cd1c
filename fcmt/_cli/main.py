"""The ``fcmt`` command: read, test, write, and say what was found."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import fcmt

from .._base.aliases import Bools
from .._base.files import replacing
from .._base.spelling import in_flags
from .._results.display.summary import few_edges_caveat
from . import checks, inputs, outputs, parsing, report, study
from .commands import network_call
from .files import data_files, listed, protected_files
from .flags import Arguments, UsageError
from .outputs import Outcome
from .pair import run_pair

_LEFT_OUT_METHODS = (
    "Each level of {} was also left out in turn. Edges were chosen in the others by the same "
    "design, at equal times, and their mean effect was then estimated in the level left out."
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with in_flags(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # among libraries, not the user's
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(parsing.parse(arguments))
    except UsageError as error:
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


def _run(args: Arguments) -> None:
    """Check the flags and the outputs, run the command, write its files, and print its report."""
    checks.check_matrix_flags(args)
    files = data_files(args)
    args = study.with_traits(files, args)
    writers = outputs.writers(args, protected_files(files, args))
    args = inputs.with_courses(args)
    checks.check_options(args)

    runs = {"demo": _run_demo, "show": _run_show, "pair": run_pair, "inspect": _run_inspect}
    result, lines, by_path = runs.get(args.command, _run_network)(files, args)
    try:
        for path, write in writers.items():
            with replacing(path) as file:
                write(by_path.get(path, result), file)
            lines.append(f"Wrote {path}")
    finally:  # the findings are worth having even if a file fails
        print(*map(_printable, lines), sep="\n", flush=True)


def _run_network(files: Sequence[Path], args: Arguments) -> Outcome:
    """Run ``fcmt covariance``, ``fcmt graphical`` or ``fcmt difference``."""
    variable_lists = inputs.VariableLists.read(args)
    data, design = inputs.load(files, args, pad=args.options.lags is not None)
    outputs.check_drawing(args, data.names)
    options = {**design, **variable_lists.options(data.names), **args.passed}
    call = network_call(args.command, args.by is not None)
    test = fcmt.difference_test if args.tests_sets else call
    if args.leave_one_out is None:
        return _outcome(test(data, **options), args)

    at_equal_times = {name: value for name, value in options.items() if name != "lags"}
    left_out = fcmt.leave_one_out(data, **at_equal_times)
    del options["groups"]
    result, lines, _ = _outcome(test(data, **options), args)
    if args.methods:
        lines += [_LEFT_OUT_METHODS.format(args.leave_one_out), ""]
    lines += ["", f"Leaving out each {args.leave_one_out}, and comparing at equal times:"]
    by_path = dict.fromkeys((args.out_left_out, args.plot_left_out), left_out)
    return Outcome(result, [*lines, *left_out._findings()], by_path)


def _run_demo(_: Sequence[Path], args: Arguments) -> Outcome:
    """Run ``fcmt demo``: the covariance network of the paper's Model 1, beside the truth."""
    values, truth = fcmt.simulate.model1(rng=args.options.rng or 0)
    curves = fcmt.Curves(values, names=[f"X{j + 1}" for j in range(len(truth))])
    options = {name: value for name, value in args.passed.items() if name != "rng"}
    return _outcome(fcmt.covariance_network(curves, **options), args, truth)


def _run_show(_: Sequence[Path], args: Arguments) -> Outcome:
    """Run ``fcmt show``: open a saved result, and select its edges anew if a flag asks for that."""
    result: outputs.Tested | fcmt.Connectomes = fcmt.load(args.saved_file)
    if isinstance(result, fcmt.Connectomes):
        raise ValueError(
            f"{args.saved_file} holds matrices, and no test. Give it to 'fcmt covariance' or "
            "'fcmt difference', with --matrices."
        )
    flag = outputs.flag_needing_sets(args)
    if flag and isinstance(result, fcmt.Network):
        raise ValueError(
            f"{flag} needs tests of sets, but {args.saved_file} holds a network alone. Save one "
            "from 'fcmt difference' with --overall or --modules."
        )
    if (names := listed(args.names)) is not None:
        result = result.with_names(names)
    if args.all_pairs and result.settings.get("keep") == "edges":
        raise ValueError("--all-pairs needs every pair, but this network kept only its edges.")
    return _outcome(result.at(**args.passed) if args.passed else result, args)


def _run_inspect(files: Sequence[Path], args: Arguments) -> Outcome:
    """Run ``fcmt inspect``: report on the data's health, without testing."""
    inspection = fcmt.inspect(inputs.load_curves(files, args, pad=True)[0])
    return Outcome(inspection, str(inspection).split("\n"))


def _outcome(result: outputs.Tested, args: Arguments, truth: Bools | None = None) -> Outcome:
    """Return a result with its report: the summary, the strongest edges, and any tests of sets."""
    network = outputs.network_of(result)
    lines = report.summary(network, truth)
    if isinstance(result, fcmt.Network):
        lines += few_edges_caveat(network)
    lines += report.strongest(network, args.top)
    if isinstance(result, fcmt.DifferenceTest):
        lines += ["", *report.sets(result, args.top)]
    return Outcome(result, lines + report.methods(result, args.methods))


def _say(level: str, message: object) -> None:
    """Print a warning or an error on one line of the standard error."""
    print(f"fcmt: {level}: {_printable(str(message))}", file=sys.stderr)


def _printable(text: str) -> str:
    """Blank control characters, so that a name from a file cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
