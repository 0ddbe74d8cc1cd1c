"""Signs that ordinary data break an assumption. Each finding names its culprits and its cure.

Each check yields one `Finding` or none. A false alarm teaches people to ignore warnings, so every
limit lies well beyond sound data. The limits are listed in docs/checks.md, "Warnings about the
data".

Checked by simulation in
tests/_data/test_health.py::test_the_fault_is_named_and_its_cure_leaves_the_one_edge and
tests/_data/test_health.py::test_no_false_alarms.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base import warnings as kinds
from ..._base.aliases import Floats, Positions, Reals
from ..._base.checks import listing
from ..._base.spelling import either, spell, step
from ..._base.warnings import and_omit
from ..curves import Curves
from .profile import (
    LOUD_RATIO,
    MAX_LEVEL_SHARE,
    MAX_SUBJECT_SHARE_RATIO,
    SPIKE_VARIANCE_RATIO,
    Profile,
)

_MIN_POINTS = 8  # with fewer, a level, a flat curve or a spike may well be the signal
_MIN_DISTINCT_VALUES = 10  # with fewer, a copy or a flat curve may be chance
_MAX_SPIKES = 6  # time points: a higher limit finds longer artefacts, but also true responses
_MIN_RATIO_TO_NEIGHBOURS = 5.0  # of a spike's variance: a gradual peak is no spike
_MIN_SHARE_FLAT = 0.05  # of a variable's curves
_FAR_FLAT_RATIO = 10.0  # times an even share of the variance: one such flat curve is enough
_MAX_EVENT_F = 4  # for the F ratio between events, which is 1 by chance
_MAX_SIDE_SAMPLED = 200  # variables and times: enough to judge symmetry and smoothness
_CLEAR_ASYMMETRY = 0.01  # between an entry and its mirror image, as a share of the entry
_SYMMETRY_TOLERANCE = 1e-4  # of the range of a table's entries
_SMOOTH_ROUGHNESS = 0.25  # neighbours along a smooth axis correlate by over 0.75
_MIN_ROUGHNESS_RATIO = 3  # of time to variables, for the axes to seem swapped
_ZERO_SUM_TOLERANCE = 1e-5  # of the largest deviation from the mean curve


class Finding(NamedTuple):
    """A warning that has not been given yet: `fcmt.inspect` reports it, and a test raises it."""

    category: type[kinds.FcmtWarning]
    message: str


def row_names(curves: Curves, rows: Sequence[int] | Positions) -> list[str]:
    """Return what a message calls the `rows` of the curves: their labels, or their positions."""
    return [curves.subjects[i] if curves.subjects else str(i) for i in rows]


def _sorted(values: Floats) -> Floats:
    """Return a sorted copy, as `np.sort` does, in half the time for a small array."""
    ordered = values.copy()
    ordered.sort()
    return ordered


def levels(curves: Curves, profile: Profile) -> Iterator[Finding]:
    """Find data whose subjects differ almost only in their curves' means over time."""
    if curves._predicted:  # a few visits tell little else of a curve
        return
    in_half = 2 * np.count_nonzero(profile.levels > MAX_LEVEL_SHARE) >= len(profile.levels)
    if in_half and curves.shape[2] >= _MIN_POINTS and not profile.flat.all():
        yield Finding(
            kinds.BaselineWarning,
            f"In half of the variables or more, over {MAX_LEVEL_SHARE:.0%} of the variance between "
            "subjects is each curve's own level, as with raw scanner intensities. The network is "
            "then one of levels. To test the curves' shapes, pass "
            f"{spell('standardize', 'center')}, or {spell('standardize', 'zscore')} if amplitudes "
            "differ too.",
        )


