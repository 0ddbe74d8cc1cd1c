"""What every call works on: curves that have passed the checks."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block
from .._data.comparison import Comparison
from .._data.curves import Curves
from .._data.study import Study
from .._measures.description import Description
from .._measures.measure import Measure, redescribed
from .._preprocess.base import Preprocessing
from .record import Record


class Sample(NamedTuple):
    curves: Curves
    block: Block
    """The variables and the rows that can be tested."""
    study: Study | None
    """The design of those rows; None if no option describes one."""
    measures: tuple[Measure, ...]
    record: Record
    rows: Positions | None = None
    """Those of the curves that take part, if `block` holds something else."""
    weights: tuple[float, ...] = (1.0,)
    """Those of the measures in Simes' rule."""
    context: Block | None = None
    """All variables in the same rows, if the block has only a pair of them."""
    comparison: Comparison | None = None
    """That of the study, if it has traits."""

    @property
    def description(self) -> Description:
        """That of the measure which leads."""
        return self.measures[0].description

    @property
    def confirming(self) -> Measure | None:
        """The lags as they are, if those that lead have lost their spill-over."""
        if not self.description.less_spill_over:
            return None
        return redescribed(self.measures[0], less_spill_over=False)

    @property
    def data_rows(self) -> Positions:
        return self.block.positions if self.rows is None else self.rows

    @property
    def n(self) -> int:
        return self.block.n if self.study is None else self.study.n

    @property
    def has_absent(self) -> bool:
        return self.record.absent is not None and bool(self.record.absent[self.block.columns].any())

    @property
    def null(self) -> str | None:
        """The null of a single number a subject, which takes the place of the option's."""
        return "student" if len(self.measures) == 1 and self.description.is_one_number else None

    @property
    def design(self) -> Study | None:
        """The study, unless its subjects are alike and complete, as the paper's are."""
        study = self.study
        alike = study is None or (study.person is None and study.basis().shape[1] == 1)
        return None if alike and not self.has_absent else study

    def of_rows(self, rows: Positions) -> "Sample":
        block, context = self.block.of_rows(rows), self.context and self.context.of_rows(rows)
        study = self.study and self.study.take(rows)
        comparison = Comparison(study) if study and self.comparison else None
        part = self._replace(block=block, study=study, context=context, comparison=comparison)
        return part if self.rows is None else part._replace(rows=self.rows[rows])

    @property
    def chosen(self) -> Positions | None:
        """The chosen pairs whose variables can be tested, as two rows of positions in the block."""
        if self.record.pairs is None:
            return None
        at = np.full(len(self.curves.names), -1)
        at[self.block.variables] = np.arange(len(self.block.columns))
        pairs = at[self.record.pairs.T]
        return pairs[:, (pairs >= 0).all(axis=0)]

    @property
    def pairs(self) -> int:
        """How many are to be tested."""
        return self.block.pairs if (chosen := self.chosen) is None else chosen.shape[1]

    def network_settings(self) -> dict[str, object]:
        if self.record.matrices:
            return {"n_subjects": self.n} | self.record.settings()
        axes = {"n_subjects": self.n, "grid": self.curves.grid, "bandwidth": self.curves.bandwidth}
        origin = self.curves._origin
        axes["default_grid"] = origin.default_grid
        if self.curves._predicted:
            axes["smoother"] = self.curves.smoother
        if origin.filled:
            axes["filled"] = origin.filled
        if origin.detrended is not None:
            axes["detrended"] = origin.detrended
        axes |= {step: True for step in ("rescaled", "levelled") if getattr(origin, step)}
        return axes | self.record.settings()

    def pair_settings(self) -> dict[str, object]:
        own = self.record.settings()
        own.pop("absent", None)
        return own and own | {"n_subjects": self.n}


def contributing_rows(steps: Preprocessing, study: Study) -> Positions:
    """Return those of a part of a sample's study, in silence; none if they allow no test."""
    from .comparability import comparable_rows
    from .eligibility import testable_rows

    if study.compares:
        return comparable_rows(study, steps)
    return testable_rows(study, steps)
