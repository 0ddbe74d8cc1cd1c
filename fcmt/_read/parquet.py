"""Parquet files, through pyarrow."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import require
from .._data.frames import Coded, plain_column
from .._run.memory import require_memory
from .limits import TOO_LARGE, check_limit, damage

SUFFIXES = (".parquet", ".pq")
_MEMORY_PER_BYTE = 4


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_columns(
    path: Path, choose: Callable[[list[str]], list[str]], megabytes: float
) -> dict[str, NDArray[np.generic] | Coded]:
    """Return the columns that `choose` picks from the file's. No other is unpacked."""
    parquet = require("pyarrow.parquet", "Reading a Parquet file")
    with open(path, "rb") as file:
        with damage(path, "Parquet"):
            metadata = parquet.read_metadata(file)
            schema = metadata.schema.to_arrow_schema()
        names = list(dict.fromkeys(choose(schema.names)))
        size = _unpacked_size(metadata, names)
        check_limit(size, f"{path}, unpacked,", megabytes)
        require_memory(_MEMORY_PER_BYTE * size, f"Reading {path}", TOO_LARGE)
        with damage(path, "Parquet"):
            # Text stays coded, or one long label in every row would fill the memory.
            text = [n for n in names if str(schema.field(n).type).endswith(("string", "binary"))]
            reader = parquet.ParquetFile(file, metadata=metadata, read_dictionary=text)
            table = reader.read(names, use_threads=False).unify_dictionaries()
    return {name: _column(table[name], name not in text) for name in names}


def _unpacked_size(metadata: Any, names: list[str]) -> int:
    """Count at least 8 bytes a cell: Parquet's own count is that of runs and codes."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    wanted = set(names)
    return sum(
        max(chunk.total_uncompressed_size, 8 * chunk.num_values)
        for chunk in chunks
        if chunk.path_in_schema in wanted or chunk.path_in_schema.partition(".")[0] in wanted
    )


def _column(column: Any, categorical: bool) -> NDArray[np.generic] | Coded:
    if not hasattr(column.type, "index_type"):
        return plain_column(column)
    whole = column.combine_chunks()
    labels = [x.decode() if isinstance(x, bytes) else x for x in whole.dictionary.to_pylist()]
    return Coded(np.asarray(whole.indices.cast("int64").fill_null(-1)), labels, categorical)
