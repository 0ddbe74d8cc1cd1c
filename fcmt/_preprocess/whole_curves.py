"""Curves without gaps, as a test of whole surfaces needs them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._base.aliases import Positions
from .._base.spelling import spell
from .._data.blocks import Block
from .._data.curves import Curves
from .._data.health import findings as health
from .._data.health.profile import Profile
from .._data.study import Study
from .base import Preprocessing, Reason
from .projections import usable_rows

if TYPE_CHECKING:
    from .courses import Courses


@dataclass(frozen=True, eq=False)
class WholeCurves(Preprocessing):
    """The preprocessing of one curve of each variable for each subject."""

    removed: "Courses | None" = None
    """Under "auto": the time courses of a response, whose gains would make any variables covary."""

    def faults(
        self, curves: Curves, block: Block, seen: Profile, study: Study | None, leads: bool
    ) -> Iterator[health.Finding]:
        """Yield the findings on levels that rule the variance, and on flat or very loud curves.

        A level is a curve's mean over time, and a loud curve has a far larger amplitude than is
        typical. `seen` tells how the variance of the `block`'s variables is shared among subjects
        and times; if it is `plain`, there is nothing to find. Flat and loud curves are reported
        only if this is the call's first measure of connection (`leads`). A comparison allows for
        its `study`'s design in judging loudness.
        """
        if seen.plain:
            return
        yield from health.levels(curves, seen)
        if leads:
            yield from health.flat(curves, seen, block.columns)
            basis = study.basis() if study and study.n_traits else None
            yield from health.loud(curves, seen, basis)


@dataclass(frozen=True, eq=False)
class PairedCurves(WholeCurves):
    """The preprocessing of one curve for each of a person's conditions or visits."""

    def compared_rows(self, cells: Study) -> Positions:
        """Return the rows of a comparison whose residuals the design does not use up.

        `cells` is the design in which each of a person's conditions counts as a subject. It uses up
        the rows in groups of three or fewer.
        """
        return cells.informative_rows()


def _single_trial() -> Reason:
    """Say why a person lacks a covariance. It is a function, as options are spelt for each call."""
    return (
        "they have a single trial, or no more than the covariates use up within a person",
        f"With {spell('lags')}, one run is enough. To compare people instead, average each "
        "person's trials.",
    )


@dataclass(frozen=True, eq=False)
class TrialCurves(WholeCurves):
    """The preprocessing of several trials for each person, which lose that person's mean."""

    between: bool = False
    lack: Reason = field(default_factory=_single_trial)

    def compared_rows(self, cells: Study) -> Positions:
        """Return the rows of the cells that have enough trials for a covariance.

        In the design `cells`, each cell (a person, or one person's condition) counts as a subject.
        Enough is more than the intercept and the covariates that vary in its trials use up.
        """
        return usable_rows(cells)

    def usable_rows(self, study: Study) -> Positions:
        """Return the rows of the people who have enough trials for a covariance.

        Enough is more than the intercept and the `study`'s covariates that vary in those trials use
        up.
        """
        return usable_rows(study)
