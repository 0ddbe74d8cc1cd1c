"""What a result records of the options that describe a study."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

from .._base import choices
from .._base.aliases import Floats, Ints
from .._measures.description import Description
from .._measures.registry import described
from .prose import joined

if TYPE_CHECKING:  # which then knows that these cannot be set
    from builtins import property as cached
else:
    from functools import cached_property as cached

__all__ = ["Recorded", "Setting", "cached"]

_Value = TypeVar("_Value")
_OF_STUDY = ("covariates", "subjects", "standardize", "nan_policy", "left_out", "lags", "windows")
_SMALL = 25  # people in a group, below which Welch's test fails at p = 0.00001
_RESPONSES = {
    "none": "nothing was taken off the curves but their levels",
    "shared": "the response that subjects share was taken off; one whose shape differs by person "
    "cannot be told from coupling",
    "courses": "the given time courses were regressed out of each curve",
    "own": "each person's own mean response was taken off their trials",
}


class Setting(Generic[_Value]):
    """A read-only attribute: the result's own, or one of its settings, or else the `default`."""

    def __init__(self, *default: _Value) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Recorded", owner: type | None = None) -> _Value:
        if result is None:
            return self
        if self._name in (own := result.__dict__):
            return own[self._name]
        if self._name in (settings := result._settings or {}):
            return settings[self._name]
        if not self._default:
            raise AttributeError(self._name)  # `__getattr__` words it
        return self._default[0]

    def __set__(self, result: "Recorded", value: NoReturn) -> None:
        raise AttributeError(f"A {type(result).__name__} is immutable.")


