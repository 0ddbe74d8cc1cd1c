"""The structs in which FieldTrip, EEGLAB and CONN keep a recording."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Bools
from ..._base.checks import listing, real_array
from ..._base.spelling import spell
from ..._data.tables.times import as_times
from ..._run.memory import require_memory
from ..options import TOO_LARGE
from ..stack import SubjectTable, spans_of
from .labels import labels_in, unwrap_cells
from .matlab import Archive, StoredArray

_FIELDTRIP_DATA_FIELDS = ("trial", "individual", "avg", "powspctrm")
_FIELDTRIP_AXES = {"rpt": "n", "{rpt}": "n", "subj": "n", "chan": "p", "time": "t", "freq": "t"}
# Types of channels in MNE, BIDS and FieldTrip that measure no brain.
_NON_DATA_TYPE = re.compile(
    r"[hv]?eog|e[ckm]g|stim|misc|resp|bio|gsr|eda|ppg|temp(erature)?|pupil|eye(gaze|tracker)|audio"
    r"|(analog |digital )?trig(ger)?|status|(sys)?clock|adc|dac|hlu|headloc.*|ref_meg|megref.*"
    r"|ref(mag|grad)",
    re.IGNORECASE,
)
_EEGLAB_REJECTIONS = re.compile(r"reject\.(ica)?rej[a-z]+")  # those that end in E are by channel
_CONN_CONFOUND = re.compile(r"(Grey|White) Matter|CSF|realignment|scrubbing|Q[AC]_.*|Effect of .*")


def recording_trials(
    archive: Archive, path: Path, value: str | None, subject: str
) -> list[SubjectTable]:
    """Return a table for each trial of the toolbox's struct in an archive; none if it has none.

    `value` may name the struct. Every table gets the label `subject`.
    """
    recordings = {}
    for struct in dict.fromkeys(key.rpartition(".")[0] for key in archive):
        if ".cfg" in f".{struct}" or value not in (None, struct):  # cfg is FieldTrip's history
            continue
        prefix = f"{struct}." if struct else ""
        fields = {k.removeprefix(prefix): archive[k] for k in archive if k.startswith(prefix)}
        if reader := _reader_for(fields):
            recordings[struct] = reader, fields
    check_one_recording(list(recordings), path)
    if not recordings:
        return []
    ((reader, fields),) = recordings.values()
    trials = reader(fields, path, subject)
    for number, trial in enumerate(trials, 1):
        n_rows, n_columns = trial.values.shape
        n_times = n_rows if trial.times is None else len(trial.times)
        n_labels = len(trial.names) if trial.names else n_columns
        if (n_rows, n_columns) != (n_times, n_labels):
            raise ValueError(
                f"{path}: trial {number} has shape {(n_columns, n_rows)}, but there are {n_labels} "
                f"labels and {n_times} times. Save it again from the toolbox."
            )
    return trials


def check_one_recording(names: Sequence[str], path: Path) -> None:
    """Refuse a file with several recordings, given their names, until the caller chooses one."""
    if len(names) > 1:
        raise ValueError(
            f"{path} has the recordings {listing(names)}. Choose one with {spell('value')}."
        )


def _reader_for(fields: Archive) -> Callable[[Archive, Path, str], list[SubjectTable]] | None:
    """Return the reader of the toolbox whose structs have these fields, if there is one."""
    if {"data", "pnts", "srate", "xmin"} <= fields.keys():
        return _read_eeglab
    if {"data", "names"} <= fields.keys() and fields["data"].kind == "O":
        return _read_conn if sorted(fields["data"].shape) == sorted(fields["names"].shape) else None
    has_axes = "label" in fields and ("time" in fields or "freq" in fields)
    return _read_fieldtrip if has_axes and fields.keys() & _FIELDTRIP_DATA_FIELDS else None


def _non_data_channels(types: Iterable[tuple[str, str]], names: Sequence[str]) -> list[str]:
    """Return the `names` of channels that measure no brain, given pairs of a name and its type.

    If that would be all, as in a study of muscles, return none.
    """
    non_data = {name for name, kind in types if _NON_DATA_TYPE.fullmatch(kind)}
    return [name for name in names if name in non_data] if set(names) - non_data else []


# FieldTrip


def fieldtrip_axes(dimord: StoredArray, ndim: int, path: Path) -> list[str]:
    """Return the names of the last `ndim` axes in a dimord such as "rpt_chan_time".

    They must be channels and then times or frequencies, perhaps after trials or subjects.
    """
    order = "".join(dimord.load().flat)
    axes = order.split("_")[-ndim:]
    if "".join(_FIELDTRIP_AXES.get(axis, "?") for axis in axes) not in ("npt", "pt"):
        raise ValueError(
            f"{path} has the dimord {order!r}, not trials, channels and time. Average over the "
            f"other axis. Or name the array of curves with {spell('value')}, and its axes with "
            f"{spell('layout')}."
        )
    return axes


def _read_fieldtrip(fields: Archive, path: Path, subject: str) -> list[SubjectTable]:
    """Read the trials of a FieldTrip struct, from a cell of channel × time arrays or one array.

    The first column of `trialinfo` becomes the condition, and the others become metadata.
    """
    key = next(key for key in _FIELDTRIP_DATA_FIELDS if key in fields)
    data = fields[key].load()
    axis = "time"
    if "dimord" in fields and data.dtype.kind != "O":
        axis = fieldtrip_axes(fields["dimord"], data.ndim, path)[-1]
    axis = next(name for name in (axis, "time", "freq") if name in fields)
    arrays = list(data.flat if data.dtype.kind == "O" else data.reshape(-1, *data.shape[-2:]))
    time, names = fields[axis].load(), labels_in(fields["label"].load())
    grids = list(time.flat) if time.dtype.kind == "O" else [time] * len(arrays)
    if not arrays or len(grids) != len(arrays):
        raise ValueError(f"{path} has {len(arrays)} trials, and times for {len(grids)}.")
    non_data = _non_data_channels(_fieldtrip_channel_types(fields), names)
    trials = []
    for array, grid in zip(arrays, grids, strict=True):
        values, times = real_array(array, f"{key!r} in {path}").T, as_times(grid.ravel(), axis)
        trials.append(SubjectTable(subject, values, names, times, non_data=non_data))
    for i, (first, *rest) in enumerate(_rows_by_trial(fields, "trialinfo", len(trials))):
        others = {f"trialinfo{column}": entry for column, entry in enumerate(rest, 2)}
        condition = labels_in(np.array([first]))[0]
        trials[i] = trials[i]._replace(metadata={"condition": condition} | others)
    for i, span in enumerate(_rows_by_trial(fields, "sampleinfo", len(trials))):
        trials[i] = trials[i]._replace(samples=(span[0], span[-1] + 1))
    return trials


def _fieldtrip_channel_types(fields: Archive) -> Iterator[tuple[str, str]]:
    """Yield each channel's name and type. The header also lists channels that were removed."""
    for prefix in ("", "hdr."):
        keys = (f"{prefix}label", f"{prefix}chantype")
        if fields.keys() >= set(keys):
            names, types = (labels_in(fields[key].load()) for key in keys)
            yield from zip(names, types, strict=False)


