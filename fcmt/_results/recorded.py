"""The base class of results, which shows the recorded settings of an analysis as attributes."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

from .._base import choices
from .._base.aliases import Floats, Ints
from .._measures.description import Description
from .._measures.registry import described

if TYPE_CHECKING:  # to a type checker a cached attribute is a property, which cannot be set
    from builtins import property as cached
else:
    from functools import cached_property as cached

__all__ = ["Recorded", "Setting", "cached"]

_Value = TypeVar("_Value")
_STUDY_KEYS = ("covariates", "subjects", "standardize", "nan_policy", "left_out", "lags", "windows")
_SHOWN_IF_SET = ("covariates", "standardize", "nan_policy", "lags", "band", "measure", "fisher")


class Setting(Generic[_Value]):
    """A read-only, typed attribute of a result.

    Its value is looked up in the result's ``__dict__``, then in its settings, and is otherwise the
    `default`. Without a default, a result that recorded no value lacks the attribute.
    """

    def __init__(self, *default: _Value) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Recorded", owner: type | None = None) -> _Value:
        if result is None:
            return self
        if self._name in result.__dict__:
            return result.__dict__[self._name]
        settings = result._settings or {}
        if self._name in settings:
            return settings[self._name]
        if not self._default:
            raise AttributeError(self._name)  # `__getattr__` gives the message
        return self._default[0]

    def __set__(self, result: "Recorded", value: NoReturn) -> None:
        raise AttributeError(f"A {type(result).__name__} is immutable.")


class Recorded:
    """A result whose `settings` are attributes too. They list no option that was not given."""

    _settings: Mapping[str, Any] | None = None

    covariates: Setting[tuple[str, ...] | None] = Setting(None)
    """The names of the covariates."""
    subjects: Setting[tuple[str, ...] | None] = Setting(None)
    """The person of each row of the data."""
    standardize: Setting[choices.Standardize | None] = Setting(None)
    nan_policy: Setting[choices.NanPolicy] = Setting("raise")
    lags: Setting[choices.Lags | None] = Setting(None)
    windows: Setting[tuple[int | None, ...]] = Setting((None,))
    """The longest lag of each test that was made, or None for the whole surface."""
    left_out: Setting[tuple[str, ...]] = Setting(())
    """The subjects who contribute to no test."""
    reasons: Setting[tuple[tuple[str, int], ...]] = Setting(())
    """Why rows were left out, each with the number of people who lost all of theirs."""
    courses: Setting[Floats | None] = Setting(None)
    """Shape (T, k): the time courses that were regressed out of every curve."""
    measure: Setting[str] = Setting("correlation")
    band: Setting[tuple[float, float] | None] = Setting(None)
    response_from_data: Setting[bool] = Setting(False)
    lengths: Setting[tuple[int, int]] = Setting()
    """The fewest and the most points of pooled scans, unless all have the whole grid."""
    design: Setting[tuple[str, ...]] = Setting(())
    """Lines that say who took part, what each column counts as, and how tables were matched."""
    categorical: Setting[tuple[str, ...]] = Setting(())
    """The columns of the design that count as levels."""
    matrices: Setting[bool] = Setting(False)
    """Whether the data were `Connectomes`."""
    fisher: Setting[bool] = Setting()
    """Whether the entries of `Connectomes` were Fisher-transformed."""
    skewed: Setting[bool] = Setting(False)
    """Whether the entries of `Connectomes` were taken for skewed, as none is negative."""
    inflation: Setting[float] = Setting(1.0)
    """The factor on the variance of the matrices' mean, for a fit that subjects had in common."""
    variance: Setting[choices.Variance] = Setting()
    moderated: Setting[bool] = Setting(False)
    """Whether pairs borrowed their variance from the others."""
    pairs: Setting[Ints | None] = Setting(None)
    """Shape (pairs, 2): the positions j < k of the pairs that were chosen for testing."""
    # Only the results of a comparison have the next five.
    by: Setting[str] = Setting()
    levels: Setting[tuple[str, ...] | None] = Setting()
    group_sizes: Setting[tuple[int, ...]] = Setting()
    paired: Setting[bool] = Setting()
    scale: Setting[choices.Scale] = Setting()
    n_subjects: Setting[int] = Setting()
    """The independent subjects that were used: people, not trials."""

    @property
    def _measures(self) -> tuple[Description, ...]:
        """The measures whose tests make up each p-value: one, or several with ``lags="auto"``."""
        return described(self.settings)

    @property
    def _measure(self) -> Description:
        """The measure that the effect sizes belong to, which is the first of those tested."""
        return self._measures[0]

    @property
    def response(self) -> choices.Response:
        """What was removed from the curves: "none", "shared", "own" or "courses"."""
        if self._measure.removed is not None:
            return self._measure.removed
        if self.matrices:
            return "none"
        trials = self.subjects is not None and len(set(self.subjects)) < len(self.subjects)
        return "own" if trials and not self._measure.pools else "shared"

    @property
    def smoother(self) -> str | None:
        """The method that made the curves: "local", "mixed", "both", or None if none did."""
        unless_recorded = None if self.settings.get("bandwidth") is None else "local"
        return self.settings.get("smoother", unless_recorded)

    @property
    def settings(self) -> Mapping[str, Any]:
        """Everything that the analysis used or chose, by name. Each entry is an attribute too."""
        return MappingProxyType(self._settings or {})

    if not TYPE_CHECKING:  # or else a type checker would accept any name

        def __getattr__(self, name: str) -> object:
            settings = vars(self).get("_settings") or {}
            if name in settings:
                return settings[name]
            kind = type(self).__name__
            raise AttributeError(f"This {kind} has no attribute or setting {name!r}.")

    def __dir__(self) -> list[str]:
        """List the attributes and settings, without the declared ones that this result lacks."""
        lacking = {
            name
            for name in super().__dir__()
            if isinstance(getattr(type(self), name, None), Setting) and not hasattr(self, name)
        }
        return sorted({*super().__dir__(), *self.settings} - lacking)

    def _design(self) -> list[str]:
        """Return the lines that describe the design, with all but the first indented."""
        return [*self.design[:1], *(f"  {line}" for line in self.design[1:])]

    def _comparison(self) -> str:
        """Name a comparison's contrast, such as "patient minus control, partial"."""
        contrast = comparison_in_words(self.settings)
        return f"{contrast}, partial" if self.settings.get("conditional") else contrast

    def _study_options(self) -> dict[str, object]:
        """Return the options of the study that were set, as a ``repr`` shows them.

        There are none after a plain analysis of one complete curve for each subject and variable.
        """
        shown = {key: self.settings.get(key) for key in _SHOWN_IF_SET}
        if self.settings.get("variance", "auto") != "auto":
            shown["variance"] = self.variance
        if self.lags == "auto":
            shown["windows"] = self.windows
        if self.subjects is not None:
            shown["subjects"] = self.n_subjects
        return {key: value for key, value in shown.items() if value is not None}

    def _study_settings(self) -> dict[str, object] | None:
        """Return the settings of the study that a view of one pair inherits, or None."""
        inherited = {key: value for key, value in self.settings.items() if key in _STUDY_KEYS}
        return inherited | {"n_subjects": self.n_subjects} if inherited else None


def comparison_in_words(settings: Mapping[str, Any]) -> str:
    """Name the contrast in a comparison's settings, such as "b minus a" or "slope with age"."""
    by, levels = settings["by"], settings["levels"]
    if "interaction" in settings:
        text = settings["interaction"]
    elif levels is None:
        text = "slope" if by == "by" else f"slope with {by}"
    elif len(levels) == 2:
        text = f"{levels[1]} minus {levels[0]}"
    else:
        text = f"range among {', '.join(levels)}"
    return f"{text}, paired" if settings["paired"] else text
