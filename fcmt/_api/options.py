"""The options that describe a study, which most public calls share."""

from typing import Any, NamedTuple

from .._base.checks import check_option
from .._data.standardize import check_standardize


class Options(NamedTuple):
    covariates: Any = None
    subjects: Any = None
    standardize: str | None = None
    nan_policy: str = "raise"

    @staticmethod
    def checked(covariates: Any, subjects: Any, standardize: Any, nan_policy: str) -> "Options":
        check_standardize(standardize)
        check_option("nan_policy", nan_policy, ("raise", "omit"))
        return Options(covariates, None if subjects is False else subjects, standardize, nan_policy)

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
            self.refuse(("covariates", "subjects"), other, "leave that out to use the default test")
