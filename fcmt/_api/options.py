"""The options that describe a study, which most public calls share."""

import numbers
from typing import Any, NamedTuple

from .._base.checks import check_option
from .._data.standardize import check_standardize


class Options(NamedTuple):
    covariates: Any = None
    subjects: Any = None
    standardize: str | None = None
    nan_policy: str = "raise"
    lags: int | str | None = None
    by: Any = None

    @staticmethod
    def checked(
        covariates: Any, subjects: Any, standardize: Any, nan_policy: str, lags: Any = None
    ) -> "Options":
        check_standardize(standardize)
        check_option("nan_policy", nan_policy, ("raise", "omit"))
        if lags is not None and not (isinstance(lags, str) and lags == "auto"):
            if not isinstance(lags, numbers.Integral) or isinstance(lags, bool) or lags < 0:
                raise ValueError(
                    "lags must be the largest lag, as a whole number of time points from 0 up, or "
                    f"'auto' or None; got {lags!r}."
                )
            lags = int(lags)
        subjects = None if subjects is False else subjects
        return Options(covariates, subjects, standardize, nan_policy, lags)

    @property
    def omit(self) -> bool:
        return self.nan_policy == "omit"

    @property
    def given(self) -> list[str]:
        """The names of those that are not at their default."""
        names = [name for name in self._fields if getattr(self, name) is not None]
        return names if self.omit else [name for name in names if name != "nan_policy"]

    def refuse(self, names: tuple[str, ...], other: str, cure: str) -> None:
        """Raise if any of `names` is given, since they do not work with the `other` option."""
        if clash := [name for name in self.given if name in names]:
            raise ValueError(f"{clash[0]}= does not work with {other}: {cure}.")

    def check_test(self, null: str, norm: str) -> None:
        """Only the default test has a form for a design."""
        if null != "signflip":
            other = "norm='sup'" if norm == "sup" else f"null={null!r}"
            self.refuse(
                ("covariates", "subjects", "lags"), other, "leave that out to use the default test"
            )
