"""Signs that ordinary data break an assumption. Each finding names its culprits and its cure.

A false alarm teaches people to ignore warnings, so every limit lies well beyond sound data.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base import warnings as kinds
from ..._base.aliases import Floats, Positions, Reals
from ..._base.checks import listing
from ..._base.spelling import either, spell, step
from ..._base.warnings import and_omit
from ..curves import Curves
from .profile import LEVELS, LOUD, LOUD_TOTAL, SPIKE, Profile

_ABRUPT, _MOST_SPIKES = 5.0, 6  # times its neighbours' variance
_FEWEST_POINTS = 8  # with fewer, a level, a flat curve or a spike may well be the signal
_FEWEST_VALUES = 10  # that differ, before a copy or a flat curve cannot be chance
_ENOUGH = 200  # variables and times, to tell which axis is the smooth one
_UNLIKE, _ROUNDING = 0.01, 1e-4  # of an entry of a symmetric table; of the range of all
_MANY_FLAT, _FAR_FLAT = 0.05, 10.0  # of a variable's curves; times an even share of its variance


class Finding(NamedTuple):
    category: type[kinds.FcmtWarning]
    message: str


def row_names(curves: Curves, rows: Sequence[int] | Positions) -> list[str]:
    return [curves.subjects[i] if curves.subjects else str(i) for i in rows]


def _sorted(values: Floats) -> Floats:
    """Like `np.sort`, in half the time for a small call."""
    (ordered := values.copy()).sort()
    return ordered


def levels(curves: Curves, seen: Profile) -> Iterator[Finding]:
    if curves._predicted:  # a few visits tell little else of a curve
        return
    high = np.count_nonzero(seen.levels > LEVELS)
    if 2 * high >= len(seen.levels) and curves.shape[2] >= _FEWEST_POINTS and not seen.flat.all():
        yield Finding(
            kinds.BaselineWarning,
            f"In half of the variables or more, over {LEVELS:.0%} of the variance between "
            "subjects is each curve's own level, as with raw scanner intensities. The network is "
            "then one of levels. To test the curves' shapes, pass "
            f"{spell('standardize', 'center')}, or {spell('standardize', 'zscore')} if amplitudes "
            "differ too.",
        )


def loud(curves: Curves, seen: Profile, basis: Floats | None = None) -> Iterator[Finding]:
    """Amplitudes that follow the columns of `basis` do no harm."""
    totals = _sorted(seen.totals)
    if totals[-1] < LOUD_TOTAL * totals[len(totals) // 2]:
        return
    if curves.shape[2] < _FEWEST_POINTS and len(seen.curves) < _FEWEST_VALUES:
        return
    loudness = seen.loudness()
    if basis is not None:
        loudness = loudness / np.exp(basis @ (basis.T @ np.log(np.maximum(loudness, 1 / LOUD))))
    if len(rows := np.flatnonzero(loudness > LOUD)):
        cure = (
            f"Pass {spell('standardize', 'zscore')}, or check" if curves.shape[2] > 1 else "Check"
        )
        harm = "hide edges" if basis is None else "hide edges, or make false differences"
        yield Finding(
            kinds.AmplitudeWarning,
            f"Subject {listing(row_names(curves, rows))} has over {LOUD:.0f} times the "
            f"typical amplitude, which can drown the others and {harm}. {cure} for other "
            "units and bad scans.",
        )


def flat(
    curves: Curves, seen: Profile, columns: Positions, every: bool = False
) -> Iterator[Finding]:
    """Unless `every` one is wanted, a few flat curves that lie among the others pass."""
    if curves.shape[2] < _FEWEST_POINTS or not np.count_nonzero(seen.flat):
        return
    # Not if flatness is the rule, or if so few values occur that it may be chance.
    found = seen.flat & ((~seen.flat).sum(axis=1, keepdims=True) > 1)
    for at in np.flatnonzero(found.any(axis=1)):
        found[at] &= len(np.unique(curves.values[:, columns[at]])) >= _FEWEST_VALUES
    far = (seen.curves * curves.shape[0] > _FAR_FLAT) & found
    if found.any() and (every or far.any() or found.mean(axis=1).max() >= _MANY_FLAT):
        names = [curves.names[j] for j in columns[found.sum(axis=1) > 0]]
        who = list(dict.fromkeys(row_names(curves, np.flatnonzero(found.any(axis=0)))))
        yield Finding(
            kinds.FlatCurveWarning,
            f"There are flat curves ({found.sum()}) of variable {listing(names)}, in subject "
            f"{listing(who)}. Dead channels and regions outside the field of view make false "
            "edges among themselves. If they were not measured, set them to "
            f"NaN{and_omit()}.",
        )


def spikes(curves: Curves, seen: Profile) -> Iterator[Finding]:
    variance, points = seen.times, len(seen.times)
    ordered = _sorted(variance)
    usual, most = ordered[points // 2], ordered[-1]
    if points < _FEWEST_POINTS or not 0 < SPIKE * usual < most:
        return
    high = variance > SPIKE * usual
    beside = np.convolve(high, [1, 1, 1], "same").astype(bool) & ~high
    if high.sum() > _MOST_SPIKES or variance[high].min() < _ABRUPT * variance[beside].max():
        return
    at = np.flatnonzero(high)
    cure = (
        f"Set those points to NaN, and then use {step('smooth')}, or {spell('lags')} with "
        f"{spell('nan_policy', 'omit')}."
    )
    if at[-1] == len(at) - 1:
        start = f"{curves.grid[len(at)]:.12g}"
        cure = (
            f"Leave them out with {either(f'select(time=({start}, None))', f'--window={start},')}."
        )
    yield Finding(
        kinds.ArtifactWarning,
        f"Time point {', '.join(map(str, at))} varies over {SPIKE:.0f} times as much between "
        "subjects as the others, as a dummy volume or a movement does. That can make every pair "
        f"an edge. {cure}",
    )


def copies(curves: Curves, seen: Profile) -> Iterator[Finding]:
    """Equal curves have equal shares to the bit, so only such rows need comparing."""
    totals, ordered = seen.totals, _sorted(seen.totals)
    if not np.count_nonzero(repeats := ordered[1:] == ordered[:-1]):
        return
    first: dict[tuple[float, int], int] = {}
    pairs = []
    for i in np.flatnonzero(np.isin(totals, ordered[1:][repeats])).tolist():
        original = first.setdefault((totals[i], hash(curves.values[i].tobytes())), i)
        if original != i and len(np.unique(_measured(curves, i))) >= _FEWEST_VALUES:
            pairs.append(" = ".join(row_names(curves, [original, i])))
    if pairs:
        yield Finding(
            kinds.DependentSubjectsWarning,
            f"Some subjects are copies of others: {listing(pairs)}. A copy is not independent, "
            "and can make every pair an edge. Keep one of each, with "
            f"{either('select(subjects=)', '--only-subjects')}.",
        )


def _measured(curves: Curves, row: int) -> Reals:
    """Return a subject's values, and not those that a mixed model predicted from them."""
    smoothed = curves._origin.smoothed
    if smoothed is not None and curves._predicted and not isinstance(smoothed.source, Curves):
        return np.hstack([smoothed.source.curve(row, j)[1] for j in range(len(curves.names))])
    return curves.values[row]