class Recorded:
    """A result whose `settings` are attributes too. It lists no option that was not given."""

    _settings: Mapping[str, Any] | None = None

    covariates: Setting[tuple[str, ...] | None] = Setting(None)
    """The names of the columns."""
    subjects: Setting[tuple[str, ...] | None] = Setting(None)
    """The person of each row of the data."""
    standardize: Setting[choices.Standardize | None] = Setting(None)
    nan_policy: Setting[choices.NanPolicy] = Setting("raise")
    lags: Setting[choices.Lags | None] = Setting(None)
    windows: Setting[tuple[int | None, ...]] = Setting((None,))
    """The longest lag of each test that was made, or None for the whole surface."""
    left_out: Setting[tuple[str, ...]] = Setting(())
    """The subjects whom the design left no say."""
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
    """If so, whether their entries were transformed."""
    skewed: Setting[bool] = Setting(False)
    inflation: Setting[float] = Setting(1.0)
    """How the tests of those differ from Welch's and Student's; see `Network`."""
    variance: Setting[choices.Variance] = Setting()
    moderated: Setting[bool] = Setting(False)
    """Whether pairs borrowed their variance from the others."""
    pairs: Setting[Ints | None] = Setting(None)
    """The positions j < k of those that were chosen, as rows."""
    by: Setting[str] = Setting()
    levels: Setting[tuple[str, ...] | None] = Setting()
    group_sizes: Setting[tuple[int, ...]] = Setting()
    paired: Setting[bool] = Setting()
    scale: Setting[choices.Scale] = Setting()
    """These five describe a comparison, and only its results have them."""
    n_subjects: Setting[int] = Setting()
    """The independent subjects that were used: people, not trials."""

    @property
    def _measures(self) -> tuple[Description, ...]:
        """Those whose tests were combined."""
        return described(self.settings)

    @property
    def _measure(self) -> Description:
        """That which gave the figures."""
        return self._measures[0]

    @property
    def response(self) -> choices.Response:
        """What was taken off the curves: nothing, a response shared or own, or given courses."""
        if self._measure.removed is not None:
            return self._measure.removed
        if self.matrices:
            return "none"
        trials = self.subjects is not None and len(set(self.subjects)) < len(self.subjects)
        return "own" if trials and not self._measure.pools else "shared"

    @property
    def smoother(self) -> str | None:
        """The method that made the curves: "local", "mixed", "both", or None if none did."""
        usual = None if self.settings.get("bandwidth") is None else "local"
        return self.settings.get("smoother", usual)

    def _response_in_words(self) -> list[str]:
        removed = self._measure.removed
        return [] if removed is None else [f"Response: {removed} ({_RESPONSES[removed]})"]

    def _why_outdated(self) -> str | None:
        """Say what the fcmt that computed it did in a way that has since been corrected."""
        measure = self._measure
        if "version" not in self.settings and measure.pools:
            return "fcmt 0.1.0 pooled this over time, which could give wrong p-values"
        if measure.removed == "shared" and self.courses is None:
            fault = "removed this response with one gain a person, which could give false edges"
        elif "by" in self.settings and measure.longest_lag and not measure.less_spill_over:
            fault = "could take a shift in a rhythm's frequency for a change at lags"
        elif self.settings.get("method") == "robust" and "passes" not in self.settings:
            fault = "could miss a pair's confounders, which gave false edges"
        elif self._had_few_df():
            fault = "gave small p-values too often in comparisons of this design"
        else:
            return None
        return f"An earlier fcmt {fault}"

    def _had_few_df(self) -> bool:
        """Tell whether it gave a small minority, several levels or counts a plain Welch test."""
        if "variance" in self.settings or not any(each.is_one_number for each in self._measures):
            return False
        sizes = self.settings.get("group_sizes") or (0,)
        several = len(sizes) > 2 and not self.settings.get("signed")
        return several or self.skewed or 0 < min(sizes) < min(_SMALL, max(sizes) / 2)

    def _tests_in_words(self) -> list[str]:
        if self.lags != "auto":
            return []
        return [f"Each pair's p-value covers {joined([each.covers for each in self._measures])}"]

    @property
    def settings(self) -> Mapping[str, Any]:
        return MappingProxyType(self._settings or {})

    if not TYPE_CHECKING:  # or else a type checker would accept any name

        def __getattr__(self, name: str) -> object:
            if name in (settings := vars(self).get("_settings") or {}):
                return settings[name]
            kind = type(self).__name__
            raise AttributeError(f"This {kind} has no attribute or setting {name!r}.")

    def __dir__(self) -> list[str]:
        lacking = {
            name
            for name in super().__dir__()
            if isinstance(getattr(type(self), name, None), Setting) and not hasattr(self, name)
        }
        return sorted({*super().__dir__(), *self.settings} - lacking)

    def _design(self) -> list[str]:
        return [f"  {line}" if at else line for at, line in enumerate(self.design)]

    def _comparison(self) -> str:
        return comparison_in_words(self.settings) + ", partial" * self.settings.get(
            "conditional", 0
        )

    def _study_options(self) -> dict[str, object]:
        """Return those worth showing beside the result."""
        shown = {
            key: self.settings.get(key)
            for key in (
                "covariates",
                "standardize",
                "nan_policy",
                "lags",
                "band",
                "measure",
                "fisher",
            )
        }
        if self.settings.get("variance", "auto") != "auto":
            shown["variance"] = self.variance
        if self.lags == "auto":
            shown["windows"] = self.windows
        if self.subjects is not None:
            shown["subjects"] = self.n_subjects
        return {key: value for key, value in shown.items() if value is not None}

    def _study_settings(self) -> dict[str, object] | None:
        """Return what a view of this result records in its turn."""
        own = {key: value for key, value in self.settings.items() if key in _OF_STUDY}
        return own | {"n_subjects": self.n_subjects} if own else None


def comparison_in_words(settings: Mapping[str, Any]) -> str:
    """Say what a change is the change of."""
    by, levels = settings["by"], settings["levels"]
    if "interaction" in settings:
        text = settings["interaction"]
    elif levels is None:
        text = "slope" if by == "by" else f"slope with {by}"
    elif len(levels) == 2:
        text = f"{levels[1]} minus {levels[0]}"
    else:
        text = f"range among {', '.join(levels)}"
    return text + ", paired" * settings["paired"]
