"""What a measure is."""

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

    A call may combine several. The first one leads: its preprocessing checks the values and says
    who takes part, and it gives all figures but the p-value.
    """

    preprocessing: Preprocessing
    description: Description

    @abstractmethod
    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        """Say how to sum it over subjects; for the paper's null if `mixture`."""

    @abstractmethod
    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Say how to give it for each cell of a comparison."""

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder["PerSubject"]:
        """Say how to give each owner's few numbers, if it pools over time."""
        raise NotImplementedError

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple["Measure", Block]:
        """Do the work that cannot be cut into tiles. Return what is tested in their place."""
        return self, block

    def shrinkage(self, study: Study) -> float:
        """Return the share by which a comparison's `change` is too small."""
        return 0.0


def redescribed(measure: _Kind, **changes: Any) -> _Kind:
    return replace(measure, description=replace(measure.description, **changes))


def at_equal_times(measure: _Kind) -> _Kind:
    """Return one that pools over time without its other lags."""
    steps = measure.preprocessing.at_equal_times()
    return redescribed(replace(measure, preprocessing=steps), longest_lag=0, less_spill_over=False)
