"""MNE's recordings and spectra."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._data.curves import Curves
from .._data.frames import values_of
from .._data.observations import Observations
from .stack import Table, spans_of, stack


def from_epochs(epochs: Any) -> Curves:
    """Epochs, or their spectra: each is a subject."""
    picks = _good_channels(epochs)
    values, grid = _curves(epochs, picks, 3)
    curves = Curves(values, grid, [epochs.ch_names[at] for at in picks])
    names = {code: name for name, code in epochs.event_id.items()}
    onsets, _, codes = epochs.events.T  # after bad epochs were dropped
    events = np.array([names.get(code, code) for code in codes], str)
    extra = [] if epochs.metadata is None else list(epochs.metadata.items())
    columns = (*((str(name), values_of(own)) for name, own in extra), ("condition", events))
    steps = np.diff(values[:9, 0]).astype(np.float32)  # an array's events may be made up
    cut = type(epochs).__name__ != "EpochsArray" or len(np.unique(steps)) < 0.95 * steps.size
    if cut and not hasattr(epochs, "freqs"):  # events count samples at the recording's rate
        length = len(grid) * epochs._raw_sfreq / epochs.info["sfreq"]
        curves = curves._noting(samples=onsets[:, None] + np.array([0, length]))
    return curves._noting(conditions=events, columns=columns)


def from_recordings(items: Sequence[Any], omit: bool) -> Curves | Observations:
    """One Evoked, Raw or Spectrum per subject. With `omit`, a channel bad in some is NaN."""
    good = [[own.ch_names[at] for at in _good_channels(own)] for own in items]
    usable = Counter(name for names in good for name in names)
    some = {name for own in items for name in own.info["bads"] if name in usable}
    if some and not omit:
        who = [at for at, own in enumerate(items) if some.intersection(own.info["bads"])]
        raise ValueError(
            f"Channel {listing(sorted(some), 8)} is marked bad in some subjects only: "
            f"{listing(who, 8)}. Pass nan_policy='omit' to leave them out of those channels' "
            "pairs, repair the channels with interpolate_bads(), or remove them from all with "
            "drop_channels()."
        )
    tables = []
    for i, (own, names) in enumerate(zip(items, good, strict=True)):
        picks = [at for at, name in enumerate(own.ch_names) if name in names or name in some]
        values, grid = _curves(own, picks, 2)
        names = [own.ch_names[at] for at in picks]
        values = np.where(np.isin(names, own.info["bads"])[:, None], np.nan, values)
        bad = None
        if len(getattr(own, "annotations", ())):
            marked = own.get_data(picks[:1], reject_by_annotation="NaN", verbose=False)
            bad = spans_of(np.isnan(marked[0]), grid)
        tables.append(Table(str(i), values.T, names, grid, bad=bad))
    return stack(tables)._noting(counted=True)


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
