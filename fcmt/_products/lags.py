"""Correlations at lags as the product: it pools over time."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import TypeVar

import numpy as np

from .._base.aliases import Bools, Ints, Positions
from .._base.checks import listing
from .._base.choices import Response, WantedResponse
from .._base.warnings import DroppedSubjectsWarning, FlatCurveWarning, SmallSampleWarning, warn
from .._data.comparison import Comparison, cells
from .._data.curves import Curves, root_weights
from .._data.health import row_names
from .._data.lattice import lengths
from .._data.profile import profile
from .._data.study import Study, informative
from .._kernels import spectra
from . import gram_of_numbers
from .designs import usable_rows
from .gains import Gains, fit_gains
from .interface import EXACT_UP_TO, Comparable, Cost, Route, Summable
from .lagged import Lagged, Pooling, Segments
from .numbers import ComparedNumbers, Giver, SummedNumbers
from .product import TINY_GROUP, Accepted, Product, Reason
from .response import chosen_response, responding
from .runs import OwnRuns, Runs, SharedRuns, UnmixedRuns
from .steadiness import warn_of_own_shapes, warn_of_trends, warn_of_unlike_smoothness
from .unit_curves import FEWEST_POINTS, Real, measured
from .values import not_finite, profile_of
from .variable_block import Block

_Shared = TypeVar("_Shared", bound=SharedRuns)

_TILE_BYTES, _CURVE_BYTES = 96 * 2**20, 128 * 2**20
_WIDEST = 80  # variables, with lags: more would take room, and save few transforms
_ONE_TRIAL = (
    "their own response cannot be taken off a single trial, or off no more than covariates use up",
    "Pass response='shared' to keep them, if people respond alike.",
)


def fewest_points(lags: int) -> int:
    """At the longest lag, at least half of a scan must overlap."""
    return max(2 * lags, lags + FEWEST_POINTS)


@dataclass(frozen=True, eq=False)
class Lags(Product):
    """Each subject's correlations at the lags from -L to L, where L is the `window`."""

    window: int = 0
    normalise: bool = True
    wanted: WantedResponse = "auto"
    peaks: bool = False
    """Whether each lag but 0 is also tested alone."""
    share: float = 1.0
    response: Response | None = None
    lack: Reason = TINY_GROUP
    between: bool = True
    gains: Gains | None = None
    spans: Ints | None = None
    """These two have an entry for each row of the whole data."""
    responds: tuple[bool, ...] = ()
    """Which columns of the design a shared response depends on."""
    lacking: bool = False
    """Whether any curve is absent."""
    segment: int | None = None
    """The points in which scans of unequal length are compared."""

    figures = ("lag",)

    @property
    def fewest_points(self) -> int:
        return fewest_points(self.window)

    @property
    def leaks(self) -> bool:
        return self.gains is not None and self.gains.differ

    @property
    def exchangeable(self) -> bool:
        return self.gains is None and not (self.window and self.segment)

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        assert study is not None
        first = profile(curves.values, np.arange(len(curves.names)))
        usable, whole, points = first.varies.copy(), not curves._origin.own_times, lengths(curves)
        absent, rows = np.zeros(len(usable), int), self._long_enough(curves)
        # Only a curve that ends as it began can be flat.
        doubtful = ~usable | (curves.values[:, :, 0] == curves.values[:, :, -1]).any(axis=0)
        flat, seen = [], np.full((1, 1), not doubtful.all())
        allowed = omit | unsampled(curves, points) if doubtful.any() else omit
        for j in np.flatnonzero(doubtful).tolist():
            values = np.asarray(curves.values[:, j], float)
            gaps = np.isnan(values)
            if (faults := np.isinf(values) | (gaps & ~allowed)).any():
                subject, point = np.argwhere(faults)[0]
                raise not_finite(curves, j, subject, point, omit, pooled=True)
            there, present, seen = ~gaps.all(axis=1) & rows, measured(values), seen | ~gaps
            whole &= not gaps[there].any()
            usable[j] |= gaps.any() and bool(
                (np.fmax.reduce(values) > np.fmin.reduce(values)).any()
            )
            if usable[j]:
                absent[j] = np.count_nonzero(rows & ~present)
                flat += [(i, j) for i in np.flatnonzero(there & ~present)]
        if flat:
            warn(
                f"Curves that are flat, or have under {FEWEST_POINTS} points, have no correlation "
                f"and are left out: variable {curves.names[flat[0][1]]!r} of subject "
                f"{str(study.names[flat[0][0]])!r}, and {len(flat) - 1} more. To confirm that, set "
                "them to NaN and pass nan_policy='omit'.",
                FlatCurveWarning,
            )
        weights, spans = root_weights(curves.grid), None
        block = Block(curves.values, weights, np.flatnonzero(usable))
        if not seen.all():
            spans = np.column_stack([seen.argmax(axis=1), len(weights) - seen[:, ::-1].argmax(1)])
        block = block if rows.all() else block.of_rows(np.flatnonzero(rows))
        return Accepted(block, profile_of(block, first), absent, whole, spans)

    def _long_enough(self, curves: Curves) -> Bools:
        points = lengths(curves)
        if len(short := np.flatnonzero(points < self.fewest_points)):
            if len(points) - len(short) < max(4, len(short)):
                raise ValueError(
                    f"These correlations need {self.fewest_points} time points, but {len(short)} "
                    f"of {len(points)} scans have fewer. Leave out lags=, to test whole surfaces."
                )
            warn(
                f"Left out {len(short)} of {len(points)} scans, which have under the "
                f"{self.fewest_points} time points that lags={self.window} needs: "
                f"{listing(row_names(curves, short))}. Leave them out of the data to confirm that.",
                DroppedSubjectsWarning,
            )
        return points >= self.fewest_points

    def present(self, block: Block) -> Bools:
        return np.concatenate([measured(chunk.load()) for _, chunk in block.chunks()])

    def suited(self, accepted: Accepted, study: Study | None) -> "Lags":
        assert study is not None
        response = chosen_response(self.wanted, accepted.block, study)
        lacking = accepted.absent is not None and bool(accepted.absent.any())
        own = replace(self, response=response, spans=accepted.spans, lacking=lacking)
        return replace(own, lack=_ONE_TRIAL, between=False) if response == "own" else own

    def usable_rows(self, study: Study) -> Positions:
        if self.response == "own":
            return usable_rows(study) if study.person is not None else np.arange(0)
        everyone = np.arange(len(study.names))
        return informative(study.matrix) if self.response == "shared" else everyone

    def rows_of(self, cells: Study) -> Positions:
        return self.usable_rows(cells)

    def fitted(self, block: Block, study: Study | None, context: Block) -> "Lags":
        assert study is not None
        own = self
        if not len(block.columns):
            return replace(self, response="none")
        if self.response == "shared":
            if study.compares:
                design, found = responding(context, study)
            else:
                design, found = study, fit_gains(context, study.basis())
            gains = np.ones((4, len(block.values)))
            gains[:, block.positions] = found
            kept = tuple(any(x is y for y in design.columns) for x in study.columns)
            own = replace(own, gains=Gains(*gains), responds=kept)
            fitted = SharedRuns(design, study.owner, found)
            warn_of_own_shapes(block, fitted)
            if 3 * fitted.columns > block.n > 4 and not study.compares:
                warn(
                    f"The shared response takes {fitted.columns} mean curves from {block.n} scans. "
                    "Beyond one for every three, small p-values can be twice as common as they "
                    "should be. Use fewer covariates.",
                    SmallSampleWarning,
                )
        spans = None if self.spans is None else self.spans[block.positions]
        warn_of_trends(
            block, cells(study) if self.response == "own" else study, self.response, spans
        )
        if study.compares and self.window:
            if spans is not None:
                own = replace(own, segment=_segment(spans, study, self.fewest_points))
            comparison = Comparison(study)
            pooling = own.pooling(block, study, comparison.cell)._replace(lags=1, normalise=True)
            warn_of_unlike_smoothness(block, comparison, pooling)
        return own

    def pooling(self, data: Block, study: Study, owner: Ints, dtype: Real = np.float32) -> Pooling:
        segments = None
        if self.gains is not None:
            runs: Runs = self.shared(
                UnmixedRuns if study.compares else SharedRuns, data, study, owner
            )
        else:
            runs = OwnRuns(study, owner) if self.response == "own" else Runs(owner)
        if self.window and self.segment is not None and self.spans is not None:
            segments = Segments(self.segment, self.spans[data.positions])
        return Pooling(runs, self.window, self.normalise, segments, dtype)

    def shared(self, kind: type[_Shared], data: Block, study: Study, owner: Ints) -> _Shared:
        assert self.gains is not None
        design = study._replace(columns=tuple(compress(study.columns, self.responds)))
        return kind(design, owner, self.gains.take(data.positions))

    def given(self, data: Block, study: Study, owner: Ints) -> Route[Giver]:
        pooling = self.pooling(data, study, owner)
        return Route(partial(Lagged, pooling), _cost(data, pooling, _held(pooling), 0))

    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        assert study is not None
        d, pooling = 2 * self.window + 1, self.pooling(data, study, study.owner)
        make = partial(SummedNumbers, partial(Lagged, pooling), self.peaks and d > 1)
        size = gram_of_numbers.pair_bytes(pooling.runs.n, d) + 300 * d + 200
        return Route(make, _cost(data, pooling, size, 0), skips_absent=True)

    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        lags, pooling = self.window, self.pooling(data, comparison.study, comparison.cell)
        make = partial(
            ComparedNumbers, partial(Lagged, pooling), comparison, self.peaks, not self.normalise
        )
        cost = _cost(data, pooling, _held(pooling), min(comparison.n, EXACT_UP_TO) * bool(lags))
        return Route(make, cost, numbers=2 * lags + 1, skewed=not self.normalise)