def _rows_by_trial(fields: Archive, key: str, n_trials: int) -> list[list[Any]]:
    """Return the rows of a field such as `trialinfo`; none unless it has one for each trial."""
    if key not in fields or fields[key].kind not in "biufO":
        return []
    array = unwrap_cells(fields[key].load())
    fits = array.size > 0 and (len(array) == n_trials or array.size == n_trials)
    return array.reshape(n_trials, -1).tolist() if fits and array.dtype.kind != "O" else []


# CONN


def _read_conn(fields: Archive, path: Path, subject: str) -> list[SubjectTable]:
    """Read the regions' mean series from a CONN file, without the confounds listed among them.

    Each region has a time × component array, whose first column is its mean.
    """
    names = labels_in(fields["names"].load())
    named = zip(names, fields["data"].load().flat, strict=False)
    series = {name: x[:, 0] for name, x in named if x.size and not _CONN_CONFOUND.match(name)}
    places = fields["xyz"].load().flat if "xyz" in fields and fields["xyz"].kind == "O" else ()
    nowhere = {name for name, xyz in zip(names, places, strict=False) if np.isnan(xyz).all()}
    # What has no place is a covariate, unless nothing has one.
    series = {name: x for name, x in series.items() if name not in nowhere} or series
    values = real_array(list(series.values()), f"'data' in {path}").T
    if "conditionweights" in fields:  # the file of a condition has the scans of all
        values = values[fields["conditionweights"].load().flat[0].ravel() > 0]
    return [SubjectTable(subject, values, list(series))]


