"""The base class of all measures."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from .._base.aliases import Ints
from .._data.blocks import Block
from .._data.comparison import Comparison
from .._data.curves import Curves
from .._data.study import Study
from .._preprocess.base import Preprocessing
from .._run.scheduler import Scheduler
from .description import Description
from .interface import BlockBuilder, Comparable, Summable

if TYPE_CHECKING:
    from .numbers.per_subject import PerSubject

_Kind = TypeVar("_Kind", bound="Measure")


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """What each subject gives for a pair of variables.

    Under ``lags="auto"`` a call combines several measures. The first one's preprocessing checks the
    values and says who takes part, and the first one gives all figures but the p-value.

    In the methods, `data` holds all variables. The builders that they return are then applied to
    smaller blocks of it.
    """

    preprocessing: Preprocessing
    description: Description

    @abstractmethod
    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        """Return the builder of blocks for the test that the measure's mean is zero.

        With `mixture` the null is the paper's chi-square mixture, and otherwise sign flips.
        """

    @abstractmethod
    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that the measure depends on a trait."""

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder["PerSubject"]:
        """Return the builder of blocks that give each cell's values, as for `fcmt.connectomes`.

        `owner` (row,) numbers each row's cell. Whole surfaces have no such values.
        """
        raise NotImplementedError

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple["Measure", Block]:
        """Do any work that needs all variables at once. Return the measure and block to test."""
        return self, block

    def shrinkage(self, study: Study) -> float:
        """Return the share by which a comparison's `change` is too small."""
        return 0.0


def redescribed(measure: _Kind, **changes: Any) -> _Kind:
    """Return a copy of a measure, with `changes` to the fields of its description."""
    return replace(measure, description=replace(measure.description, **changes))


def at_equal_times(measure: _Kind) -> _Kind:
    """Return a copy of a measure over time that keeps only lag 0."""
    measure = replace(measure, preprocessing=measure.preprocessing.at_equal_times())
    return redescribed(measure, longest_lag=0, less_spill_over=False)