def unsampled(curves: Curves, points: Ints) -> Bools:
    """Tell at which times a row was not sampled at all, so that its NaN are no gaps."""
    if curves._origin.own_times:
        return np.isnan(np.fmax.reduce(curves.values, axis=1))
    return np.arange(curves.shape[2]) >= points[:, None]


def _segment(spans: Ints, study: Study, fewest: int) -> int | None:
    """Return the length that nine in ten scans of every level reach; None if all have it."""
    points, traits = spans[:, 1] - spans[:, 0], [own for own in study.traits if own.levels]
    groups = [points[own.values == at] for own in traits for at in np.unique(own.values)] or [
        points
    ]
    shortest = max(min(int(np.sort(own)[len(own) // 10]) for own in groups), fewest)
    return shortest if np.ptp(points) else None


def _held(pooling: Pooling) -> int:
    """Return the bytes that a pair takes with every owner's numbers at once."""
    return pooling.runs.n * ((4 if pooling.normalise else 8) * (2 * pooling.lags + 1) + 5) + 200


def _cost(data: Block, pooling: Pooling, pair_bytes: int, side: int) -> Cost:
    """A pair holds so many bytes beside the runs that are needed at once, and M of this `side`."""
    p, n, points, d = max(len(data.columns), 1), data.n, data.values.shape[2], 2 * pooling.lags + 1
    together, fitted = pooling.runs.together, pooling.runs.columns
    pair_bytes += 24 * d * (together - 1)
    # A lone block has half as many pairs as two, and its curves are read only once.
    lone = data.pairs * pair_bytes <= _TILE_BYTES
    widest = p if lone else max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    variable_bytes = 16 * points  # with lags, a chunk of rows is read and transformed at once
    if pooling.lags:
        variable_bytes = 16 * 4 * points + spectra.variable_bytes(points, pooling.lags)
    widest = min(widest, _WIDEST if pooling.lags else p, max(_CURVE_BYTES // variable_bytes, 1))

    def task_bytes(width: int) -> float:
        pairs = min(pair_bytes * width**2, max(_TILE_BYTES, pair_bytes))
        fits = 16 * width * (6 * n + fitted * points) + 8 * n * (6 * points + fitted**2)
        return pairs + fits + 2 * width * variable_bytes + 150 * side**2

    return Cost(1, max(n * points * d * 2, side**3), task_bytes, budget=widest)
