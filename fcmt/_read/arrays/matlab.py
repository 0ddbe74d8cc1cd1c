"""The variables of a .mat file, by name. Each is unpacked only when it is asked for.

The fields of a struct are listed as ``name.field``. Cells and arrays of structs load as SciPy
loads them, whichever version the file has.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import require
from ..._run.memory import require_memory
from ..options import TOO_LARGE, check_limit, reporting_damage

_DTYPE_KINDS = {"cell": "O", "struct": "V", "char": "U", "logical": "b"}
_UNREADABLE_CLASSES = ("sparse", "object", "function", "unknown")
OPAQUE = "?"
"""The kind of a string, a table or another object, which only MATLAB can read."""
_MAX_NESTING = 8  # levels of structs and cells; what lies deeper is not read
_RESAVE = " If MATLAB opens it, save it again, perhaps with the option '-v7'."


class StoredArray(NamedTuple):
    """An array in a file, which need not have been loaded."""

    shape: tuple[int, ...]
    kind: str
    """NumPy's letter for the type: "O" for a cell, "V" for structs, "U" for text; or OPAQUE."""
    load: Callable[[], NDArray[Any]]


Archive = Mapping[str, StoredArray]
"""The arrays of an open .npz, .mat or .set file, by name."""

_OPAQUE_ARRAY = StoredArray((1,), OPAQUE, partial(np.empty, 0))


@contextmanager
def open_mat(path: Path, megabytes: float) -> Iterator[Archive]:
    """Open a MATLAB file of any version. `megabytes` limits what is unpacked of version 7.3."""
    with open(path, "rb") as file:
        # In version 7.3, HDF5's signature follows a header of 512 bytes, whose text is free.
        start = file.read(516)
        if not (start.startswith((b"MATLAB 7.3", b"\x89HDF")) or start.endswith(b"\x89HDF", 512)):
            yield dict(_arrays_before_v73(file, path))
            return
        h5py = require("h5py", "Reading MATLAB's -v7.3 format")
        with reporting_damage(path, ".mat", _RESAVE):
            root = h5py.File(file, "r")
        with root:
            with reporting_damage(path, ".mat", _RESAVE):
                arrays = dict(_Hdf5File(root, path, megabytes).arrays(root, "", 0))
            yield arrays


def _arrays_before_v73(file: BinaryIO, path: Path) -> Iterator[tuple[str, StoredArray]]:
    """Yield the arrays of a MATLAB file that SciPy reads, with their names."""
    import scipy.io

    @cache
    def load(name: str, size: int) -> NDArray[np.generic]:
        require_memory(8 * size, f"Reading {path}", TOO_LARGE)
        with reporting_damage(path, ".mat"):
            file.seek(0)
            return _unpadded(np.asarray(scipy.io.loadmat(file, variable_names=[name])[name]))

    with reporting_damage(path, ".mat"):
        file.seek(0)
        try:
            listed, loaded = scipy.io.whosmat(file), {}
        except TypeError:  # whosmat cannot list a string or a table of newer MATLABs
            require_memory(path.stat().st_size, f"Reading {path}", TOO_LARGE)
            file.seek(0)
            listed, loaded = [], scipy.io.loadmat(file)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from flatten_struct(name, value)
    for name, shape, kind in listed:
        loader = partial(load, name, math.prod(shape))
        if kind == "struct" and math.prod(shape) == 1:
            yield from flatten_struct(name, loader())
        elif kind == "opaque":
            yield name, _OPAQUE_ARRAY
        elif kind not in _UNREADABLE_CLASSES and not name.startswith("__"):
            yield name, StoredArray(shape, _DTYPE_KINDS.get(kind, "f"), loader)


def flatten_struct(name: str, value: object) -> Iterator[tuple[str, StoredArray]]:
    """Yield a loaded variable under its name; if it is one struct, each field as ``name.field``."""
    if not isinstance(value, np.ndarray):  # a sparse matrix
        return
    if type(value).__name__ == "MatlabOpaque":
        yield name, _OPAQUE_ARRAY
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from flatten_struct(f"{name}.{field}".lstrip("."), value[field].item())
    else:
        yield name, StoredArray(value.shape, value.dtype.kind, partial(_unpadded, value))


def _unpadded(array: NDArray[Any]) -> NDArray[np.generic]:
    """Remove the blanks with which MATLAB fills up the rows of a char matrix."""
    return np.char.rstrip(array) if array.dtype.kind == "U" else array


