"""The command line's own flags. Those of the library's options follow from their declarations."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, get_args

from .._base.choices import Smoother
from .._base.declaring import whole_number
from .._base.options import DECLARED, Options
from .where import Condition, parse

Keywords = Mapping[str, Any]
"""Arguments that go to one of the library's calls as they are."""


class Flag(NamedTuple):
    """Its name is that of the field or keyword which it sets, with hyphens."""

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
    parts = list(map(_number_or_word, text.split(",")))
    return parts if len(parts) > 1 else parts[0]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _window(text: str) -> tuple[float | datetime | None, ...]:
    def end(word: str) -> float | datetime | None:
        try:
            return float(word) if word else None
        except ValueError:
            return datetime.fromisoformat(word)

    if len(ends := text.split(",")) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not START,STOP")
    return tuple(end(word.strip()) for word in ends)


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _switch(text: str) -> Flag:
    return Flag(text, action="store_true")


def _both_ways(text: str) -> Flag:
    return Flag(text, action=argparse.BooleanOptionalAction)


def _columns(text: str) -> Flag:
    return Flag(text, "A,B", _names, "extend")


def of_option(name: str) -> Flag:
    option = DECLARED[name]
    if option.parse is bool:
        return (_both_ways if Options._field_defaults[name] is None else _switch)(option.help)
    text = option.help + f": {', '.join(option.choices)}" * bool(option.choices)
    # Scripts rely on the exit status: the library refuses all other choices, with another.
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
    "kernel": of_option("kernel"),
    "drop_incomplete": of_option("drop_incomplete"),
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
PlotKind = Literal["network", "matrix", "pvalues", "criterion"]


class Given(NamedTuple):
    """A parsed command line. A field with a flag also names its section of the help."""

    command: str
    options: Options
    """Those of the analysis, with the call's defaults."""
    passed: Keywords
    """Those of them that were given."""
    reading: Keywords
    smoothing: Keywords
    drawing: Keywords
    files: Sequence[str] = ()
    network: str = ""
    first: str = ""
    second: str = ""
    traits: tuple[str, ...] = ()
    """The columns that `by` names."""

    by: Annotated[str | None, "by", Flag(DECLARED["by"].help, "COLUMN")] = None
    pairs: Annotated[
        str | None, "pairs", Flag("test only those in this table, with two names a row", "FILE")
    ] = None
    seeds: Annotated[
        Sequence[str],
        "pairs",
        Flag("test only the pairs of these variables: A,B or a file", "LIST", action="append"),
    ] = ()
    overall: Annotated[
        bool, "sets", _switch("also test for any difference at all, and for one in each variable")
    ] = False
    modules: Annotated[
        str | None,
        "sets",
        Flag("likewise, and within and between those of a table with name and module", "FILE"),
    ] = None
    out_sets: Annotated[
        str | None, "sets output", Flag("write the tests of sets to .csv or .tsv", "FILE")
    ] = None
    plot_sets: Annotated[
        str | None, "sets output", Flag("draw the modules, or without any the variables", "FILE")
    ] = None
    leave_one_out: Annotated[
        str | None,
        "left out",
        Flag("also leave out each of its sites, and measure the others' edges in it", "COLUMN"),
    ] = None
    out_left_out: Annotated[
        str | None, "left out", Flag("write that table to .csv or .tsv", "FILE")
    ] = None
    plot_left_out: Annotated[str | None, "left out", Flag("draw its forest plot", "FILE")] = None

    participants: Annotated[
        Sequence[str],
        "study",
        Flag(
            "a table with a row per subject, session or run, or a pattern; may be repeated (those "
            "among the files)",
            "FILE",
            action="append",
        ),
    ] = ()
    covariates: Annotated[
        Sequence[str],
        "study",
        _columns("columns to adjust for: of that table or the data's, arrays, or parts of labels"),
    ] = ()
    where: Annotated[
        Sequence[Condition],
        "study",
        Flag("keep the rows that meet such as 'qc == 1 and motion < 0.2'", "TEXT", parse, "extend"),
    ] = ()
    categorical: Annotated[Sequence[str], "study", _columns("those whose numbers are codes")] = ()
    subjects: Annotated[
        str | Literal[True] | None,
        "study",
        Flag(
            "rows are trials: the column that names their person; alone, the one in their labels",
            "COLUMN",
            const=True,
        ),
    ] = None

    names: Annotated[
        str | None, "input", Flag("variable names: A,B,C or a file with one per line", "LIST")
    ] = None
    grid: Annotated[
        str | None,
        "input",
        Flag("the times of the points, or those to smooth to, likewise", "LIST"),
    ] = None
    only_subjects: Annotated[
        str | None,
        "subset",
        Flag("labels, or positions from 0 if there are none: A,B or a file", "LIST"),
    ] = None
    only_variables: Annotated[str | None, "subset", Flag("names, likewise", "LIST")] = None
    window: Annotated[
        tuple[float | datetime | None, float | datetime | None] | None,
        "subset",
        Flag("the times to keep; either end may be empty", "START,STOP", _window),
    ] = None
    rescale_time: Annotated[
        bool, "gaps", _switch("put each subject's own span of time on 0 to 1, as for strides")
    ] = False
    fill_gaps: Annotated[
        bool, "gaps", _switch("interpolate missing points, and change no other")
    ] = False
    detrend: Annotated[
        int | None,
        "gaps",
        Flag(
            "take each curve's polynomial trend off it; alone, a line",
            "ORDER",
            whole_number,
            const=1,
        ),
    ] = None
    smooth: Annotated[bool, "gaps", _switch("smooth curves on a common grid too, filling gaps")] = (
        False
    )

    out: Annotated[
        Sequence[str],
        "output",
        Flag("write .csv, .tsv, .graphml or .fcmt; may be repeated", "FILE", action="append"),
    ] = ()
    all_pairs: Annotated[bool, "output", _switch("give the table a row for every pair")] = False
    plot: Annotated[str | None, "output", Flag("draw to .png, .pdf or .svg", "FILE")] = None
    plot_kind: Annotated[
        PlotKind | None, "output", Flag("what to draw", choices=get_args(PlotKind))
    ] = None
    top: Annotated[
        int, "output", Flag("how many of the strongest edges to print (10)", "N", whole_number)
    ] = 10
    effects: Annotated[
        bool | None, "output", _both_ways("give tables correlation, rv_adjusted and qvalue")
    ] = None
    methods: Annotated[
        bool, "output", _switch("print a paragraph for a methods section, and what to cite")
    ] = False

    @property
    def matrices(self) -> bool:
        return "matrices" in self.reading

    @property
    def tests_sets(self) -> bool:
        return self.overall or self.modules is not None


def section(title: str) -> dict[str, Flag]:
    fields = {name: get_args(kind)[1:] for name, kind in Given.__annotations__.items()}
    return {name: own[1] for name, own in fields.items() if own[:1] == (title,)}
