"""What a result records about its study, which becomes part of its `settings`."""

from typing import TYPE_CHECKING, NamedTuple

from .._base.aliases import Floats, Ints
from .._base.choices import Lags, NanPolicy, Response, Standardize
from .._data.study import Column, Exclusion

if TYPE_CHECKING:
    from .._data.design.sources import Matched

_NOT_SETTINGS = ("matches", "exclusions", "groups")


class Record(NamedTuple):
    """The options about the study, and what `prepare_sample` learnt of it.

    The names of the fields are keys of a result's `settings`, and so of saved files. None stands
    for what was not given, or does not apply.
    """

    covariates: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    """The person of each row of the input."""
    standardize: Standardize | None = None
    lags: Lags | None = None
    by: str | None = None
    nan_policy: NanPolicy | None = None
    absent: Ints | None = None
    """Shape (p,): how many curves each variable lacks."""
    left_out: tuple[str, ...] | None = None
    """The subjects who take no part."""
    levels: tuple[str, ...] | None = None
    paired: bool | None = None
    weighted: bool | None = None
    """Whether people's slopes were weighted by their precision."""
    group_sizes: tuple[int, ...] | None = None
    windows: tuple[int | None, ...] | None = None
    """The longest lag of each measure; None for the whole surface."""
    response: Response | None = None
    courses: Floats | None = None
    """Shape (T, k): the time courses that were regressed out of every curve."""
    measure: str | None = None
    band: tuple[float, float] | None = None
    spill_over: str | None = None
    response_from_data: bool | None = None
    """Whether ``response="auto"`` chose the `response`."""
    lengths: tuple[int, int] | None = None
    """The fewest and the most points of scans that are pooled, unless all have the whole grid."""
    shrinkage: float | None = None
    """The share by which `change` is too small, if that matters."""
    interaction: str | None = None
    """In words, what the `change` of an interaction is."""
    signed: bool | None = None
    """Whether an interaction has one effect, and so a direction."""
    matrices: bool | None = None
    """Whether the data were `Connectomes`. The next four fields describe those."""
    fisher: bool | None = None
    antisymmetric: bool | None = None
    skewed: bool | None = None
    """Whether the entries are treated as skewed, since none is negative."""
    inflation: float | None = None
    """The factor on the variance of the mean matrix, for a fit that the subjects had in common."""
    pairs: Ints | None = None
    """Shape (pairs, 2): the positions j < k of the pairs that were chosen for testing."""
    n_rows: int | None = None
    """How many rows are left, if some lacked a covariate or were of no level chosen."""
    rows_used: int | None = None
    """How many rows took part in the end, if people may have several."""
    categorical: tuple[str, ...] | None = None
    """The columns of the design that have levels."""
    reasons: tuple[tuple[str, int], ...] | None = None
    """Why rows were left out, and how many people lost all of theirs; 0 if each kept some."""
    rows_left_out: tuple[int, ...] | None = None
    """For each of the `reasons`, how many rows were left out; 0 if it counts people."""
    design: tuple[str, ...] | None = None
    """The design in words. Among the settings it stands for `matches` and `exclusions` too."""
    matches: tuple["Matched", ...] = ()
    """How the rows of each table of covariates were matched with those of the data."""
    exclusions: tuple[Exclusion, ...] = ()
    groups: Column | None = None
    """For `leave_one_out`: the site of each row of the curves."""

    def excluding(self, exclusion: Exclusion) -> "Record":
        """Return the record with more subjects or rows left out."""
        left_out = (*(self.left_out or ()), *exclusion.names) if exclusion.whole else self.left_out
        return self._replace(left_out=left_out, exclusions=(*self.exclusions, exclusion))

    def settings(self) -> dict[str, object]:
        """Return the fields that a result keeps, by name."""
        if self is EMPTY_RECORD:
            return {}
        settings: dict[str, object] = {
            name: value
            for name, value in zip(self._fields, self, strict=True)
            if value is not None and name not in _NOT_SETTINGS
        }
        if self.by is not None:
            settings["levels"] = self.levels  # even if None, which marks a slope
        return settings


EMPTY_RECORD = Record()
"""The record of a call whose options describe no study."""
