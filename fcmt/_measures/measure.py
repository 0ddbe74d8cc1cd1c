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
        """Return the builder of blocks for the test that the measure's mean over subjects is zero.

        `data` holds all variables. The builder's `make` takes some of them, and does the work that
        depends on one variable alone. Its result, a `Summable`, then gives for any pairs the sums
        that the test needs of M, the n × n matrix of inner products between the subjects' values
        of the measure: sum(M), tr(M²) and tr(M³). `study` has the rows' people and covariates, or
        is None for plain subjects. With `mixture` the null is the paper's chi-square mixture, and
        otherwise sign flips.
        """

    @abstractmethod
    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that the measure depends on a trait.

        The builder makes any block of the variables in `data` ready for that test. `comparison` has
        the design: the traits, such as a group or an age, and the covariates.
        """

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder["PerSubject"]:
        """Return the builder of blocks that give each cell's values, as for `fcmt.connectomes`.

        A cell is a person, or one person's condition, and `owner` (row,) numbers the cell of each
        row of `data`, whose design is `study`. Whole surfaces have no such values, and do not
        override this.
        """
        raise NotImplementedError

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple["Measure", Block]:
        """Do any work that needs all variables at once. Return the measure and block to test.

        `block` has the variables to test, out of the `curves`. Most measures need no such work, and
        return both unchanged. Partial correlations and ready matrices override this.
        """
        return self, block

    def shrinkage(self, study: Study) -> float:
        """Return the share by which a comparison's `change` is too small.

        Regressing the design's mean curves out of whole surfaces mixes the subjects, which can
        shrink the estimated effect of a trait. Other measures report no such loss.
        """
        return 0.0


def redescribed(measure: _Kind, **changes: Any) -> _Kind:
    """Return a copy of a measure, with `changes` to the fields of its description."""
    return replace(measure, description=replace(measure.description, **changes))


def at_equal_times(measure: _Kind) -> _Kind:
    """Return a copy of a measure over time that keeps only lag 0.

    The correction of the other lags for what lag 0 spills over into them is turned off with them.
    """
    measure = replace(measure, preprocessing=measure.preprocessing.at_equal_times())
    return redescribed(measure, longest_lag=0, less_spill_over=False)