# EEGLAB


def _read_eeglab(fields: Archive, path: Path, subject: str) -> list[SubjectTable]:
    """Read an EEGLAB set, of epochs or continuous. Times are in milliseconds, as in EEGLAB."""

    def number(key: str) -> float:
        return float(fields[key].load().item()) if key in fields else 1

    data, n_times = fields["data"].load(), int(number("pnts"))
    if data.dtype.kind == "U":  # the name of the file that has the values
        data = _read_fdt(path, data.item(), (int(number("nbchan")), n_times, int(number("trials"))))
    data = np.atleast_3d(real_array(data, f"'data' in {path}"))  # channel, time, trial
    times = 1000 * (number("xmin") + np.arange(n_times) / number("srate"))
    has_channels = "chanlocs" in fields and 0 not in fields["chanlocs"].shape
    names = labels_in(fields["chanlocs"].load()) if has_channels else []
    types = map(_label_at, _struct_field(fields, "chanlocs", "type"))
    non_data = _non_data_channels(zip(names, types, strict=False), names)
    trials = [SubjectTable(subject, x, names or None, times, non_data=non_data) for x in data.T]
    if len(trials) == 1:
        return [trials[0]._replace(bad_spans=spans_of(_bad_samples(fields, n_times), times))]

    for marks in (fields[key].load() for key in fields if _EEGLAB_REJECTIONS.fullmatch(key)):
        if marks.size == len(trials):
            for i in np.flatnonzero(marks).tolist():
                trials[i] = trials[i]._replace(why_dropped="they are marked for rejection")
    latencies = _struct_field(fields, "epoch", "eventlatency")
    for i, events in enumerate(_struct_field(fields, "epoch", "eventtype")[: len(trials)]):
        # An epoch may hold several events. Its condition is the one nearest to time zero.
        event = np.abs(unwrap_cells(latencies[i])).argmin() if latencies and events.size > 1 else 0
        condition = _label_at(events, int(event)) or None
        trials[i] = trials[i]._replace(metadata={"condition": condition})
    return trials


def _bad_samples(fields: Archive, n_times: int) -> Bools:
    """Return whether each sample of a continuous EEGLAB set lies in an event named BAD..."""
    bad = np.zeros(n_times, bool)
    samples = np.arange(1, n_times + 1)  # latencies count from 1
    events = (_struct_field(fields, "event", key) for key in ("type", "latency", "duration"))
    for kind, start, length in zip(*events, strict=False):
        if _label_at(kind).upper().startswith("BAD") and length.size:
            bad |= np.abs(samples - start.item() - (length.item() - 1) / 2) < length.item() / 2
    return bad


def _struct_field(fields: Archive, struct: str, field: str) -> list[NDArray[Any]]:
    """Return one field of each member of an array of structs, or of a single struct, if present."""
    if struct in fields:
        members = fields[struct].load()
        if field in (members.dtype.names or ()):
            return list(members[field].flat)
    key = f"{struct}.{field}"
    return [fields[key].load()] if key in fields else []


def _label_at(cells: NDArray[np.generic], position: int = 0) -> str:
    """Return one entry of a MATLAB value as text; "" if the value is empty or a struct."""
    return labels_in(cells)[position] if cells.size and not cells.dtype.names else ""


def _read_fdt(set_file: Path, stored_name: str, shape: tuple[int, int, int]) -> NDArray[Any]:
    """Read the values (channel, time, trial) that a .set file keeps in a .fdt file beside it.

    Both files may have been renamed, so one named like the set comes before the `stored_name`.
    """
    named = set_file.with_name(stored_name.replace("\\", "/").rpartition("/")[2] or set_file.name)
    candidates = (set_file.with_suffix(".fdt"), named)
    file = next((f for f in candidates if f.suffix.lower() == ".fdt" and f.is_file()), None)
    if file is None:
        raise FileNotFoundError(
            f"{set_file} keeps its values in {named.name!r}. Put that .fdt file in the same "
            "folder, or save the set as one file."
        )
    size = file.stat().st_size
    if size != 4 * np.prod(shape):
        raise ValueError(
            f"{file} does not hold the {shape} values that {set_file} lists: it is damaged."
        )
    require_memory(2 * size, f"Reading {file}", TOO_LARGE)
    return np.fromfile(file, "<f4").reshape(shape, order="F")