def loud(curves: Curves, profile: Profile, basis: Floats | None = None) -> Iterator[Finding]:
    """Find subjects whose amplitude is over `LOUD_RATIO` times the typical one.

    A comparison allows for amplitudes that follow its design. So given the design's orthonormal
    `basis` (n, q), each amplitude is first divided by its log-linear fit.
    """
    totals = _sorted(profile.totals)
    if totals[-1] < MAX_SUBJECT_SHARE_RATIO * totals[len(totals) // 2]:
        return
    if curves.shape[2] < _MIN_POINTS and len(profile.curves) < _MIN_DISTINCT_VALUES:
        return
    loudness = profile.loudness()
    if basis is not None:
        loudness = loudness / np.exp(
            basis @ (basis.T @ np.log(np.maximum(loudness, 1 / LOUD_RATIO)))
        )
    if len(rows := np.flatnonzero(loudness > LOUD_RATIO)):
        or_check = f"Pass {spell('standardize', 'zscore')}, or check"
        harm = "hide edges" if basis is None else "hide edges, or make false differences"
        yield Finding(
            kinds.AmplitudeWarning,
            f"Subject {listing(row_names(curves, rows))} has over {LOUD_RATIO:.0f} times the "
            f"typical amplitude, which can drown the others and {harm}. "
            f"{or_check if curves.shape[2] > 1 else 'Check'} for other units and bad scans.",
        )


def flat(
    curves: Curves, profile: Profile, columns: Positions, every: bool = False
) -> Iterator[Finding]:
    """Find curves that are constant over time, among the profiled variables at `columns`.

    Unless `every` one is wanted, a few that lie near the other subjects' curves pass.
    """
    if curves.shape[2] < _MIN_POINTS or not np.count_nonzero(profile.flat):
        return
    # Not if flatness is the rule, or if so few values occur that it may be chance.
    dead = profile.flat & ((~profile.flat).sum(axis=1, keepdims=True) > 1)
    for j in np.flatnonzero(dead.any(axis=1)):
        dead[j] &= len(np.unique(curves.values[:, columns[j]])) >= _MIN_DISTINCT_VALUES
    far = (profile.curves * curves.shape[0] > _FAR_FLAT_RATIO) & dead
    if dead.any() and (every or far.any() or dead.mean(axis=1).max() >= _MIN_SHARE_FLAT):
        names = [curves.names[j] for j in columns[dead.any(axis=1)]]
        who = list(dict.fromkeys(row_names(curves, np.flatnonzero(dead.any(axis=0)))))
        yield Finding(
            kinds.FlatCurveWarning,
            f"There are flat curves ({dead.sum()}) of variable {listing(names)}, in subject "
            f"{listing(who)}. Dead channels and regions outside the field of view make false "
            f"edges among themselves. If they were not measured, set them to NaN{and_omit()}.",
        )


def spikes(curves: Curves, profile: Profile) -> Iterator[Finding]:
    """Find a few time points whose variance between subjects is abruptly far above the median."""
    variance = profile.times
    ordered = _sorted(variance)
    limit = SPIKE_VARIANCE_RATIO * ordered[len(variance) // 2]
    if len(variance) < _MIN_POINTS or not 0 < limit < ordered[-1]:
        return
    high = variance > limit
    times = np.flatnonzero(high)
    neighbours = np.convolve(high, [1, 1, 1], "same").astype(bool) & ~high
    abrupt = _MIN_RATIO_TO_NEIGHBOURS * variance[neighbours].max()
    if len(times) > _MAX_SPIKES or variance[high].min() < abrupt:
        return
    cure = (
        f"Set those points to NaN, and then use {step('smooth')}, or {spell('lags')} with "
        f"{spell('nan_policy', 'omit')}."
    )
    if times[-1] == len(times) - 1:  # they open the scan, as dummy volumes do
        start = f"{curves.grid[len(times)]:.12g}"
        window = either(f"select(time=({start}, None))", f"--window={start},")
        cure = f"Leave them out with {window}."
    yield Finding(
        kinds.ArtifactWarning,
        f"Time point {', '.join(map(str, times))} varies over {SPIKE_VARIANCE_RATIO:.0f} times as "
        "much between subjects as the others, as a dummy volume or a movement does. That can make "
        f"every pair an edge. {cure}",
    )


def copies(curves: Curves, profile: Profile) -> Iterator[Finding]:
    """Find subjects whose curves are exact copies of another subject's.

    Equal curves have equal shares of the variance, to the bit, so only such rows are compared.
    """
    totals = profile.totals
    ordered = _sorted(totals)
    tied = ordered[1:] == ordered[:-1]
    if not np.count_nonzero(tied):
        return
    first_with: dict[tuple[float, int], int] = {}
    pairs = []
    for i in np.flatnonzero(np.isin(totals, ordered[1:][tied])).tolist():
        original = first_with.setdefault((totals[i], hash(curves.values[i].tobytes())), i)
        if original != i and len(np.unique(_measured(curves, i))) >= _MIN_DISTINCT_VALUES:
            pairs.append(" = ".join(row_names(curves, [original, i])))
    if pairs:
        yield Finding(
            kinds.DependentSubjectsWarning,
            f"Some subjects are copies of others: {listing(pairs)}. A copy is not independent, "
            "and can make every pair an edge. Keep one of each, with "
            f"{either('select(subjects=)', '--only-subjects')}.",
        )


def _measured(curves: Curves, row: int) -> Reals:
    """Return a subject's measured values, and not the curves that a mixed model made of them."""
    smoothed = curves._origin.smoothed
    if smoothed is not None and curves._predicted and not isinstance(smoothed.source, Curves):
        return np.hstack([smoothed.source.curve(row, j)[1] for j in range(len(curves.names))])
    return curves.values[row]


def repeated_labels(labels: Sequence[str] | None) -> Iterator[Finding]:
    """Find people who have several rows, by their `labels`, where rows count as independent."""
    if not labels:
        return
    from ..tables.labels import duplicates, parse

    people = [label.person for label in parse(tuple(labels))]
    if len(set(people)) < len(people):
        twice = duplicates(people)
        yield Finding(
            kinds.DependentSubjectsWarning,
            f"The data hold more than one recording of subject{'s' if len(twice) > 1 else ''} "
            f"{listing(twice)}. Each counts as an independent subject, which makes p-values too "
            f"small. If they are one person's runs or trials, pass {spell('subjects', True)}.",
        )


def mixed_conditions(curves: Curves, columns: Positions) -> Iterator[Finding]:
    """Find epochs of several events whose mean responses differ, in the variables at `columns`.

    Each variable gets the F ratio of a one-way analysis of variance between the k events, with the
    squares added up over time: (SS_between / (k - 1)) / (SS_within / (n - k)).

    Checked by simulation in tests/_data/test_health.py::test_epochs_of_two_events.
    """
    if (conditions := curves._origin.conditions) is None:
        return
    events = np.unique(conditions)
    n, k = curves.n_subjects, len(events)
    if k < 2 or n < k + 4:
        return
    in_event = conditions == events[:, None]
    f_ratios = []
    for j in columns:
        x = np.nan_to_num(curves.values[:, j] - curves.values[:, j].mean(axis=0))
        x /= np.abs(x).max() + 1e-300
        between = ((in_event @ x) ** 2).sum(axis=1) @ (1 / in_event.sum(axis=1))
        f_ratios.append(between / (k - 1) * (n - k) / (np.vdot(x, x) - between + 1e-300))
    # Smooth curves vary widely about the F of chance, but seldom in many variables at once.
    if np.quantile(f_ratios, 0.9) > _MAX_EVENT_F:
        cure = f"{spell('covariates')} with the events"
        if curves._origin.columns:
            cure = spell("covariates", "condition")
        yield Finding(
            kinds.MixedConditionsWarning,
            f"These epochs belong to the events {listing(events.tolist())}, whose mean responses "
            "differ. That makes an edge between any two channels that show it. Pass "
            f"{cure}, or the epochs of one event.",
        )


def look_like_matrices(tables: Reals) -> bool:
    """Tell whether square `tables` (m, p, p) are all symmetric or all one triangle, by a sample."""
    a, b = float(tables[0, 0, 1]), float(tables[0, 1, 0])
    if a and b and abs(a - b) > _CLEAR_ASYMMETRY * abs(a):  # nearly all time series end here
        return False
    sample = tables[:: max(len(tables) // 4, 1)][:4, :_MAX_SIDE_SAMPLED, :_MAX_SIDE_SAMPLED]
    x = np.array(sample, float)
    j, k = np.triu_indices(x.shape[1], 1)
    above, below = np.nan_to_num([x[:, j, k], x[:, k, j]], posinf=0, neginf=0)
    entries = above if above.any() else below
    # Curves that are constant, or nearly all zero, are symmetric by chance.
    if np.count_nonzero(entries) < _MIN_DISTINCT_VALUES or not np.ptp(entries, axis=1).any():
        return False
    if not (above.any() and below.any()):
        return True
    tolerance = _SYMMETRY_TOLERANCE * np.ptp(above, axis=1)[:, None]
    return bool((np.abs(above - below) <= tolerance).all())


def layout(curves: Curves) -> Iterator[Finding]:
    """Find data that are no curves along their last axis: matrices, or tables with swapped axes."""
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
    axes_assumed = curves._origin.layout_assumed or curves._origin.axes_assumed
    if axes_assumed and p >= _MIN_POINTS and points > 1:
        yield from _swapped_axes(curves)


def _swapped_axes(curves: Curves) -> Iterator[Finding]:
    """Find values that run smoothly from one variable to the next, and not over time."""
    _, p, points = curves.shape
    x = np.array(curves.values[:8, :_MAX_SIDE_SAMPLED, :_MAX_SIDE_SAMPLED], float)
    over_variables = _roughness(x, axis=1)
    if over_variables >= _SMOOTH_ROUGHNESS:
        return
    if _MIN_ROUGHNESS_RATIO * over_variables < _roughness(x, axis=2):
        if curves._origin.layout_assumed:  # one array, and not a table for each subject
            read_as = f"{p} variables × {points} time points"
            other_shape, other_layout, assumed_layout = "time × variable", "ntp", "npt"
        else:
            read_as = f"{points} time points × {p} variables"
            other_shape, other_layout, assumed_layout = "variable × time", "npt", "ntp"
        yield Finding(
            kinds.LayoutWarning,
            f"The subjects' tables were read as {read_as}, but their values run smoothly from one "
            f"variable to the next and not over time. If each is {other_shape}, pass "
            f"{spell('layout', other_layout)}; if not, {spell('layout', assumed_layout)} "
            "confirms it.",
        )


def _roughness(x: Floats, axis: int) -> float:
    """Return mean(Δx²) / (2 var x) along an axis: about one less the correlation of neighbours."""
    x = np.nan_to_num(x, posinf=0, neginf=0)
    x = x / (np.abs(x).max() + 1e-300)
    x = x - x.mean(axis=axis, keepdims=True)
    return float(np.mean(np.diff(x, axis=axis) ** 2) / (2 * np.mean(x**2) + 1e-300))


def average_reference(curves: Curves) -> Iterator[Finding]:
    """Find variables that add up to zero at every time, as judged from four subjects."""
    if curves.shape[1] <= 2:
        return
    x = np.array(curves.values[:4], float)
    if np.abs(x.sum(axis=1)).max() < _ZERO_SUM_TOLERANCE * np.abs(x - x.mean(axis=0)).max():
        yield Finding(
            kinds.CollinearityWarning,
            "The variables add up to zero at every time, as average-referenced EEG does. Each then "
            "holds a part of all the others, so given the others every pair is connected, and "
            "leaving a channel out does not undo that. For a graphical network, use the data from "
            "before the re-referencing.",
        )
