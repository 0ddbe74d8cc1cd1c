"""What a result records of its study."""

from typing import NamedTuple

from .._base.aliases import Ints
from .._base.choices import Lags, NanPolicy, Response, Standardize


class Record(NamedTuple):
    """None stands for what was not given, or does not apply."""

    covariates: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    standardize: Standardize | None = None
    lags: Lags | None = None
    by: str | None = None
    nan_policy: NanPolicy | None = None
    absent: Ints | None = None
    left_out: tuple[str, ...] | None = None
    levels: tuple[str, ...] | None = None
    paired: bool | None = None
    group_sizes: tuple[int, ...] | None = None
    windows: tuple[int | None, ...] | None = None
    response: Response | None = None

    def settings(self) -> dict[str, object]:
        own = {key: value for key, value in self._asdict().items() if value is not None}
        return own if self.by is None else own | {"levels": self.levels}  # None for a slope
