"""The command line's options. They have no defaults of their own: those are the library's."""

import argparse
import re
import sys
from collections.abc import Collection, Mapping
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NoReturn

from .._inference.selection import CORRECTIONS


class UsageError(Exception):
    """The arguments do not make a command."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _bandwidth(text: str) -> float | str | list[float | str]:
    parts = list(map(_number_or_word, text.split(",")))
    return parts if len(parts) > 1 else parts[0]


def _lags(text: str) -> int | str | None:
    return None if text.lower() == "none" else text if text == "auto" else _count(text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _window(text: str) -> tuple[Any, ...]:
    def end(word: str) -> Any:
        try:
            return float(word) if word else None
        except ValueError:
            return datetime.fromisoformat(word)

    if len(ends := text.split(",")) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not START,STOP")
    return tuple(end(word.strip()) for word in ends)


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _option(text: str, metavar: str | None = None, **details: Any) -> dict[str, Any]:
    return {"help": text, **({"metavar": metavar} if metavar else {}), **details}


# Each key is the library's keyword, and the flag is that with hyphens.
TESTING = {
    "alpha": _option("the false discovery rate to hold", "A", type=float),
    "null": _option("signflip, mixture, imhof or projected", "NAME"),
    "correction": _option(", ".join(CORRECTIONS), "NAME", choices=CORRECTIONS),
    "workers": _option("threads; -1 for all cores", "N", type=int),
    "progress": _option("show a progress bar", action=argparse.BooleanOptionalAction),
}
COVARIANCE = {
    "norm": _option("l2, or sup for a narrow signal", "NAME"),
    "rng": _option("seed of the bootstrap of --norm sup", "SEED", type=_count),
    "draws": _option("draws of that bootstrap", "N", type=int),
    "keep": _option("all, or edges to save time and memory with many variables", "WHAT"),
}
GRAPHICAL = {
    "method": _option("robust or published", "NAME"),
    "penalty": _option("tau for published; a factor for robust", "X", type=float),
    "variance_explained": _option("the share that principal components keep", "SHARE", type=float),
    "noise": _option("warn of, correct or ignore the errors of smoothed curves", "WHAT"),
}
DIFFERENCE = {
    "scale": _option("correlation, or covariance to count amplitudes too", "NAME"),
    "conditional": _option("compare partial correlations; needs --lags 0", action="store_true"),
    "keep": COVARIANCE["keep"],
}
_BY = {"by": _option("the column of groups, conditions or numbers", "COLUMN", required=True)}
STUDY = {
    "standardize": _option("center or zscore each curve over its own times", "HOW"),
    "lags": _option("pool over time: the longest lag in points, auto or none", "L", type=_lags),
    "nan_policy": _option("raise, or omit a missing curve from its own pairs", "WHAT"),
}
_DESIGN = {
    "participants": _option(
        "a table with a row per subject (participants.tsv among the files)", "FILE"
    ),
    "covariates": _option(
        "columns to adjust for: of that table or the data's, or arrays of a .npz or .mat file",
        "A,B",
        type=_names,
        action="extend",
    ),
    "categorical": _option("those whose numbers are codes", "A,B", type=_names, action="extend"),
    "subjects": _option(
        "rows are trials: the column that names their person; alone, the sub-... in their labels",
        "COLUMN",
        nargs="?",
        const=True,
    ),
}
READING = {
    "layout": _option("order of the axes n (subjects), p (variables) and t (time)", "ORDER"),
    "subject": _option("the column or array of subjects", "NAME"),
    "variable": _option("the column or array of variable names", "NAME"),
    "time": _option("the column or array of times", "NAME"),
    "value": _option("the column or array of values", "NAME"),
    "header": _option("whether subjects' tables have one", action=argparse.BooleanOptionalAction),
    "ignore": _option("columns to leave out", "A,B", action="append"),
    "missing": _option("another mark of a missing value, such as -999", "MARK", action="append"),
    "encoding": _option("a legacy code page, such as cp1252", "NAME"),
    "delimiter": _option("one character, 'tab' or 'space'", "CHAR", type=_delimiter),
    "decimal": _option("the decimal mark: . or ,", "CHAR"),
    "date_format": _option("such as %%d/%%m/%%Y", "FORMAT"),
    "sheet": _option("the sheet to read, if a workbook has several", "NAME"),
    "crop": _option("cut scans of unequal length to the shortest", action="store_true"),
    "max_megabytes": _option("the most to read, once unpacked", "MB", type=float),
}
LABELLING = {
    "names": _option("variable names: A,B,C or a file with one per line", "LIST"),
    "grid": _option("the times of the points, or those to smooth to, likewise", "LIST"),
}
SMOOTHING = {
    "smooth": _option("smooth curves on a common grid too, filling gaps", action="store_true"),
    "bandwidth": _option("auto, rule, a number, or one per variable", "H", type=_bandwidth),
    "kernel": _option("gaussian or epanechnikov", "NAME"),
    "drop_incomplete": _option("leave out subjects that lack a curve", action="store_true"),
}
_FILLING = {
    "fill_gaps": _option("interpolate missing points, and change no other", action="store_true")
}
SUBSET = {
    "only_subjects": _option(
        "labels, or positions from 0 if there are none: A,B or a file", "LIST"
    ),
    "only_variables": _option("names, likewise", "LIST"),
    "window": _option("the times to keep; either end may be empty", "START,STOP", type=_window),
}
DRAWING = {
    "positions": _option("a table with name, x and y, or a .npz file with positions", "FILE"),
    "groups": _option("a table with name and group, or a .npz file with groups", "FILE"),
    "head": _option("outline a head around the positions", action="store_true"),
    "color": _option("the figure to colour by, such as correlation", "NAME"),
    "order": _option("put like variables side by side", choices=("clusters",)),
}
_EFFECTS = {
    "effects": _option(
        "give tables correlation, rv_adjusted and qvalue", action=argparse.BooleanOptionalAction
    )
}
_OUTPUT = {
    "out": _option("write .csv, .tsv, .graphml or .fcmt; may be repeated", "FILE", action="append"),
    "all_pairs": _option("give the table a row for every pair", action="store_true"),
    "plot": _option("draw to .png, .pdf or .svg", "FILE"),
    "plot_kind": _option("what to draw", choices=("network", "matrix", "pvalues", "criterion")),
    "top": _option("how many of the strongest edges to print (10)", "N", type=_count),
}
_DEMO = {"rng": _option("seed of the simulation (0)", "SEED", type=_count)}
_INPUT = {
    "study": _DESIGN | STUDY,
    "input": READING | LABELLING,
    "subset": SUBSET,
    "gaps and smoothing": _FILLING | SMOOTHING,
    "output": _OUTPUT | _EFFECTS | DRAWING,
}
_PAIR = {
    "scale": _option("correlation, or covariance", "NAME"),
    "alpha": _option("the chance of any false point in the region (0.05)", "A", type=float),
    "rng": _option("seed of its bootstrap (0)", "SEED", type=_count),
    "draws": COVARIANCE["draws"],
    "by": _BY["by"] | {"required": False},
}


def _picture(name: str) -> dict[str, Any]:
    text = f"draw to .png, .pdf or .svg; alone, to {name}"
    return {"plot": _option(text, "FILE", nargs="?", const=name)}


_COMMANDS = {
    "covariance": ("find which variables covary", {"testing": TESTING | COVARIANCE, **_INPUT}),
    "graphical": (
        "find which variables covary given all the others",
        {"testing": TESTING | GRAPHICAL, **_INPUT},
    ),
    "difference": (
        "find which connections differ between groups or conditions, or with a trait",
        {"testing": _BY | {k: v for k, v in TESTING.items() if k != "null"} | DIFFERENCE, **_INPUT},
    ),
    "pair": (
        "test two variables, and show when they covary",
        {"testing": _PAIR, **_INPUT, "output": _picture("pair.png")},
    ),
    "inspect": (
        "report on the data's health, without testing",
        {"input": READING | LABELLING, "subset": SUBSET, "output": _picture("inspect.png")},
    ),
    "show": (
        "select, draw or export again from a saved network",
        {
            "selection": {key: TESTING[key] for key in ("alpha", "correction")},
            "output": _INPUT["output"] | _picture("network.png"),
        },
    ),
    "demo": (
        "find a simulated covariance network, and compare it with the truth",
        {"testing": TESTING | _DEMO, "output": _INPUT["output"]},
    ),
}
_POSITIONAL = {"demo": "", "pair": "FILE A B "}
_LATER = {
    *_DESIGN,
    *STUDY,
    *SUBSET,
    *DRAWING,
    *_EFFECTS,
    *_FILLING,
    "sheet",
    "crop",
    "noise",
}  # than release 38ea59a


def parse(arguments: list[str] | None) -> dict[str, Any]:
    """Return the command, its files, and only those options that were given."""
    parser = _Parser(
        prog="fcmt",
        description="Find which functional variables are connected, at a given FDR.",
    )
    try:
        parser.add_argument("--version", action="version", version=f"fcmt {version('fcmt')}")
    except PackageNotFoundError:
        parser.add_argument("--version", action="version", version="fcmt (not installed)")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, sections) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            usage=f"%(prog)s {_POSITIONAL.get(name, 'FILE ')}[options]",
            prog=f"fcmt {name}",
            argument_default=argparse.SUPPRESS,
        )
        if name == "show":
            command.add_argument("network", metavar="FILE", help="a .fcmt file, as --out writes")
        elif name != "demo":
            what = "arrays or a table for all subjects; or a folder, pattern or list of one each"
            command.add_argument("files", nargs="+", metavar="FILE", help=what)
        if name == "pair":
            command.add_argument("first", metavar="A", help="the name of a variable")
            command.add_argument("second", metavar="B", help="that of another")
        for title, options in sections.items():
            section = command.add_argument_group(title)
            for key, details in options.items():
                section.add_argument(_flag(key), *["--seed"] * (key == "rng"), **details)
    words = sys.argv[1:] if arguments is None else arguments
    return vars(parser.parse_args(_spelled_out(words)))


def _spelled_out(words: list[str]) -> list[str]:
    """Complete the abbreviations of the first flags, which later ones would make ambiguous."""
    if not words or words[0] not in ("covariance", "graphical", "demo"):
        return words
    keys = [key for section in _COMMANDS[words[0]][1].values() for key in section]
    flags = [_flag(key) for key in keys if key not in _LATER] + ["--no-progress"]
    flags += ["--no-header"] * ("header" in keys)
    flags += ["--help", *["--seed"] * ("rng" in keys)]

    def complete(word: str) -> str:
        start, equals, value = word.partition("=")
        found = [flag for flag in flags if flag.startswith(start)]
        new = start in map(_flag, keys)
        return found[0] + equals + value if len(start) > 2 and len(found) == 1 and not new else word

    end = words.index("--") if "--" in words else len(words)
    return [*map(complete, words[:end]), *words[end:]]


def in_flags(message: str) -> str:
    """Return a message of the library with its ``option=value`` spelled as flags."""
    keys = "|".join(
        {
            key: 0 for _, parts in _COMMANDS.values() for part in parts.values() for key in part
        }.keys()
        - _INPUT["output"].keys()
    )

    def flag(match: re.Match[str]) -> str:
        key, value = match.groups()
        if value in (None, "True", "False"):
            return _flag(f"no_{key}" if value == "False" else key)
        return f"{_flag(key)} {value}"

    message = message.replace(", after fcmt.read(path, pad=True)", "")
    message = message.replace("fcmt.fill_gaps(data)", "--fill-gaps")
    message = re.sub(r"select\(time=\((.*?), None\)\)", r"--window=\1,", message)
    message = re.sub(r"select\((subjects|variables)=\)", r"--only-\1", message)
    message = re.sub(r"(?:call )?fcmt\.smooth\(data, (.*?)\)", r"pass \1", message)
    option = rf"(?<![^\s(])({keys})=('[^']*'|True|False|-?\d+(?:\.\d+)?)?(?![\w/\\])"
    return re.sub(r"fcmt\.smooth(\(data\))?", "--smooth", re.sub(option, flag, message))


def among(given: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if key in keys}


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
