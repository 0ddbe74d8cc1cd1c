"""The ``fcmt`` command: read, test, write, and say what was found."""

import io
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import fcmt

from .._base.checks import check_alpha
from .._base.files import replacing
from . import inputs, options, outputs, report, study
from .options import among

_Outcome = tuple[Any, list[str]]  # what to write or draw, and what to say


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # among libraries, not the user's
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(study.with_table(options.parse(None if arguments is None else list(arguments))))
    except options.UsageError as error:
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


def _run(given: Mapping[str, Any]) -> None:
    if "alpha" in given:
        check_alpha(given["alpha"])
    files = inputs.data_files(given)
    writers = outputs.writers(given, inputs.all_files(files, given))
    command = {"demo": _demo, "show": _show, "pair": _pair, "inspect": _inspect}
    result, lines = command.get(given["command"], _network)(files, given)
    try:
        for path, write in writers.items():
            with replacing(path) as file:
                write(result, file)
            lines.append(f"Wrote {path}")
    finally:
        print(*map(_printable, lines), sep="\n", flush=True)


def _network(files: Sequence[Path], given: Mapping[str, Any]) -> _Outcome:
    lags = given.get("lags", "auto" if "by" in given else None)
    data, design = inputs.load(files, given, pad=lags is not None)
    keys = (
        options.TESTING
        | options.COVARIANCE
        | options.GRAPHICAL
        | options.DIFFERENCE
        | options.STUDY
    )
    network = getattr(fcmt, f"{given['command']}_network")(data, **design, **among(given, keys))
    return _reported(network, given)


def _demo(_: Sequence[Path], given: Mapping[str, Any]) -> _Outcome:
    values, truth = fcmt.simulate.model1(rng=given.get("rng", 0))
    curves = fcmt.Curves(values, names=[f"X{j + 1}" for j in range(len(truth))])
    return _reported(fcmt.covariance_network(curves, **among(given, options.TESTING)), given, truth)


def _show(_: Sequence[Path], given: Mapping[str, Any]) -> _Outcome:
    network, again = fcmt.load(given["network"]), among(given, ["alpha", "correction"])
    if "all_pairs" in given and network.settings.get("keep") == "edges":
        raise ValueError("--all-pairs needs every pair, but this network kept only its edges.")
    return _reported(network.at(**again) if again else network, given)


def _reported(network: fcmt.Network, given: Mapping[str, Any], truth: Any = None) -> _Outcome:
    return network, [
        *report.summary(network, truth),
        *report.strongest(network, given.get("top", 10)),
    ]


def _pair(files: Sequence[Path], given: Mapping[str, Any]) -> _Outcome:
    lags = given.get("lags", "auto" if "by" in given else None)
    data, design = inputs.load(files, given, pad=lags is not None)
    data = data.select(variables=[given["first"], given["second"]])
    shared, scale = design | among(given, options.STUDY), given.get("scale", "correlation")
    region = among(given, ["alpha", "rng", "draws"])
    if region and (lags is not None or "by" in given):
        raise ValueError(f"--{min(region)} is for the region of a surface, without --lags or --by.")
    view: Any
    if "by" in given:
        network = fcmt.difference_network(data, scale=scale, **shared)
    else:
        network = fcmt.covariance_network(data, **shared)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)  # the test has just given them
        if "by" in given:
            view = fcmt.pair_difference(data, j=0, k=1, scale=scale, **shared)
        elif network.windows[0] is not None:
            if scale != "correlation":
                raise ValueError("--scale does not apply with --lags, unless --by is given.")
            view = fcmt.cross_correlation(data, 0, 1, **shared)
        else:
            shared.pop("lags", None)
            shared |= {"scale": scale, "alpha": 0.05, "rng": 0} | region
            view = fcmt.cross_covariance(data, 0, 1, **shared)
    return view, report.pair(network, view)


def _inspect(files: Sequence[Path], given: Mapping[str, Any]) -> _Outcome:
    inspection = fcmt.inspect(inputs.load(files, given, pad=True)[0])
    findings = (own._replace(message=options.in_flags(own.message)) for own in inspection.findings)
    return inspection, str(replace(inspection, findings=tuple(findings))).split("\n")


def _say(level: str, message: object) -> None:
    print(f"fcmt: {level}: {_printable(options.in_flags(str(message)))}", file=sys.stderr)


def _printable(text: str) -> str:
    """Keep a name from a file on its line, and from steering the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
