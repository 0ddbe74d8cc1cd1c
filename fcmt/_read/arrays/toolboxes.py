"""The structs in which FieldTrip, EEGLAB and CONN keep a recording."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import listing, real_array
from ..._base.spelling import spell
from ..._data.tables.times import as_times
from ..._run.memory import require_memory
from ..limits import TOO_LARGE
from ..stack import Table, spans_of
from .labels import labels, plain_cells
from .matlab import Entry

Fields = Mapping[str, Entry]

_FIELDTRIP_DATA = ("trial", "individual", "avg", "powspctrm")
_AXES = {"rpt": "n", "{rpt}": "n", "subj": "n", "chan": "p", "time": "t", "freq": "t"}
# Types of channels in MNE, BIDS and FieldTrip that measure no brain.
_NO_DATA = re.compile(
    r"[hv]?eog|e[ckm]g|stim|misc|resp|bio|gsr|eda|ppg|temp(erature)?|pupil|eye(gaze|tracker)|audio"
    r"|(analog |digital )?trig(ger)?|status|(sys)?clock|adc|dac|hlu|headloc.*|ref_meg|megref.*"
    r"|ref(mag|grad)",
    re.IGNORECASE,
)
_REJECTED = re.compile(r"reject\.(ica)?rej[a-z]+")  # those that end in E are by channel
_NO_REGION = re.compile(r"(Grey|White) Matter|CSF|realignment|scrubbing|Q[AC]_.*|Effect of .*")


def recording(entries: Fields, path: Path, value: str | None, subject: str) -> list[Table] | None:
    """Return the trials of the file's recording, if it has one. `value` may name the struct."""
    found = {}
    for name in dict.fromkeys(key.rpartition(".")[0] for key in entries):
        start = name + "." * bool(name)
        fields = {key[len(start) :]: own for key, own in entries.items() if key.startswith(start)}
        if ".cfg" not in f".{name}" and value in (None, name) and (reader := _reader(fields)):
            found[name] = reader, fields
    if len(found) > 1:
        raise ValueError(
            f"{path} has the recordings {listing([*found])}. Choose one with {spell('value')}."
        )
    for reader, fields in found.values():
        trials = reader(fields, path, subject)
        for at, own in enumerate(trials):
            points, width = own.values.shape
            shape = points if own.times is None else len(own.times), len(own.names or range(width))
            if own.values.shape != shape:
                raise ValueError(
                    f"{path}: trial {at + 1} has shape {(width, points)}, but there are {shape[1]} "
                    f"labels and {shape[0]} times. Save it again from the toolbox."
                )
        return trials
    return None


def _reader(fields: Fields) -> Callable[[Fields, Path, str], list[Table]] | None:
    if {"data", "pnts", "srate", "xmin"} <= fields.keys():
        return _eeglab
    if {"data", "names"} <= fields.keys() and fields["data"].kind == "O":
        return _conn if sorted(fields["data"].shape) == sorted(fields["names"].shape) else None
    timed = "label" in fields and ("time" in fields or "freq" in fields)
    return _fieldtrip if timed and any(key in fields for key in _FIELDTRIP_DATA) else None


def layout_of(dimord: Entry, axes: int, path: Path) -> list[str]:
    """Return FieldTrip's names of the last so many axes, if they are those of curves."""
    names = (order := "".join(dimord.load().flat)).split("_")[-axes:]
    if "".join(_AXES.get(own, "?") for own in names) not in ("npt", "pt"):
        raise ValueError(
            f"{path} has the dimord {order!r}, not trials, channels and time. Average over the "
            f"other axis. Or name the array of curves with {spell('value')}, and its axes with "
            f"{spell('layout')}."
        )
    return names


def _fieldtrip(fields: Fields, path: Path, subject: str) -> list[Table]:
    key = next(key for key in _FIELDTRIP_DATA if key in fields)
    data, along = fields[key].load(), "time"
    if "dimord" in fields and data.dtype.kind != "O":
        along = layout_of(fields["dimord"], data.ndim, path)[-1]
    along = along if along in fields else "time" if "time" in fields else "freq"
    cells = list(data.flat if data.dtype.kind == "O" else data.reshape(-1, *data.shape[-2:]))
    time, names = fields[along].load(), labels(fields["label"].load())
    times = list(time.flat) if time.dtype.kind == "O" else [time] * len(cells)
    if not cells or len(times) != len(cells):
        raise ValueError(f"{path} has {len(cells)} trials, and times for {len(times)}.")
    others = _no_data(_fieldtrip_types(fields), names)
    trials = [
        Table(subject, real_array(x, f"{key!r} in {path}").T, names, as_times(t.ravel(), along))
        for x, t in zip(cells, times, strict=True)
    ]
    trials = [trial._replace(others=others) for trial in trials]
    for at, (first, *rest) in enumerate(_by_trial(fields, "trialinfo", len(trials))):
        about = {f"trialinfo{j}": own for j, own in enumerate(rest, 2)}
        trials[at] = trials[at]._replace(about={"condition": labels(np.array([first]))[0]} | about)
    for at, span in enumerate(_by_trial(fields, "sampleinfo", len(trials))):
        trials[at] = trials[at]._replace(samples=(span[0], span[-1] + 1))
    return trials


