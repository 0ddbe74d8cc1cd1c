"""What a result records of the options that describe a study."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

_DEFAULTS = {
    "covariates": None,
    "subjects": None,
    "standardize": None,
    "nan_policy": "raise",
    "left_out": (),
    "lags": None,
    "windows": (None,),
}


class Recorded:
    """A result whose `settings` are attributes too. It lists no option that was not given."""

    _settings: Mapping[str, Any] | None = None

    covariates: tuple[str, ...] | None
    """The names of the columns."""
    subjects: tuple[str, ...] | None
    """The person of each row of the data."""
    standardize: str | None
    nan_policy: str
    lags: int | str | None
    windows: tuple[int | None, ...]
    """The longest lag of each test that was made, or None for the whole surface."""
    left_out: tuple[str, ...]
    """The subjects whom the design left no say."""
    by: str
    levels: tuple[str, ...] | None
    group_sizes: tuple[int, ...]
    paired: bool
    scale: str
    """These five describe a comparison, and only its results have them."""
    n_subjects: int
    """The independent subjects that were used: people, not trials."""

    @property
    def settings(self) -> Mapping[str, Any]:
        return MappingProxyType(self._settings or {})

    if not TYPE_CHECKING:  # or else a type checker would accept any name

        def __getattr__(self, name: str) -> Any:
            for known in (vars(self).get("_settings") or {}, _DEFAULTS):
                if name in known:
                    return known[name]
            kind = type(self).__name__
            raise AttributeError(f"This {kind} has no attribute or setting {name!r}.")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_DEFAULTS, *self.settings})

    def _comparison(self) -> str:
        """Say what a change is the change of."""
        if self.levels is None:
            text = "slope" if self.by == "by" else f"slope with {self.by}"
        elif len(self.levels) == 2:
            text = f"{self.levels[1]} minus {self.levels[0]}"
        else:
            text = f"range among {', '.join(self.levels)}"
        return text + ", paired" * self.paired + ", partial" * self.settings.get("conditional", 0)

    def _study_options(self) -> dict[str, Any]:
        """Return those worth showing beside the result."""
        shown = {
            key: self.settings.get(key)
            for key in ("covariates", "standardize", "nan_policy", "lags")
        }
        if self.lags == "auto":
            shown["windows"] = self.windows
        if self.subjects is not None:
            shown["subjects"] = self.n_subjects
        return {key: value for key, value in shown.items() if value is not None}

    def _study_settings(self) -> dict[str, Any] | None:
        """Return what a view of this result records in its turn."""
        own = {key: value for key, value in self.settings.items() if key in _DEFAULTS}
        return own | {"n_subjects": self.n_subjects} if own else None
