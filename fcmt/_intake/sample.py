"""What every call works on: curves that have passed the checks, with their design and measures."""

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
    """The result of `pipeline.prepare_sample`, from which every test and estimate starts."""

    curves: Curves
    block: Block
    """The variables and the rows that can be tested."""
    study: Study | None
    """The design of those rows; None if no option describes one."""
    measures: tuple[Measure, ...]
    """What each subject gives for a pair. The first is the main measure, which gives all figures
    but the p-value. Only ``lags="auto"`` has more than one."""
    record: Record
    rows: Positions | None = None
    """The rows of `curves` that take part, since `block` may hold matrices in their place."""
    weights: tuple[float, ...] = (1.0,)
    """The weights of the measures in Simes' rule."""
    all_variables: Block | None = None
    """All variables in the same rows, if the block has only a pair of them."""
    comparison: Comparison | None = None
    """The contrast that is tested, if the call has ``by``."""

    @property
    def description(self) -> Description:
        """The description of the main measure."""
        return self.measures[0].description

    @property
    def confirming(self) -> Measure | None:
        """The plain lagged correlations, if the main measure corrects them for spill-over.

        A small p-value of the corrected lags is raised to that of the plain ones. See
        docs/method.md, "Differences".
        """
        if not self.description.less_spill_over:
            return None
        return redescribed(self.measures[0], less_spill_over=False)

    @property
    def data_rows(self) -> Positions:
        """The positions in `curves` of the rows that take part."""
        return self.block.positions if self.rows is None else self.rows

    @property
    def n(self) -> int:
        """The number of independent subjects who take part."""
        return self.block.n if self.study is None else self.study.n

    @property
    def has_absent(self) -> bool:
        """Whether some subject lacks the curve of a variable that is tested."""
        return self.record.absent is not None and bool(self.record.absent[self.block.columns].any())

    @property
    def null(self) -> str | None:
        """The name "student" if each subject gives one number a pair; else None, for ``null=``."""
        return "student" if len(self.measures) == 1 and self.description.is_one_number else None

    @property
    def design(self) -> Study | None:
        """The study; or None in the paper's setting: no covariates, trials or absent curves."""
        study = self.study
        plain = study is None or (study.person is None and study.basis().shape[1] == 1)
        return None if plain and not self.has_absent else study

    def of_rows(self, rows: Positions) -> "Sample":
        """Return the sample of some `rows`, which are positions among those that take part."""
        study = None if self.study is None else self.study.take(rows)
        return self._replace(
            block=self.block.of_rows(rows),
            study=study,
            rows=None if self.rows is None else self.rows[rows],
            all_variables=None if self.all_variables is None else self.all_variables.of_rows(rows),
            comparison=Comparison(study) if study and self.comparison else None,
        )

    @property
    def chosen_pairs(self) -> Positions | None:
        """The testable pairs among ``pairs=`` and ``seeds=``; None if neither was given.

        The shape is (2, pairs), and the entries are positions in the block.
        """
        if self.record.pairs is None:
            return None
        position_in_block = np.full(len(self.curves.names), -1)
        position_in_block[self.block.variables] = np.arange(len(self.block.columns))
        pairs = position_in_block[self.record.pairs.T]
        return pairs[:, (pairs >= 0).all(axis=0)]

    @property
    def n_pairs(self) -> int:
        """The number of pairs to be tested."""
        chosen = self.chosen_pairs
        return self.block.pairs if chosen is None else chosen.shape[1]

    def network_settings(self) -> dict[str, object]:
        """Return what a network records of its data: their size and grid, and the study."""
        settings: dict[str, object] = {"n_subjects": self.n}
        if self.record.matrices:
            return settings | self.record.settings()
        curves, origin = self.curves, self.curves._origin
        settings |= {"grid": curves.grid, "bandwidth": curves.bandwidth}
        settings["default_grid"] = origin.default_grid
        if curves._predicted:
            settings["smoother"] = curves.smoother
        if origin.filled:
            settings["filled"] = origin.filled
        if origin.detrended is not None:
            settings["detrended"] = origin.detrended
        settings |= {step: True for step in ("rescaled", "levelled") if getattr(origin, step)}
        return settings | self.record.settings()

    def pair_settings(self) -> dict[str, object]:
        """Return what the result for one pair records of its study; nothing if there is none."""
        settings = self.record.settings()
        settings.pop("absent", None)
        return settings | {"n_subjects": self.n} if settings else {}


def contributing_rows(preprocessing: Preprocessing, study: Study) -> Positions:
    """Return the rows of `study` that can contribute after `preprocessing`.

    This serves a part of a checked sample, such as the subjects who have one pair's curves. So it
    neither warns nor raises, and returns no rows if they allow no test.
    """
    from .eligibility import comparable_rows, testable_rows

    return (comparable_rows if study.n_traits else testable_rows)(study, preprocessing)