def _fieldtrip_types(fields: Fields) -> Iterator[tuple[str, str]]:
    """Yield channels with their types. The header lists also those that are no longer there."""
    for start in ("", "hdr."):
        if {f"{start}label", f"{start}chantype"} <= fields.keys():
            names, kinds = (labels(fields[start + key].load()) for key in ("label", "chantype"))
            yield from zip(names, kinds, strict=False)


def _no_data(types: Iterable[tuple[str, str]], names: Sequence[str]) -> list[str]:
    """Return the channels to leave out; none if that would be all, as in a study of muscles."""
    unwanted = {name for name, kind in types if _NO_DATA.fullmatch(kind)}
    return [name for name in names if name in unwanted] if set(names) - unwanted else []


def _by_trial(fields: Fields, key: str, count: int) -> list[list[Any]]:
    if key not in fields or fields[key].kind not in "biufO":
        return []
    array = plain_cells(fields[key].load())
    fits = array.size > 0 and (len(array) == count or array.size == count)
    return array.reshape(count, -1).tolist() if fits and array.dtype.kind != "O" else []


def _conn(fields: Fields, path: Path, subject: str) -> list[Table]:
    """A region's first column is its mean. Tissues and confounds are listed among the regions."""
    names = labels(fields["names"].load())
    pairs = zip(names, fields["data"].load().flat, strict=False)
    regions = {name: own[:, 0] for name, own in pairs if own.size and not _NO_REGION.match(name)}
    places = fields["xyz"].load().flat if "xyz" in fields and fields["xyz"].kind == "O" else ()
    nowhere = {name for name, xyz in zip(names, places, strict=False) if np.isnan(xyz).all()}
    if regions.keys() - nowhere:  # a covariate has no place
        regions = {name: own for name, own in regions.items() if name not in nowhere}
    values = real_array(list(regions.values()), f"'data' in {path}").T
    if "conditionweights" in fields:  # the file of a condition has the scans of all
        values = values[fields["conditionweights"].load().flat[0].ravel() > 0]
    return [Table(subject, values, list(regions))]


def _eeglab(fields: Fields, path: Path, subject: str) -> list[Table]:
    """Times are in milliseconds, as in EEGLAB."""

    def number(key: str, default: float = 1) -> float:
        return float(fields[key].load().item()) if key in fields else default

    def each(struct: str, field: str) -> list[NDArray[Any]]:
        """Return a field of every member of an array of structs."""
        if struct in fields and field in ((array := fields[struct].load()).dtype.names or ()):
            return list(array[field].flat)
        return [fields[key].load()] if (key := f"{struct}.{field}") in fields else []

    data, points = fields["data"].load(), int(number("pnts"))
    if data.dtype.kind == "U":
        data = _beside(path, data.item(), (int(number("nbchan")), points, int(number("trials"))))
    data = np.atleast_3d(real_array(data, f"'data' in {path}"))
    times = 1000 * (number("xmin") + np.arange(points) / number("srate"))
    located = "chanlocs" in fields and 0 not in fields["chanlocs"].shape
    names = labels(fields["chanlocs"].load()) if located else []
    others = _no_data(zip(names, map(_word, each("chanlocs", "type")), strict=False), names)
    trials = [Table(subject, own, names or None, times, others=others) for own in data.T]
    if len(trials) == 1:
        bad, samples = np.zeros(points, bool), np.arange(1, points + 1)
        events = (each("event", own) for own in ("type", "latency", "duration"))
        for kind, start, length in zip(*events, strict=False):
            if _word(kind).upper().startswith("BAD") and length.size:
                bad |= np.abs(samples - start.item() - (length.item() - 1) / 2) < length.item() / 2
        return [trials[0]._replace(bad=spans_of(bad, times))]
    for marks in (own.load() for key, own in fields.items() if _REJECTED.fullmatch(key)):
        for at in np.flatnonzero(marks).tolist() if marks.size == len(trials) else ():
            trials[at] = trials[at]._replace(unwanted="they are marked for rejection")
    delays = each("epoch", "eventlatency")
    for at, held in enumerate(each("epoch", "eventtype")[: len(trials)]):
        # An epoch may hold several events. Its own is the one at time zero.
        first = np.abs(plain_cells(delays[at])).argmin() if delays and held.size > 1 else 0
        trials[at] = trials[at]._replace(about={"condition": _word(held, int(first)) or None})
    return trials


def _word(cells: NDArray[np.generic], at: int = 0) -> str:
    return labels(cells)[at] if cells.size and not cells.dtype.names else ""


def _beside(path: Path, name: str, shape: tuple[int, int, int]) -> NDArray[Any]:
    """Read the .fdt file of a .set file. Both may have been renamed since they were saved."""
    named = path.with_name(name.replace("\\", "/").rpartition("/")[2] or path.name)
    files = [own for own in (path.with_suffix(".fdt"), named) if own.suffix.lower() == ".fdt"]
    if (file := next((own for own in files if own.is_file()), None)) is None:
        raise FileNotFoundError(
            f"{path} keeps its values in {named.name!r}. Put that .fdt file in the same folder, "
            "or save the set as one file."
        )
    if (size := file.stat().st_size) != 4 * np.prod(shape):
        raise ValueError(
            f"{file} does not hold the {shape} values that {path} lists: it is damaged."
        )
    require_memory(2 * size, f"Reading {file}", TOO_LARGE)
    return np.fromfile(file, "<f4").reshape(shape, order="F")
