"""The variables of a .mat file, by name. Each is unpacked only when it is asked for.

The fields of a struct are listed as ``name.field``. Cells and arrays of structs load as SciPy
loads them, whichever version the file has.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import require
from ..._run.memory import require_memory
from ..limits import TOO_LARGE, check_limit, damage

_KINDS = {"cell": "O", "struct": "V", "char": "U", "logical": "b"}
_UNREADABLE = ("sparse", "object", "function", "unknown")
OPAQUE = "?"
"""The kind of a string, a table or another object, which only MATLAB can read."""
_DEEPEST = 8  # structs and cells within one another
_RESAVE = " If MATLAB opens it, save it again, perhaps with the option '-v7'."


class Entry(NamedTuple):
    """An array in a file, which need not have been loaded."""

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], NDArray[Any]]


@contextmanager
def mat_entries(path: Path, megabytes: float) -> Iterator[dict[str, Entry]]:
    with open(path, "rb") as file:
        start = file.read(516)  # after a header whose text is free, version 7.3 is HDF5
        if not (start.startswith((b"MATLAB 7.3", b"\x89HDF")) or start.endswith(b"\x89HDF", 512)):
            yield dict(_classic(file, path))
            return
        h5py = require("h5py", "Reading MATLAB's -v7.3 format")
        with damage(path, ".mat", _RESAVE):
            root = h5py.File(file, "r")
        with root:
            with damage(path, ".mat", _RESAVE):
                entries = dict(_Hdf5(root, path, megabytes).entries(root, "", 0))
            yield entries


def _classic(file: BinaryIO, path: Path) -> Iterator[tuple[str, Entry]]:
    import scipy.io

    @cache
    def load(name: str, size: int) -> NDArray[np.generic]:
        require_memory(8 * size, f"Reading {path}", TOO_LARGE)
        with damage(path, ".mat"):
            file.seek(0)
            return _unpadded(np.asarray(scipy.io.loadmat(file, variable_names=[name])[name]))

    with damage(path, ".mat"):
        file.seek(0)
        try:
            listed, whole = scipy.io.whosmat(file), {}
        except TypeError:  # it cannot list a string or a table of newer MATLABs
            require_memory(path.stat().st_size, f"Reading {path}", TOO_LARGE)
            file.seek(0)
            listed, whole = [], scipy.io.loadmat(file)
    for name, value in whole.items():
        if not name.startswith("__"):
            yield from fields_of(name, value)
    for name, shape, kind in listed:
        loader = partial(load, name, math.prod(shape))
        if kind == "struct" and math.prod(shape) == 1:
            yield from fields_of(name, loader())
        elif kind == "opaque":
            yield name, Entry((1,), OPAQUE, partial(np.empty, 0))
        elif kind not in _UNREADABLE and not name.startswith("__"):
            yield name, Entry(shape, _KINDS.get(kind, "f"), loader)


def fields_of(name: str, value: object) -> Iterator[tuple[str, Entry]]:
    if not isinstance(value, np.ndarray):  # a sparse matrix
        return
    if type(value).__name__ == "MatlabOpaque":
        yield name, Entry((1,), OPAQUE, partial(np.empty, 0))
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from fields_of(f"{name}.{field}".lstrip("."), value[field].item())
    else:
        yield name, Entry(value.shape, value.dtype.kind, partial(_unpadded, value))


def _unpadded(array: NDArray[Any]) -> NDArray[np.generic]:
    return np.char.rstrip(array) if array.dtype.kind == "U" else array  # rows of a char matrix


class _Hdf5:
    """Version 7.3, in which axes are reversed, and cells are references to other arrays."""

    def __init__(self, root: Any, path: Path, megabytes: float) -> None:
        self.root, self.path, self.megabytes = root, path, megabytes
        self.unpacked = 0

    def entries(self, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Entry]]:
        for name, node in self._members(group):
            if "MATLAB_sparse" in node.attrs or depth > _DEEPEST:
                continue
            load = cache(partial(self._load, node, 0))
            if hasattr(node, "shape"):
                kind = _KINDS.get(self._class(node), node.dtype.kind)
                kind = OPAQUE if "MATLAB_object_decode" in node.attrs else kind
                shape = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
                yield prefix + name, Entry(shape[:1] if kind == "U" else shape, kind, load)
            elif (shape := self._struct_shape(node)) is not None:
                yield prefix + name, Entry(shape, "V", load)
            else:
                yield from self.entries(node, f"{prefix}{name}.", depth + 1)

    def _members(self, group: Any) -> Iterator[tuple[str, Any]]:
        """Leave out MATLAB's own groups, and links, which could lead into other files."""
        for name in group:
            link = type(group.get(name, getlink=True)).__name__
            if not name.startswith("#") and link == "HardLink":
                yield name, group[name]

    def _struct_shape(self, group: Any) -> tuple[int, ...] | None:
        """The fields of an array of structs are references that have no class."""
        node = next((node for _, node in self._members(group)), None)
        several = hasattr(node, "shape") and node.dtype.kind == "O" and not self._class(node)  # type: ignore[union-attr]
        return node.shape[::-1] if node is not None and several else None

    @staticmethod
    def _class(node: Any) -> str:
        kind = node.attrs.get("MATLAB_class", "")
        return kind.decode() if isinstance(kind, bytes) else str(kind)

    def _load(self, node: Any, depth: int) -> NDArray[np.generic]:
        if depth > _DEEPEST or node.attrs.get("MATLAB_empty") or "MATLAB_sparse" in node.attrs:
            return np.empty((0, 0))
        if not hasattr(node, "shape"):
            return self._structs(node, depth)
        if "MATLAB_object_decode" in node.attrs and depth == 0:
            raise ValueError(
                f"{self.path}: {node.name[1:]!r} is a MATLAB {self._class(node)}, which only "
                "MATLAB can read. Save text as cellstr(...), and numbers as a plain array."
            )
        if node.external or node.is_virtual:
            raise ValueError(f"{self.path} keeps {node.name[1:]!r} in another file.{_RESAVE}")
        self.unpacked += node.size * node.dtype.itemsize + 100
        check_limit(self.unpacked, f"{self.path}, unpacked,", self.megabytes)
        require_memory(node.size * node.dtype.itemsize, f"Reading {self.path}", TOO_LARGE)
        with damage(self.path, ".mat", _RESAVE):
            array = np.asarray(node[()]).T
            if self._class(node) == "char":
                rows = np.atleast_2d(array).astype("<u2")
                return np.array([row.tobytes().decode("utf-16-le").rstrip() for row in rows])
            if array.dtype.kind != "O":
                return array
            targets = [self.root[reference] for reference in array.flat]
        cells = (self._load(target, depth + 1) for target in targets)
        return np.fromiter(cells, object, array.size).reshape(array.shape)

    def _structs(self, group: Any, depth: int) -> NDArray[np.generic]:
        fields = {name: self._load(node, depth + 1) for name, node in self._members(group)}
        shape = self._struct_shape(group)
        structs = np.empty(shape or (1, 1), [(name, object) for name in fields])
        for name, value in fields.items():
            structs[name][... if shape else (0, 0)] = value
        return structs
