"""From the words of a command line to a `Given`."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import NoReturn

from .._base.options import Options
from .._base.spelling import as_flag
from .commands import COMMANDS, call_of, defaults
from .flags import DRAWING, MATRICES, READING, SMOOTHING, Flag, Given, Keywords

# The flags that each release brought. An abbreviation keeps the meaning that it first had.
_OF_38EA59A = """
    all_pairs alpha bandwidth correction date_format decimal delimiter draws drop_incomplete
    encoding grid header ignore keep kernel layout max_megabytes method missing names norm
    null out penalty plot plot_kind progress rng smooth subject time top value variable
    variance_explained workers
"""
_OF_FC8406F = """
    by categorical color conditional covariates crop effects fill_gaps groups head lags
    nan_policy noise only_subjects only_variables order participants positions scale sheet
    standardize subjects window
"""
_SINCE_92759FF = """
    band given leave_one_out measure out_left_out plot_left_out rescale_time smoother variance where
"""
# Older flags that these commands have got since then.
_LENT = {"pair": ("conditional", "out"), "graphical": ("pairs", "seeds")}


class UsageError(Exception):
    """The arguments do not make a command."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def parse(arguments: Sequence[str] | None) -> Given:
    words = list(sys.argv[1:] if arguments is None else arguments)
    known, unknown = _parser().parse_known_args(_spelled_out(words))
    if unknown:
        raise UsageError(
            f"unrecognized arguments: {' '.join(unknown)}. See 'fcmt {known.command} --help'."
        )
    found = vars(known)

    def taken(names: Iterable[str]) -> Keywords:
        return {name: found.pop(name) for name in names if name in found}

    own = taken(Given._fields)
    reading, smoothing, drawing = taken(READING | MATRICES), taken(SMOOTHING), taken(DRAWING)
    options = Options(**{**defaults(call_of(own["command"], "by" in own)), **found})
    return Given(
        options=options, passed=found, reading=reading, smoothing=smoothing, drawing=drawing, **own
    )


def check_options(given: Given) -> None:
    """Refuse what the library would, before any data are read."""
    usual = dict(defaults(call_of(given.command, given.by is not None)))
    if given.command == "pair":  # its region has a bootstrap, but its test has none
        usual.pop("norm", None)
    Options.of(f"{given.command}_network", {**usual, **given.passed})


def _parser() -> _Parser:
    parser = _Parser(
        prog="fcmt",
        description="Find which functional variables are connected, at a given FDR.",
    )
    try:
        parser.add_argument("--version", action="version", version=f"fcmt {version('fcmt')}")
    except PackageNotFoundError:
        parser.add_argument("--version", action="version", version="fcmt (not installed)")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, sections, positional) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            usage=f"%(prog)s {positional}[options]",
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
        for title, flags in sections.items():
            section = command.add_argument_group(title)
            for key, flag in flags.items():
                section.add_argument(as_flag(key), *["--seed"] * (key == "rng"), **_details(flag))
    return parser


def _details(flag: Flag) -> Keywords:
    details = {key: value for key, value in flag._asdict().items() if value is not None}
    if flag.type is not None and not isinstance(flag.type, type):
        details["type"] = _explaining(flag.type)
    return details if flag.const is None else details | {"nargs": "?"}


def _explaining(parse: Callable[[str], object]) -> Callable[[str], object]:
    """Have argparse show the reason why a word is refused, and not the name of a function."""

    def read(word: str) -> object:
        try:
            return parse(word)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def _spellings(flags: Mapping[str, Flag], names: Iterable[str]) -> set[str]:
    known = [name for name in names if name in flags]
    negated = (f"no_{name}" for name in known if callable(flags[name].action))
    return set(map(as_flag, ["help", *known, *negated, *["seed"] * ("rng" in known)]))


def _spelled_out(words: list[str]) -> list[str]:
    """Complete the abbreviations of released flags, which later ones would make ambiguous."""
    if not words or words[0] not in COMMANDS:
        return words
    flags = COMMANDS[words[0]].flags
    older = {name: flag for name, flag in flags.items() if name not in _LENT.get(words[0], ())}
    released = {name: flag for name, flag in older.items() if (words[0], name) != ("show", "names")}
    releases = [_OF_38EA59A] * (words[0] in ("covariance", "graphical", "demo"))
    eras = [_spellings(released, own.split()) for own in (*releases, _OF_38EA59A + _OF_FC8406F)]
    latest = _spellings(older, older.keys() - _SINCE_92759FF.split())
    whole = _spellings(flags, flags)

    def complete(word: str, following: str) -> str:
        start, equals, value = word.partition("=")
        if start == "--band" and not re.fullmatch(r"[\d.]+[-,:][\d.]+", value or following):
            return f"--bandwidth{equals}{value}"  # of which it was an abbreviation first
        if start == "--method" and (value or following) in ("auto", "local", "mixed"):
            return f"--smoother{equals}{value}"  # as fcmt.smooth names it
        if len(start) <= 2 or start in whole:
            return word
        for era in eras:
            if len(found := [flag for flag in era if flag.startswith(start)]) == 1:
                return found[0] + equals + value
        # Elsewhere these are whole flags, so that `--seed 3` must not come to mean `--seeds 3`.
        if start in ("--seed", "--method") and f"{start}s" in whole:
            raise UsageError(
                f"unrecognized arguments: {start}, which is not short for {start}s. "
                f"See 'fcmt {words[0]} --help'."
            )
        found = [flag for flag in latest if flag.startswith(start)]
        return found[0] + equals + value if len(found) == 1 else word

    end = words.index("--") if "--" in words else len(words)
    return [*map(complete, words[:end], [*words[1:], ""]), *words[end:]]