def repeated_labels(labels: Sequence[str] | None) -> Iterator[Finding]:
    if not labels:
        return
    from ..tables.labels import parse

    labels = [own.person for own in parse(tuple(labels))]
    if len(set(labels)) < len(labels):
        twice = [label for label, count in Counter(labels).items() if count > 1]
        yield Finding(
            kinds.DependentSubjectsWarning,
            f"The data hold more than one recording of subject{'s' * (len(twice) > 1)} "
            f"{listing(twice)}. Each counts as an independent subject, which makes p-values too "
            f"small. If they are one person's runs or trials, pass {spell('subjects', True)}.",
        )


def mixed_conditions(curves: Curves, columns: Positions) -> Iterator[Finding]:
    """Compare the spread of the events' mean curves with what chance would give."""
    if curves._origin.conditions is None or len(events := np.unique(curves._origin.conditions)) < 2:
        return
    n, member = curves.n_subjects, curves._origin.conditions == events[:, None]
    if n < len(events) + 4:
        return
    ratios = []
    for j in columns:
        x = np.nan_to_num(curves.values[:, j] - curves.values[:, j].mean(axis=0))
        x /= np.abs(x).max() + 1e-300
        between = ((member @ x) ** 2).sum(axis=1) @ (1 / member.sum(axis=1))
        ratios.append(
            between / (len(events) - 1) * (n - len(events)) / (np.vdot(x, x) - between + 1e-300)
        )
    # Chance gives 1. Smooth curves vary more about that, but seldom in many variables at once.
    if np.quantile(ratios, 0.9) > 4:
        cure = (
            spell("covariates", "condition")
            if curves._origin.columns
            else f"{spell('covariates')} with the events"
        )
        yield Finding(
            kinds.MixedConditionsWarning,
            f"These epochs belong to the events {listing(events.tolist())}, whose mean responses "
            "differ. That makes an edge between any two channels that show it. Pass "
            f"{cure}, or the epochs of one event.",
        )


