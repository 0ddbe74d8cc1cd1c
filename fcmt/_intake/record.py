"""What a result records of its study."""

from typing import TYPE_CHECKING, NamedTuple

from .._base.aliases import Floats, Ints
from .._base.choices import Lags, NanPolicy, Response, Standardize
from .._data.study import Column, Exclusion

if TYPE_CHECKING:
    from .._data.design.sources import Matched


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
    weighted: bool | None = None
    """Whether people's slopes were weighted by their precision."""
    group_sizes: tuple[int, ...] | None = None
    windows: tuple[int | None, ...] | None = None
    response: Response | None = None
    courses: Floats | None = None
    measure: str | None = None
    band: tuple[float, float] | None = None
    spill_over: str | None = None
    response_from_data: bool | None = None
    """Whether "auto" decided it."""
    lengths: tuple[int, int] | None = None
    """The fewest and the most points of scans that are pooled, unless all have the whole grid."""
    shrinkage: float | None = None
    """The share by which `change` is too small, if that matters."""
    interaction: str | None = None
    """In words, what its `change` is."""
    signed: bool | None = None
    """Of an interaction: whether it has one effect, and so a direction."""
    matrices: bool | None = None
    fisher: bool | None = None
    antisymmetric: bool | None = None
    """Of `Connectomes`."""
    skewed: bool | None = None
    """Whether they are taken for skewed, as no entry is negative."""
    inflation: float | None = None
    """The factor on the variance of their mean, for a fit that the subjects had in common."""
    pairs: Ints | None = None
    """Those that were chosen, as rows j < k."""
    n_rows: int | None = None
    """Those that are left, if some lacked a covariate or were of no level chosen."""
    rows_used: int | None = None
    """Those that took part in the end, if people may have several."""
    categorical: tuple[str, ...] | None = None
    reasons: tuple[tuple[str, int], ...] | None = None
    """Why rows were left out, and how many people lost all of theirs; 0 if each kept some."""
    rows_left_out: tuple[int, ...] | None = None
    """For each of those reasons, the rows that were left out, unless it counts people."""
    design: tuple[str, ...] | None = None
    """In words, which are made from the next two and take their place among the settings."""
    matches: tuple["Matched", ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    groups: Column | None = None
    """For `leave_one_out`: the site of each row of the curves. It is no setting."""

    def settings(self) -> dict[str, object]:
        if self is NOTHING:
            return {}
        own: dict[str, object] = {
            key: value for key, value in zip(self._fields, self, strict=True) if value is not None
        }
        del own["matches"], own["exclusions"]
        own.pop("groups", None)
        return own if self.by is None else own | {"levels": self.levels}  # None for a slope


NOTHING = Record()
"""That of a call whose options describe no study."""
