"""MNE's recordings and spectra."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.aliases import Bools, Floats, Positions
from ..._base.checks import listing
from ..._base.spelling import spell
from ..._data.curves import Curves
from ..._data.observations import Observations
from ..._data.tables.frames import Values, entries_of, values_of
from ..stack import Table, spans_of, stack


def from_epochs(epochs: Any) -> Curves:
    """Epochs, or their spectra: each is a subject."""
    picks = _good_channels(epochs)
    values, grid = _curves(epochs, picks, 3)
    curves = Curves(values, grid, [epochs.ch_names[at] for at in picks])
    if not (columns := _about(epochs)):
        return curves
    steps = np.diff(values[:9, 0]).astype(np.float32)  # an array's events may be made up
    if not type(epochs).__name__.endswith("Array") or len(np.unique(steps)) < 0.95 * steps.size:
        onsets = epochs.events[:, :1]  # after bad epochs were dropped
        curves = curves._noting(samples=onsets + np.array([0, _samples(epochs, grid)]))
    return curves._noting(conditions=np.asarray(columns["condition"]), columns=(*columns.items(),))


def _about(epochs: Any) -> dict[str, Values]:
    """Return the metadata, and last the condition. Spectra from an array may have no events."""
    if epochs.events is None:
        return {}
    names = {code: name for name, code in (epochs.event_id or {}).items()}
    events = np.array([names.get(code, code) for code in epochs.events[:, 2]], str)
    metadata = {} if epochs.metadata is None else epochs.metadata
    return {str(name): values_of(column) for name, column in metadata.items()} | {
        "condition": events
    }


def _samples(epochs: Any, grid: Floats) -> float:
    """Return the length of an epoch at the recording's rate, in which its events count.

    A spectrum shows only its resolution, which takes at least so long.
    """
    if hasattr(epochs, "freqs"):
        return epochs.info["sfreq"] / np.diff(grid).min(initial=np.inf)
    return len(grid) * np.ravel(epochs._raw_sfreq)[0] / epochs.info["sfreq"]


def from_people(items: Sequence[Any], omit: bool) -> Curves | Observations:
    """One Epochs, or its spectra, per person. Each trial bears its person's position as a label."""
    tables = []
    for i, (epochs, values, grid, names) in enumerate(_matched(items, omit, 3)):
        about = {name: entries_of(column) for name, column in _about(epochs).items()}
        for at, trial in enumerate(values):
            known = {name: entries[at] for name, entries in about.items()}
            tables.append(Table(str(i), trial.T, names, grid, about=known))
    return stack(tables)._noting(counted=True)


def from_recordings(items: Sequence[Any], omit: bool) -> Curves | Observations:
    """One Evoked, Raw or Spectrum per subject."""
    tables, levelled = [], False
    for i, (recording, values, grid, names) in enumerate(_matched(items, omit, 2)):
        bad = None
        if len(getattr(recording, "annotations", ())):
            marked = np.isnan(recording.get_data([0], reject_by_annotation="NaN", verbose=False)[0])
            levelled |= _level_runs(values, _run_starts(recording), marked)
            bad = spans_of(marked, grid)
        tables.append(Table(str(i), values.T, names, grid, bad=bad))
    trials = np.array([getattr(recording, "nave", None) or 1 for recording in items])
    return stack(tables)._noting(counted=True, levelled=levelled, averaged=trials)


def _run_starts(raw: Any) -> Positions:
    """Return the samples at which `mne.concatenate_raws` has joined another run."""
    marks = raw.annotations
    onsets = marks.onset[np.isin(marks.description, ("BAD boundary", "EDGE boundary"))]
    starts = np.unique(np.round((onsets - raw.first_time) * raw.info["sfreq"]).astype(np.intp))
    return starts[(starts > 0) & (starts < raw.n_times)]


def _level_runs(values: Floats, starts: Positions, bad: Bools) -> bool:
    """Shift each run to the level of all, and tell if there were several.

    Steps between runs are common to all channels, and so would make every pair correlate.
    """
    if not len(starts) or bad.all():
        return False
    level = values[:, ~bad].mean(axis=1, keepdims=True)
    for run, marked in zip(np.split(values, starts, axis=1), np.split(bad, starts), strict=True):
        if not marked.all():
            run += level - run[:, ~marked].mean(axis=1, keepdims=True)
    return True


def _matched(
    items: Sequence[Any], omit: bool, axes: int
) -> Iterator[tuple[Any, Floats, Floats, list[str]]]:
    """Yield each with its values, times and channels. With `omit`, one bad in some is NaN."""
    good = [[own.ch_names[at] for at in _good_channels(own)] for own in items]
    usable = Counter(name for names in good for name in names)
    some = {name for own in items for name in own.info["bads"] if name in usable}
    if some and not omit:
        who = [at for at, own in enumerate(items) if some.intersection(own.info["bads"])]
        raise ValueError(
            f"Channel {listing(sorted(some), 8)} is marked bad in some subjects only: "
            f"{listing(who, 8)}. Pass {spell('nan_policy', 'omit')} to leave them out of those "
            "channels' pairs, repair the channels with interpolate_bads(), or remove them from "
            "all with drop_channels()."
        )
    for own, names in zip(items, good, strict=True):
        picks = [at for at, name in enumerate(own.ch_names) if name in names or name in some]
        values, grid = _curves(own, picks, axes)
        names = [own.ch_names[at] for at in picks]
        yield own, np.where(np.isin(names, own.info["bads"])[:, None], np.nan, values), grid, names


def _curves(recording: Any, picks: list[int], axes: int) -> tuple[Floats, Floats]:
    if not hasattr(recording, "freqs"):
        return recording.get_data(picks), recording.times
    values = recording.get_data(picks, exclude=())
    if values.ndim != axes or np.iscomplexobj(values):
        raise ValueError(
            "This spectrum has an axis of segments or tapers, or is complex. Compute it with "
            "output='power', and for Welch's method with average='mean'."
        )
    return values, recording.freqs


def _good_channels(recording: Any) -> list[int]:
    kinds = recording.get_channel_types()
    try:  # reference magnetometers count as data in MNE, but measure the room
        wanted = set(recording.get_channel_types(only_data_chs=True)) - {"ref_meg"}
    except ValueError:
        wanted = set()
    bad = set(recording.info["bads"])
    names = recording.ch_names
    picks = [at for at, kind in enumerate(kinds) if kind in wanted and names[at] not in bad]
    if not picks:
        raise ValueError(
            f"There is no good data channel among those of type {listing(sorted(set(kinds)))}. "
            "Set their types with set_channel_types, or pass the array from get_data()."
        )
    return picks