class _Hdf5File:
    """A MATLAB file of version 7.3, which is HDF5.

    Axes are reversed, a struct is a group, and a cell holds references to other arrays. A node
    is an h5py dataset, which has a shape, or a group, which has none.
    """

    def __init__(self, root: Any, path: Path, megabytes: float) -> None:
        self.root, self.path, self.megabytes = root, path, megabytes
        self.bytes_unpacked = 0

    def arrays(self, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, StoredArray]]:
        """Yield a group's arrays, named `prefix` + name, and the fields of its single structs."""
        for name, node in self._members(group):
            if "MATLAB_sparse" in node.attrs or depth > _MAX_NESTING:
                continue
            load = cache(partial(self._load, node, 0))
            if hasattr(node, "shape"):
                kind = _DTYPE_KINDS.get(self._matlab_class(node), node.dtype.kind)
                kind = OPAQUE if "MATLAB_object_decode" in node.attrs else kind
                shape = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
                yield prefix + name, StoredArray(shape[:1] if kind == "U" else shape, kind, load)
            elif (shape := self._struct_shape(node)) is not None:
                yield prefix + name, StoredArray(shape, "V", load)
            else:
                yield from self.arrays(node, f"{prefix}{name}.", depth + 1)

    def _members(self, group: Any) -> Iterator[tuple[str, Any]]:
        """Yield a group's named nodes, but not MATLAB's internal ones, nor links to other files."""
        for name in group:
            link = type(group.get(name, getlink=True)).__name__
            if not name.startswith("#") and link == "HardLink":
                yield name, group[name]

    def _struct_shape(self, group: Any) -> tuple[int, ...] | None:
        """Return the shape of the array of structs in a group; None if it is a single struct.

        In an array, each field is a dataset of references that has no MATLAB class.
        """
        field: Any = next((node for _, node in self._members(group)), None)
        if hasattr(field, "shape") and field.dtype.kind == "O" and not self._matlab_class(field):
            return field.shape[::-1]
        return None

    @staticmethod
    def _matlab_class(node: Any) -> str:
        """Return a node's class in MATLAB, such as "cell", or "" if it has none."""
        name = node.attrs.get("MATLAB_class", "")
        return name.decode() if isinstance(name, bytes) else str(name)

    def _load(self, node: Any, depth: int) -> NDArray[np.generic]:
        """Load a node as SciPy would. `depth` counts the cells and structs that it lies within."""
        if depth > _MAX_NESTING or node.attrs.get("MATLAB_empty") or "MATLAB_sparse" in node.attrs:
            return np.empty((0, 0))
        if not hasattr(node, "shape"):
            return self._structs(node, depth)
        if "MATLAB_object_decode" in node.attrs and depth == 0:
            raise ValueError(
                f"{self.path}: {node.name[1:]!r} is a MATLAB {self._matlab_class(node)}, which "
                "only MATLAB can read. Save text as cellstr(...), and numbers as a plain array."
            )
        if node.external or node.is_virtual:
            raise ValueError(f"{self.path} keeps {node.name[1:]!r} in another file.{_RESAVE}")
        n_bytes = node.size * node.dtype.itemsize
        self.bytes_unpacked += n_bytes + 100  # so that countless tiny cells reach the limit too
        check_limit(self.bytes_unpacked, f"{self.path}, unpacked,", self.megabytes)
        require_memory(n_bytes, f"Reading {self.path}", TOO_LARGE)
        with reporting_damage(self.path, ".mat", _RESAVE):
            array = np.asarray(node[()]).T
            if self._matlab_class(node) == "char":
                rows = np.atleast_2d(array).astype("<u2")
                return np.array([row.tobytes().decode("utf-16-le").rstrip() for row in rows])
            if array.dtype.kind != "O":
                return array
            targets = [self.root[reference] for reference in array.flat]
        cells = (self._load(target, depth + 1) for target in targets)
        return np.fromiter(cells, object, array.size).reshape(array.shape)

    def _structs(self, group: Any, depth: int) -> NDArray[np.generic]:
        """Load a group as an array of structs, with shape (1, 1) for a single one."""
        fields = {name: self._load(node, depth + 1) for name, node in self._members(group)}
        shape = self._struct_shape(group)
        structs = np.empty(shape or (1, 1), [(name, object) for name in fields])
        for name, value in fields.items():
            structs[name][... if shape else (0, 0)] = value
        return structs
