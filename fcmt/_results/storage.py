"""The saved format: a ZIP archive of one JSON header and NumPy arrays, without pickles.

A change that an older release would misread needs a new `_VERSION`; a further figure does not.
`read` must keep opening the old ones. A file bears the oldest version that holds all of it: 2 for
a network, and 3 with tests of sets.
"""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from .._base.archive import array_in, decode, encode, write_archive
from .._base.checks import check_alpha, check_count, check_names, check_option
from .._base.files import NETWORK_HEADER, replacing
from .._data.design.variables import Modules
from .._engine.pair_table import Pairs
from .._inference.set_numbering import Sets
from .._inference.sets import TestedSets
from .._run.memory import require_memory
from .._selection import CORRECTIONS

if TYPE_CHECKING:
    from .network import Network

_VERSION = 3
_VERSION_WITHOUT_SETS = 2
_COLUMNS = ("j", "k", "statistic", "pvalue", "zscore", "rv")


class SavedSets(NamedTuple):
    """The arguments of a `DifferenceTest` after its network."""

    modules: Modules
    tests: TestedSets
    singles: float
    """Simes' log p-value of the single pairs."""


class Saved(NamedTuple):
    """What a file holds: the arguments of `Network`, and the cutoff that it had."""

    pairs: Pairs
    names: tuple[str, ...]
    n_tests: int
    alpha: float
    correction: str
    settings: dict[str, Any]
    pvalue_threshold: float
    sets: SavedSets | None


def save(network: "Network", path: str | os.PathLike[str], sets: SavedSets | None = None) -> None:
    """Save a network, with any tests of its `sets`, replacing `path` whole or not at all."""
    if (suffix := Path(path).suffix.lower()) in (".csv", ".tsv", ".xlsx", ".graphml"):
        raise ValueError(
            f"save writes fcmt's own format, not {suffix}: name the file *.fcmt, or export with "
            "to_frame() or to_networkx()."
        )
    with replacing(path) as file:
        write(network, file, sets)


def write(network: "Network", file: BinaryIO, sets: SavedSets | None = None) -> None:
    """Write a network, with any tests of its `sets`, to an open file in the saved format."""
    arrays = {f"pairs/{column}.npy": getattr(network._pairs, column) for column in _COLUMNS}
    extra = network._pairs.extra or {}
    arrays |= {f"pairs/extra/{index}.npy": column for index, column in enumerate(extra.values())}
    header = {
        "version": _VERSION_WITHOUT_SETS if sets is None else _VERSION,
        "extra": list(extra),
        "names": network.names,
        "n_tests": int(network.n_tests),
        "alpha": float(network.alpha),
        "correction": network.correction,
        "pvalue_threshold": float(network.pvalue_threshold),
        "settings": {key: encode(value, key, arrays) for key, value in network.settings.items()},
    }
    if sets is not None:
        fields = sets.modules._asdict() | sets.tests._asdict() | {"singles": sets.singles}
        header["sets"] = {key: encode(fields[key], f"sets.{key}", arrays) for key in fields}
    write_archive(file, NETWORK_HEADER, header, arrays)


def read(path: str | os.PathLike[str]) -> Saved:
    """Return what a saved result holds, or say that the file is foreign, too new or damaged."""
    with open(os.path.expanduser(path), "rb") as file:
        is_archive = file.read(2) == b"PK"
        try:
            with zipfile.ZipFile(file) as archive:
                if NETWORK_HEADER not in archive.namelist():
                    problem = "is not a saved network. fcmt.read opens data files."
                elif (header := json.loads(archive.read(NETWORK_HEADER)))["version"] > _VERSION:
                    problem = (
                        f"is in format {header['version']}, from a newer release; this one reads "
                        f"formats up to {_VERSION}. Upgrade fcmt."
                    )
                else:
                    size = sum(member.file_size for member in archive.infolist())
                    require_memory(size, f"Loading {path}", "Open it on a larger machine.")
                    return _restore(header, archive)
        except MemoryError:
            raise
        except Exception as error:  # zipfile and NumPy report damage in a dozen types
            raise ValueError(
                f"{path} is damaged ({error}). Restore it from a copy, or save the network again."
                if is_archive
                else f"{path} is not a saved network. fcmt.read opens data files."
            ) from error
    raise ValueError(f"{path} {problem}")


def _restore(header: Mapping[str, Any], archive: zipfile.ZipFile) -> Saved:
    """Read a saved network's arrays, and check them against its `header` and each other."""
    check_count("version", header["version"])
    check_option("correction", header["correction"], CORRECTIONS)
    names = check_names(header["names"], len(header["names"]))
    columns = [array_in(archive, f"pairs/{column}.npy") for column in _COLUMNS]
    extra = {
        str(name): array_in(archive, f"pairs/extra/{index}.npy")
        for index, name in enumerate(header["extra"] if header["version"] > 1 else ())
    }
    pairs = Pairs._make([*columns, extra or None])
    columns += extra.values()
    # Two columns of integers, then floats, and all of one length.
    kinds = "".join(column.dtype.kind for column in columns).replace("u", "i")
    if kinds != "ii".ljust(len(columns), "f") or {c.shape for c in columns} != {(pairs.j.size,)}:
        raise ValueError("the columns of its pairs do not match")
    if not np.all((pairs.j >= 0) & (pairs.j < pairs.k) & (pairs.k < len(names))):
        raise ValueError("a pair is out of range")
    if np.any((pairs.pvalue < 0) | (pairs.pvalue > 1)) or not 0 <= header["pvalue_threshold"] <= 1:
        raise ValueError("a p-value is out of range")
    return Saved(
        pairs,
        names,
        check_count("n_tests", header["n_tests"], len(pairs.j)),
        check_alpha(header["alpha"]),
        header["correction"],
        {key: decode(value, archive) for key, value in header["settings"].items()},
        float(header["pvalue_threshold"]),
        _restore_sets(header["sets"], archive, len(names)) if header["version"] > 2 else None,
    )


def _restore_sets(header: Mapping[str, Any], archive: zipfile.ZipFile, p: int) -> SavedSets:
    """Read and check the saved tests of sets among p variables, from the header's entry "sets"."""
    fields = {key: decode(value, archive) for key, value in header.items()}
    modules = Modules(tuple(map(str, fields["labels"])), fields["member"])
    sets = TestedSets(**{key: fields[key] for key in TestedSets._fields if key in fields})
    shapes = {sets.column(name).shape for name in TestedSets._fields}
    if modules.member.shape != (p,) or shapes != {(Sets(modules).total,)}:
        raise ValueError("the columns of its sets do not match")
    if np.any(sets.log_p > 0) or fields["singles"] > 0:
        raise ValueError("a p-value is out of range")
    return SavedSets(modules, sets, float(fields["singles"]))
