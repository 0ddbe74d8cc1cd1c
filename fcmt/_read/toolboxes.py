"""The structs in which FieldTrip and EEGLAB keep a recording."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._base.checks import listing, real_array
from .._run.memory import require_memory
from .array_labels import labels
from .limits import TOO_LARGE
from .matlab import Entry

_FIELDTRIP_DATA = ("trial", "individual", "avg")
_ORDERS = ("rpt_chan_time", "subj_chan_time", "chan_time", "{rpt}_chan_time")


class Recording(NamedTuple):
    trials: list[NDArray[Any]]
    """Each is channel × time."""
    times: list[Floats]
    names: list[str] | None


def recording(entries: Mapping[str, Entry], path: Path, value: str | None) -> Recording | None:
    """Return the file's recording, if it has one. `value` may name the struct."""
    structs: dict[str, dict[str, Entry]] = {}
    for key, entry in entries.items():
        struct, _, field = key.rpartition(".")
        structs.setdefault(struct, {})[field] = entry
    found = {
        name: fields
        for name, fields in structs.items()
        if ({"data", "pnts", "srate", "xmin"} <= fields.keys() or _is_fieldtrip(fields))
        and ".cfg" not in f".{name}"
        and value in (None, name)
    }
    if len(found) > 1:
        raise ValueError(f"{path} has the recordings {listing([*found])}. Choose one with value=.")
    if not found:
        return None
    (fields,) = found.values()
    own = _fieldtrip(fields, path) if _is_fieldtrip(fields) else _eeglab(fields, path)
    for at, (trial, times) in enumerate(zip(own.trials, own.times, strict=True)):
        if trial.shape != (len(own.names or trial), len(times)):
            raise ValueError(
                f"{path}: trial {at + 1} has shape {trial.shape}, but there are "
                f"{len(own.names or trial)} labels and {len(times)} times. Save it again from the "
                "toolbox."
            )
    return own


def _is_fieldtrip(fields: Mapping[str, Entry]) -> bool:
    return {"label", "time"} <= fields.keys() and any(key in fields for key in _FIELDTRIP_DATA)


def _fieldtrip(fields: Mapping[str, Entry], path: Path) -> Recording:
    order = "".join(fields["dimord"].load().flat) if "dimord" in fields else _ORDERS[0]
    if order not in _ORDERS:
        raise ValueError(
            f"{path} has the dimord {order!r}. Name the array of curves with value=, and its axes "
            "with layout=."
        )
    key = next(key for key in _FIELDTRIP_DATA if key in fields)
    data, time = fields[key].load(), fields["time"].load()
    cells = data.flat if data.dtype.kind == "O" else data.reshape(-1, *data.shape[-2:])
    trials = [real_array(trial, f"{key!r} in {path}") for trial in cells]
    times = list(time.flat) if time.dtype.kind == "O" else [time] * len(trials)
    if not trials or len(times) != len(trials):
        raise ValueError(f"{path} has {len(trials)} trials, and times for {len(times)}.")
    vectors = [real_array(own, f"'time' in {path}").ravel().astype(float) for own in times]
    return Recording(trials, vectors, labels(fields["label"].load()))


def _eeglab(fields: Mapping[str, Entry], path: Path) -> Recording:
    """Times are in milliseconds, as in EEGLAB."""

    def number(key: str, default: float = 1) -> float:
        return float(fields[key].load().item()) if key in fields else default

    data, points = fields["data"].load(), int(number("pnts"))
    if data.dtype.kind == "U":
        data = _beside(path, data.item(), (int(number("nbchan")), points, int(number("trials"))))
    data = np.atleast_3d(real_array(data, f"'data' in {path}"))
    times = 1000 * (number("xmin") + np.arange(points) / number("srate"))
    located = "chanlocs" in fields and 0 not in fields["chanlocs"].shape
    names = labels(fields["chanlocs"].load()) if located else None
    return Recording(list(data.transpose(2, 0, 1)), [times] * data.shape[2], names)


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
