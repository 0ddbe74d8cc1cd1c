"""The flags that only the command line has, and `Arguments`, which holds a parsed command.

The flags of the library's options follow from their declarations, by `option_flag`.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

from .._base.choices import Smoother
from .._base.declaring import whole_number
from .._base.options import DECLARED, Options
from .where import Condition, parse

Keywords = Mapping[str, Any]
"""Arguments that go to one of the library's calls as they are."""


class UsageError(Exception):
    """The arguments do not make a command."""


class Flag(NamedTuple):
    """The keywords of argparse's `add_argument` for one flag. Its key in a table is its name."""

    help: str
    metavar: str | None = None
    type: Callable[[str], object] | None = None
    action: str | Callable[..., argparse.Action] | None = None
    choices: Sequence[str] | None = None
    const: object = None
    """The value if the flag stands alone."""
    required: bool | None = None


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _bandwidth(text: str) -> float | str | list[float | str]:
    """Parse --bandwidth: a word, a number, or a list with one for each variable."""
    parts = list(map(_number_or_word, text.split(",")))
    return parts if len(parts) > 1 else parts[0]


def _comma_separated(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _window(text: str) -> tuple[float | datetime | None, ...]:
    """Parse START,STOP, of which each is a number, an ISO date, or empty for None."""

    def end(word: str) -> float | datetime | None:
        try:
            return float(word) if word else None
        except ValueError:
            return datetime.fromisoformat(word)

    ends = text.split(",")
    if len(ends) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not START,STOP")
    return tuple(end(word.strip()) for word in ends)


def _delimiter(text: str) -> str:
    """Parse --delimiter, which takes words for the characters that a shell makes hard to type."""
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _switch(text: str) -> Flag:
    return Flag(text, action="store_true")


def _both_ways(text: str) -> Flag:
    """Return a switch that also has a form with "--no-". `text` is its help."""
    return Flag(text, action=argparse.BooleanOptionalAction)


def _column_list(text: str) -> Flag:
    """Return a flag that takes names as A,B and may be repeated. `text` is its help."""
    return Flag(text, "A,B", _comma_separated, "extend")


def option_flag(name: str) -> Flag:
    """Return the flag for one of the library's options, from its declaration in `Options`."""
    option = DECLARED[name]
    if option.parse is bool:
        return (_both_ways if Options._field_defaults[name] is None else _switch)(option.help)
    text = f"{option.help}: {', '.join(option.choices)}" if option.choices else option.help
    # Scripts rely on the exit status: 2 for a wrong --correction, which argparse refuses, and 1 for
    # any other wrong choice, which the library does.
    choices = option.choices if name == "correction" else None
    return Flag(text, option.metavar, option.parse, choices=choices)


READING = {
    "layout": Flag("order of the axes n (subjects), p (variables) and t (time)", "ORDER"),
    "subject": Flag("the column or array of subjects", "NAME"),
    "variable": Flag("the column or array of variable names", "NAME"),
    "time": Flag("the column or array of times", "NAME"),
    "value": Flag("the column or array of values", "NAME"),
    "header": _both_ways("whether subjects' tables have one"),
    "ignore": Flag("columns to leave out", "A,B", action="append"),
    "missing": Flag("another mark of a missing value, such as -999", "MARK", action="append"),
    "encoding": Flag("a legacy code page, such as cp1252", "NAME"),
    "delimiter": Flag("one character, 'tab' or 'space'", "CHAR", _delimiter),
    "decimal": Flag("the decimal mark: . or ,", "CHAR"),
    "date_format": Flag("such as %%d/%%m/%%Y", "FORMAT"),
    "sheet": Flag("the sheet to read, if a workbook has several", "NAME"),
    "crop": _switch("cut scans of unequal length to the shortest"),
    "max_megabytes": Flag("the most to read, once unpacked", "MB", float),
}
SMOOTHING = {
    "smoother": Flag(
        "local fits, a mixed model for a few visits, or auto", choices=get_args(Smoother)
    ),
    "bandwidth": Flag("auto, rule, a number, or one per variable", "H", _bandwidth),
    "kernel": option_flag("kernel"),
    "drop_incomplete": option_flag("drop_incomplete"),
}
MATRICES = {
    "matrices": _switch("the files hold a connectivity matrix for each subject, and no curves"),
    "fisher": _both_ways("whether those are correlations, whose Fisher's z is tested (yes)"),
}
DRAWING = {
    "positions": Flag("a table with name, x and y, or a .npz file with positions", "FILE"),
    "groups": Flag("a table with name and group, or a .npz file with groups", "FILE"),
    "head": _switch("outline a head around the positions"),
    "color": Flag("the figure to colour by, such as correlation", "NAME"),
    "order": Flag("put like variables side by side", choices=("clusters",)),
}
OUTPUT = {
    "out": Flag("write .csv, .tsv, .graphml or .fcmt; may be repeated", "FILE", action="append"),
    "all_pairs": _switch("give the table a row for every pair"),
    "plot": Flag("draw to .png, .pdf or .svg", "FILE"),
    "plot_kind": Flag("what to draw", choices=("network", "matrix", "pvalues", "criterion")),
    "top": Flag("how many of the strongest edges to print (10)", "N", whole_number),
    "effects": _both_ways("give tables correlation, rv_adjusted and qvalue"),
    "methods": _switch("print a paragraph for a methods section, and what to cite"),
}
BY = Flag(DECLARED["by"].help, "COLUMN")
PAIRS = {
    "pairs": Flag("test only those in this table, with two names a row", "FILE"),
    "seeds": Flag("test only the pairs of these variables: A,B or a file", "LIST", action="append"),
}
SETS = {
    "overall": _switch("also test for any difference at all, and for one in each variable"),
    "modules": Flag(
        "likewise, and within and between those of a table with name and module", "FILE"
    ),
}
SETS_OUTPUT = {
    "out_sets": Flag("write the tests of sets to .csv or .tsv", "FILE"),
    "plot_sets": Flag("draw the modules, or without any the variables", "FILE"),
}
LEAVE_ONE_OUT = {
    "leave_one_out": Flag(
        "also leave out each of its sites, and measure the others' edges in it", "COLUMN"
    ),
    "out_left_out": Flag("write that table to .csv or .tsv", "FILE"),
    "plot_left_out": Flag("draw its forest plot", "FILE"),
}
STUDY = {
    "participants": Flag(
        "a table with a row per subject, session or run, or a pattern; may be repeated (those "
        "among the files)",
        "FILE",
        action="append",
    ),
    "covariates": _column_list(
        "columns to adjust for: of that table or the data's, arrays, or parts of labels"
    ),
    "where": Flag(
        "keep the rows that meet such as 'qc == 1 and motion < 0.2'", "TEXT", parse, "extend"
    ),
    "categorical": _column_list("those whose numbers are codes"),
    "subjects": Flag(
        "rows are trials: the column that names their person; alone, the one in their labels",
        "COLUMN",
        const=True,
    ),
}
AXES = {
    "names": Flag("variable names: A,B,C or a file with one per line", "LIST"),
    "grid": Flag("the times of the points, or those to smooth to, likewise", "LIST"),
}
SUBSET = {
    "only_subjects": Flag("labels, or positions from 0 if there are none: A,B or a file", "LIST"),
    "only_variables": Flag("names, likewise", "LIST"),
    "window": Flag("the times to keep; either end may be empty", "START,STOP", _window),
}
CLEANING = {
    "rescale_time": _switch("put each subject's own span of time on 0 to 1, as for strides"),
    "fill_gaps": _switch("interpolate missing points, and change no other"),
    "detrend": Flag(
        "take each curve's polynomial trend off it; alone, a line", "ORDER", whole_number, const=1
    ),
    "smooth": _switch("smooth curves on a common grid too, filling gaps"),
}


class Arguments(NamedTuple):
    """A parsed command line. From `by` on, each field holds the flag of that name."""

    command: str
    options: Options
    """The options of the analysis, with the defaults of the command's call."""
    passed: Keywords
    """Only the options that were given as flags."""
    reading: Keywords
    """The flags of `READING` and `MATRICES` that were given."""
    smoothing: Keywords
    """The flags of `SMOOTHING` that were given."""
    drawing: Keywords
    """The flags of `DRAWING` that were given."""
    files: Sequence[str] = ()
    saved_file: str = ""
    """The file of ``fcmt show``."""
    first: str = ""
    second: str = ""
    """The two variables of ``fcmt pair``."""
    traits: tuple[str, ...] = ()
    """The one or two columns that --by names."""

    by: str | None = None
    pairs: str | None = None
    seeds: Sequence[str] = ()
    overall: bool = False
    modules: str | None = None
    out_sets: str | None = None
    plot_sets: str | None = None
    leave_one_out: str | None = None
    out_left_out: str | None = None
    plot_left_out: str | None = None
    participants: Sequence[str] = ()
    covariates: Sequence[str] = ()
    where: Sequence[Condition] = ()
    categorical: Sequence[str] = ()
    subjects: str | Literal[True] | None = None
    names: str | None = None
    grid: str | None = None
    only_subjects: str | None = None
    only_variables: str | None = None
    window: tuple[float | datetime | None, float | datetime | None] | None = None
    rescale_time: bool = False
    fill_gaps: bool = False
    detrend: int | None = None
    smooth: bool = False
    out: Sequence[str] = ()
    all_pairs: bool = False
    plot: str | None = None
    plot_kind: str | None = None
    top: int = 10
    effects: bool | None = None
    methods: bool = False

    @property
    def matrices(self) -> bool:
        return "matrices" in self.reading

    @property
    def tests_sets(self) -> bool:
        """Whether sets of pairs are tested too, by `difference_test`."""
        return self.overall or self.modules is not None
