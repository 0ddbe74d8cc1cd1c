"""Every option of the public calls, declared once. Errors and flags follow from this table."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, get_args

from . import choices, declaring
from .aliases import ChosenPairs, Column, Executor, Seed, Selector, Table
from .checks import check_alpha, check_count, is_epochs
from .declaring import Needs, Option, number, switch

# The ends of errors that begin "x= does not work with y=".
_CURE_DEFAULT_TEST = ": leave that out to use the default test"
_CURE_SEPARATE_METHOD = ": it is a method of its own"
_CURE_DEFAULT_METHOD = ": it needs the default method and null, and no lags"
_CURE_ONE_NUMBER = ": it gives each person one number for a pair, so pass {allowed}"
_CURE_MODERATED = ": it serves tests of one number for each person, so pass {allowed}"
_CURE_CONDITIONAL = ", since it compares partial correlations at equal times. Pass {allowed}"
_WHY_NO_PARTIAL_FORM = ", since only correlations have a partial form"

# The needs that several options have.
_SIGN_FLIPS = Needs("null", (None, "signflip"), _CURE_DEFAULT_TEST)
_ROBUST = Needs("method", ("robust",), ": use {allowed}")
_NO_REGRESSIONS = Needs(
    "lags",
    (0,),
    ", whose regressions need the tests of all pairs: pass {allowed}, or leave it out",
    call="graphical_network",
)
_FOR_DESIGNS = (
    _ROBUST,
    Needs("norm", ("l2", "adaptive"), _CURE_DEFAULT_TEST),
    _SIGN_FLIPS,
    Needs("remove_mean", (True,), ": it is for the mean step, so keep remove_mean=True"),
)


class Options(NamedTuple):
    """The checked options of one call. Those that it does not take keep these defaults."""

    alpha: Annotated[
        float,
        Option(
            "the false discovery rate to hold",
            lambda _, value: check_alpha(value),
            parse=float,
            metavar="A",
        ),
    ] = 0.05
    correction: Annotated[
        choices.Correction, Option("how edges are chosen", choices.Correction)
    ] = "fdr"
    keep: Annotated[
        choices.Keep, Option("edges saves time and memory with many variables", choices.Keep)
    ] = "all"
    confidence: Annotated[
        float,
        Option(
            "that of bands",
            number("lie between 0 and 1, such as 0.95", lambda x: 0 < x < 1),
            parse=float,
            metavar="C",
        ),
    ] = 0.95
    pairs: Annotated[
        ChosenPairs | None,
        Option(
            "test only those in this table of two columns", None, _NO_REGRESSIONS, metavar="FILE"
        ),
    ] = None
    seeds: Annotated[
        Selector | None,
        Option("test only the pairs of these variables", None, _NO_REGRESSIONS, metavar="A,B"),
    ] = None
    modules: Annotated[
        Column | None, Option("a table with each variable's name and module", metavar="FILE")
    ] = None

    # The study
    by: Annotated[
        Table | None, Option("the column of groups, conditions or numbers; A,B for an interaction")
    ] = None
    levels: Annotated[
        tuple[str, ...] | None,
        Option("those of --by to compare, the reference first", declaring.levels, metavar="A,B"),
    ] = None
    transform: Annotated[
        choices.Transform | None, Option("of the numbers in --by, if skewed", choices.Transform)
    ] = None
    covariates: Annotated[Table | None, Option("columns to adjust for", None, *_FOR_DESIGNS)] = None
    subjects: Annotated[Column | bool | None, Option("each row's person", None, *_FOR_DESIGNS)] = (
        None
    )
    groups: Annotated[Column | None, Option("each row's site, to be left out in turn")] = None
    standardize: Annotated[
        choices.Standardize | None, Option("each curve, over its own times", choices.Standardize)
    ] = None
    nan_policy: Annotated[
        choices.NanPolicy,
        Option(
            "omit leaves out missing curves and points, and subjects who lack a covariate",
            choices.NanPolicy,
            _ROBUST,
            _SIGN_FLIPS._replace(call="graphical_network"),
        ),
    ] = "raise"

    given: Annotated[
        object,
        Option(
            "test the pair given these variables",
            None,
            Needs("lags", (None,), ": it regresses whole curves, so leave out {other}"),
            Needs(
                "norm", ("l2",), ": it has the test of the graphical network, so leave out {other}"
            ),
            metavar="A,B",
        ),
    ] = None

    # The measure
    lags: Annotated[
        choices.Lags | None,
        Option(
            "pool over time: the longest lag in points, auto or none",
            declaring.lags,
            Needs(
                "lags", (0,), " in a graphical network: pass {allowed}", call="graphical_network"
            ),
            Needs("method", ("robust",), _CURE_SEPARATE_METHOD),
            Needs("null", (None,), _CURE_SEPARATE_METHOD, call="graphical_network"),
            Needs("variance_explained", (None,), _CURE_SEPARATE_METHOD),
            Needs("penalty", (None,), _CURE_SEPARATE_METHOD),
            Needs("norm", ("l2",), _CURE_DEFAULT_TEST),
            _SIGN_FLIPS,
            parse=declaring.parse_lags,
            metavar="L",
        ),
    ] = None
    response: Annotated[
        choices.WantedResponse | declaring.GivenCourses,
        Option(
            "what is locked to time, and taken off before correlating: auto, none, shared, own, or "
            "a file with a column for each time course",
            declaring.response,
            Needs("lags", declaring.GIVEN, ": it is for pooling over time, so pass {other} too"),
        ),
    ] = "auto"
    band: Annotated[
        tuple[float, float] | None,
        Option(
            "the frequencies to keep, in cycles per unit of time; needs --lags 0",
            declaring.band,
            Needs("lags", (0,), _CURE_ONE_NUMBER),
            parse=declaring.parse_numbers,
            metavar="LOW,HIGH",
        ),
    ] = None
    measure: Annotated[
        str,  # checked against _measures/registry.py
        Option(
            "correlation, or with --lags 0 imaginary, which volume conduction cannot make",
            None,
            Needs("lags", (0,), _CURE_ONE_NUMBER),
            Needs("conditional", (False,), f"{_WHY_NO_PARTIAL_FORM}: leave out one of the two"),
            Needs(
                "measure",
                (),
                f" in a graphical network{_WHY_NO_PARTIAL_FORM}: use the covariance one",
                call="graphical_network",
            ),
        ),
    ] = "correlation"
    scale: Annotated[choices.Scale, Option("covariance counts amplitudes too", choices.Scale)] = (
        "correlation"
    )
    conditional: Annotated[
        bool,
        Option(
            "compare partial correlations; needs --lags 0",
            switch,
            Needs("lags", (0,), _CURE_CONDITIONAL, when=True),
            Needs("scale", ("correlation",), _CURE_CONDITIONAL, when=True),
            parse=bool,
        ),
    ] = False

    # The test
    variance: Annotated[
        choices.Variance,
        Option(
            "separate is Welch's; moderated borrows from the other pairs",
            choices.Variance,
            Needs("lags", (0, "auto"), f"{_CURE_MODERATED} or 'auto'", "moderated"),
        ),
    ] = "auto"
    norm: Annotated[
        choices.Norm,
        Option(
            "adaptive counts later components too; sup suits a narrow signal",
            choices.Norm,
            Needs("null", (None,), ": it has a bootstrap of its own, so leave out {other}", "sup"),
            _SIGN_FLIPS._replace(
                cure=": it uses sign flips, so leave out {other}", when="adaptive"
            ),
        ),
    ] = "l2"
    null: Annotated[choices.NullName | None, Option("of the L2 test", choices.NullName)] = None
    rng: Annotated[
        Seed, Option("seed of the bootstrap", parse=declaring.whole_number, metavar="SEED")
    ] = None
    draws: Annotated[
        int | None,
        Option(
            "draws of the bootstrap",
            check_count,
            Needs("norm", ("sup",), ", which draws nothing: it is for {allowed}"),
            parse=int,
            metavar="N",
        ),
    ] = None

    # The graphical network's regressions
    method: Annotated[choices.Method, Option("of the regressions", choices.Method)] = "robust"
    penalty: Annotated[
        float | None,
        Option(
            "tau for published; a factor for robust",
            number("be a positive number, or None to choose", lambda x: 0 < x < math.inf),
            parse=float,
            metavar="X",
        ),
    ] = None
    variance_explained: Annotated[
        float | None,
        Option(
            "the share that principal components keep",
            number("lie in (0, 1], such as 0.95", lambda x: 0 < x <= 1),
            parse=float,
            metavar="SHARE",
        ),
    ] = None
    noise: Annotated[
        choices.Noise,
        Option(
            "what to do about the errors of smoothed curves",
            choices.Noise,
            Needs("method", ("robust",), _CURE_DEFAULT_METHOD, "correct"),
            Needs("null", (None, "signflip"), _CURE_DEFAULT_METHOD, "correct"),
            Needs("lags", (None,), _CURE_DEFAULT_METHOD, "correct"),
        ),
    ] = "warn"

    # Smoothing
    kernel: Annotated[choices.Kernel, Option("of the smoothing", choices.Kernel)] = "gaussian"
    remove_mean: Annotated[bool, Option("smooth the deviations from the mean", switch)] = True
    drop_incomplete: Annotated[
        bool,
        Option(
            "leave out subjects that lack a curve",
            switch,
            Needs("nan_policy", ("raise",), ": give one or the other, not both", when=True),
            parse=bool,
        ),
    ] = False

    # Thresholding
    rule: Annotated[choices.Rule, Option("of the thresholding", choices.Rule)] = "hard"
    threshold: Annotated[
        float | Literal["cv"],
        Option(
            "the least norm that is kept",
            number("be 'cv' or a number of at least 0", lambda x: 0 <= x < math.inf),
        ),
    ] = "cv"
    splits: Annotated[int, Option("of the cross-validation")] = 10

    # Who does the work. The scheduler checks these.
    workers: Annotated[int, Option("threads; -1 for all cores", parse=int, metavar="N")] = 1
    executor: Annotated[Executor | None, Option("runs the tiles instead")] = None
    progress: Annotated[bool | None, Option("show a progress bar", parse=bool)] = None

    @staticmethod
    def of(call: str, arguments: Mapping[str, Any]) -> "Options":
        """Return the options among the `arguments` of the public function `call`, all checked.

        Arguments that are no options, such as the data, are ignored. Only options that differ from
        their defaults are checked, which keeps small calls quick.
        """
        if arguments.get("by", ()) is None:
            raise TypeError("by must be a column with an entry for each subject; got None.")
        changed: dict[str, Any] = {
            name: value
            for name, value in arguments.items()
            if name in _DEFAULTS and value is not _DEFAULTS[name] and not _is_default(name, value)
        }
        data = arguments.get("data")
        if type(data) in (list, tuple) and data and is_epochs(data[0]):
            changed.setdefault("subjects", True)  # each Epochs object holds one person's trials
        if changed.get("subjects") is False:
            del changed["subjects"]
        if changed.get("norm") == "sup" and changed.get("null") == "bootstrap":
            del changed["null"]  # results record that null, and may be passed back
        if not changed:
            return _ALL_DEFAULT
        only_words = {*map(type, changed.values())} == {str}
        check = _checked_and_cached if only_words else _checked
        return check(call, tuple(arguments), *changed.items())

    @property
    def omit(self) -> bool:
        """Whether missing values are left out, and not refused."""
        return self.nan_policy == "omit"

    @property
    def describe_a_study(self) -> bool:
        """Whether any option asks for more than one complete, untreated curve for each subject."""
        of_study = (self.by, self.covariates, self.subjects, self.standardize, self.lags)
        return self.omit or any(value is not None for value in of_study)

    @property
    def max_alpha(self) -> float | None:
        """The largest alpha whose edges are kept; None if all pairs are."""
        return self.alpha if self.keep == "edges" else None


DECLARED: Mapping[str, Option] = {
    name: get_args(kind)[1] for name, kind in Options.__annotations__.items()
}
"""Each option's declaration, by name."""
_DEFAULTS = Options._field_defaults
_ALL_DEFAULT = Options()


def _checked(call: str, taken: tuple[str, ...], *given: tuple[str, Any]) -> Options:
    """Check the `given` (name, value) pairs, each alone and then together, and return `Options`.

    `call` is the public function's name, and `taken` has the names of all its arguments.
    """
    changed: dict[str, Any] = {name: DECLARED[name].checked(name, value) for name, value in given}
    options = Options(**changed)
    for name in changed:
        DECLARED[name].refuse_clashes(name, call, options, taken)
    return options


# For words alone. As keys, 1, 1.0 and True are equal, though the checks tell them apart.
_checked_and_cached = lru_cache(32)(_checked)


def _is_default(name: str, value: object) -> bool:
    """Tell whether `value` equals the default of the option `name`, and has its type too."""
    default = _DEFAULTS[name]
    return type(value) is type(default) and value == default