def look_like_matrices(tables: Reals) -> bool:
    """Tell whether some of these square tables are all symmetric, or all one triangle."""
    a, b = float(tables[0, 0, 1]), float(tables[0, 1, 0])
    if a and b and abs(a - b) > _UNLIKE * abs(a):  # which spares nearly all time series the rest
        return False
    x = np.array(tables[:: max(len(tables) // 4, 1)][:4, :_ENOUGH, :_ENOUGH], float)
    j, k = np.triu_indices(x.shape[1], 1)
    above, below = np.nan_to_num([x[:, j, k], x[:, k, j]], posinf=0, neginf=0)
    entries = above if above.any() else below
    # Curves that are constant, or nearly all zero, are symmetric by chance.
    if np.count_nonzero(entries) < _FEWEST_VALUES or not np.ptp(entries, axis=1).any():
        return False
    if not (above.any() and below.any()):
        return True
    return bool((np.abs(above - below) <= _ROUNDING * np.ptp(above, axis=1)[:, None]).all())


def layout(curves: Curves) -> Iterator[Finding]:
    n, p, points = curves.shape
    for axis, (rows, columns) in enumerate(((p, points), (n, points), (n, p))):
        if rows == columns > 2 and look_like_matrices(curves.values.swapaxes(0, axis)):
            what = f"Each subject's {p} × {p} table is"
            if axis:
                what = f"These data are a stack of {curves.shape[axis]} tables, each {n} × {n} and"
            yield Finding(
                kinds.LayoutWarning,
                f"{what} symmetric or one triangle, like a correlation or covariance matrix, but "
                f"{'were' if axis else 'was'} taken for time series. To test ready matrices, "
                f"{either('pass fcmt.Connectomes(data), or ', '')}read them with "
                f"{spell('matrices', True)}.",
            )
            return
    if p >= _FEWEST_POINTS and points > 1:
        if not ((array := curves._origin.layout_assumed) or curves._origin.axes_assumed):
            return
        x = np.array(curves.values[:8, :_ENOUGH, :_ENOUGH], float)
        if (across := _roughness(x, 1)) < 0.25 and 3 * across < _roughness(x, 2):
            read = f"{points} time points × {p} variables"
            other, cure, usual = "variable × time", "npt", "ntp"
            if array:
                read = f"{p} variables × {points} time points"
                other, cure, usual = "time × variable", usual, cure
            yield Finding(
                kinds.LayoutWarning,
                f"The subjects' tables were read as {read}, but their values run smoothly from "
                f"one variable to the next and not over time. If each is {other}, pass "
                f"{spell('layout', cure)}; if not, {spell('layout', usual)} confirms it.",
            )


def _roughness(x: Floats, axis: int) -> float:
    """Return about one less the correlation of neighbours along an axis, levels aside."""
    x = np.nan_to_num(x, posinf=0, neginf=0)
    x = x / (np.abs(x).max() + 1e-300)
    x = x - x.mean(axis=axis, keepdims=True)
    return float(np.mean(np.diff(x, axis=axis) ** 2) / (2 * np.mean(x**2) + 1e-300))


AVERAGE_REFERENCE = (
    "The variables add up to zero at every time, as average-referenced EEG does. Each then holds "
    "a part of all the others, so given the others every pair is connected, and leaving a channel "
    "out does not undo that. For a graphical network, use the data from before the re-referencing."
)


def average_reference(curves: Curves) -> Iterator[Finding]:
    x = np.array(curves.values[:4], float)
    if (
        curves.shape[1] > 2
        and np.abs(x.sum(axis=1)).max() < 1e-5 * np.abs(x - x.mean(axis=0)).max()
    ):
        yield Finding(kinds.CollinearityWarning, AVERAGE_REFERENCE)
