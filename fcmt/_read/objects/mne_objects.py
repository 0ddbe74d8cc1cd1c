"""MNE's recordings and spectra. The grid of a spectrum is its frequencies."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.aliases import Bools, Floats, Positions
from ..._base.checks import listing
from ..._base.spelling import spell
from ..._data.curves import Curves
from ..._data.observations import Observations
from ..._data.tables.frames import Values, entries_of, values_of
from ..stack import SubjectTable, spans_of, stack

# The events of an EpochsArray may be made up, and then only seem to overlap. Epochs that truly
# overlap share samples, and so repeat the steps between samples. The events are believed if under
# this share of the steps are distinct, in the first channel of the first few epochs.
_MAX_DISTINCT_SHARE_IF_OVERLAPPING = 0.95
_EPOCHS_CHECKED_FOR_OVERLAP = 9


def from_epochs(epochs: Any) -> Curves:
    """Convert one Epochs or EpochsSpectrum, in which each epoch counts as a subject.

    The result's origin has the conditions, the metadata, and the samples that each epoch spans,
    by which a later check warns of overlap.
    """
    picks = _good_channels(epochs)
    values, grid = _values_and_grid(epochs, picks, ndim=3)
    curves = Curves(values, grid, [epochs.ch_names[j] for j in picks])
    columns = _metadata(epochs)
    if not columns:
        return curves
    steps = np.diff(values[:_EPOCHS_CHECKED_FOR_OVERLAP, 0]).astype(np.float32)
    from_array = type(epochs).__name__.endswith("Array")
    if not from_array or len(np.unique(steps)) < _MAX_DISTINCT_SHARE_IF_OVERLAPPING * steps.size:
        onsets = epochs.events[:, :1]  # after bad epochs were dropped
        curves = curves._noting(samples=onsets + np.array([0, _epoch_length(epochs, grid)]))
    return curves._noting(conditions=np.asarray(columns["condition"]), columns=(*columns.items(),))


def _metadata(epochs: Any) -> dict[str, Values]:
    """Return the columns of the epochs' metadata, and their events' names as "condition".

    Spectra that were made from an array may have no events, and then get no columns.
    """
    if epochs.events is None:
        return {}
    name_of = {code: name for name, code in (epochs.event_id or {}).items()}
    conditions = np.array([name_of.get(code, code) for code in epochs.events[:, 2]], str)
    metadata = {} if epochs.metadata is None else epochs.metadata
    columns = {str(name): values_of(column) for name, column in metadata.items()}
    return columns | {"condition": conditions}


def _epoch_length(epochs: Any, grid: Floats) -> float:
    """Return the length of an epoch in samples of the original recording, in which events count.

    A spectrum shows only its resolution in frequency, whose inverse is the least possible length.
    """
    if hasattr(epochs, "freqs"):
        return epochs.info["sfreq"] / np.diff(grid).min(initial=np.inf)
    return len(grid) * np.ravel(epochs._raw_sfreq)[0] / epochs.info["sfreq"]


def from_epochs_per_person(people: Sequence[Any], omit: bool) -> Curves | Observations:
    """Convert one Epochs or EpochsSpectrum per person into a row for each trial.

    Each trial is labelled with its person's position. `omit` is as in `as_container`.
    """
    tables = []
    for i, (values, grid, names) in enumerate(_on_shared_channels(people, omit, ndim=3)):
        columns = {name: entries_of(column) for name, column in _metadata(people[i]).items()}
        for trial, curves in enumerate(values):
            metadata = {name: entries[trial] for name, entries in columns.items()}
            tables.append(SubjectTable(str(i), curves.T, names, grid, metadata=metadata))
    return stack(tables)._noting(counted=True)


def from_recordings(recordings: Sequence[Any], omit: bool) -> Curves | Observations:
    """Convert one Evoked, Raw or Spectrum per subject. `omit` is as in `as_container`.

    Of a Raw, the spans that are annotated as bad are noted, and joined runs get one level.
    """
    tables, levelled = [], False
    for i, (values, grid, names) in enumerate(_on_shared_channels(recordings, omit, ndim=2)):
        recording, bad_spans = recordings[i], None
        if len(getattr(recording, "annotations", ())):
            bad = np.isnan(recording.get_data([0], reject_by_annotation="NaN", verbose=False)[0])
            levelled |= _level_runs(values, _run_starts(recording), bad)
            bad_spans = spans_of(bad, grid)
        tables.append(SubjectTable(str(i), values.T, names, grid, bad_spans=bad_spans))
    n_averaged = np.array([getattr(recording, "nave", None) or 1 for recording in recordings])
    return stack(tables)._noting(counted=True, levelled=levelled, averaged=n_averaged)


def _run_starts(raw: Any) -> Positions:
    """Return the samples at which `mne.concatenate_raws` has joined another run."""
    marks = raw.annotations
    onsets = marks.onset[np.isin(marks.description, ("BAD boundary", "EDGE boundary"))]
    starts = np.unique(np.round((onsets - raw.first_time) * raw.info["sfreq"]).astype(np.intp))
    return starts[(starts > 0) & (starts < raw.n_times)]


def _level_runs(values: Floats, starts: Positions, bad: Bools) -> bool:
    """Shift each run of `values` (p, T), in place, to its channel's mean over all runs.

    Runs begin at 0 and at `starts`, and the means leave out the `bad` (T,) samples. Steps between
    runs are common to all channels, and so would make every pair correlate. Return whether
    anything was shifted.
    """
    if not len(starts) or bad.all():
        return False
    level = values[:, ~bad].mean(axis=1, keepdims=True)
    for run, marked in zip(np.split(values, starts, axis=1), np.split(bad, starts), strict=True):
        if not marked.all():
            run += level - run[:, ~marked].mean(axis=1, keepdims=True)
    return True


def _on_shared_channels(
    recordings: Sequence[Any], omit: bool, ndim: int
) -> Iterator[tuple[Floats, Floats, list[str]]]:
    """Yield each recording's values, with `ndim` axes, its grid, and the names of its channels.

    A channel that is bad in all recordings is left out. One that is bad in only some is an error,
    or with `omit` is NaN in those.
    """
    good = [[r.ch_names[j] for j in _good_channels(r)] for r in recordings]
    partly_bad = {name for r in recordings for name in r.info["bads"]} & set().union(*good)
    if partly_bad and not omit:
        who = [i for i, r in enumerate(recordings) if partly_bad.intersection(r.info["bads"])]
        raise ValueError(
            f"Channel {listing(sorted(partly_bad), 8)} is marked bad in some subjects only: "
            f"{listing(who, 8)}. Pass {spell('nan_policy', 'omit')} to leave them out of those "
            "channels' pairs, repair the channels with interpolate_bads(), or remove them from "
            "all with drop_channels()."
        )
    for recording, good_names in zip(recordings, good, strict=True):
        wanted = partly_bad.union(good_names)
        picks = [j for j, name in enumerate(recording.ch_names) if name in wanted]
        values, grid = _values_and_grid(recording, picks, ndim)
        names = [recording.ch_names[j] for j in picks]
        yield np.where(np.isin(names, recording.info["bads"])[:, None], np.nan, values), grid, names


def _values_and_grid(recording: Any, picks: list[int], ndim: int) -> tuple[Floats, Floats]:
    """Return the values of the channels `picks`, and their times or frequencies.

    A spectrum must be real and have `ndim` axes: 3 for epochs, and otherwise 2.
    """
    if not hasattr(recording, "freqs"):
        return recording.get_data(picks), recording.times
    values = recording.get_data(picks, exclude=())
    if values.ndim != ndim or np.iscomplexobj(values):
        raise ValueError(
            "This spectrum has an axis of segments or tapers, or is complex. Compute it with "
            "output='power', and for Welch's method with average='mean'."
        )
    return values, recording.freqs


def _good_channels(recording: Any) -> list[int]:
    """Return the positions of the channels that measure the brain and are not marked as bad."""
    types = recording.get_channel_types()
    try:  # reference magnetometers count as data in MNE, but measure the room
        wanted = set(recording.get_channel_types(only_data_chs=True)) - {"ref_meg"}
    except ValueError:  # there is no data channel
        wanted = set()
    bad = set(recording.info["bads"])
    names = recording.ch_names
    picks = [j for j, kind in enumerate(types) if kind in wanted and names[j] not in bad]
    if not picks:
        raise ValueError(
            f"There is no good data channel among those of type {listing(sorted(set(types)))}. "
            "Set their types with set_channel_types, or pass the array from get_data()."
        )
    return picks
