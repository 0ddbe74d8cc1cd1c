"""Parquet files, through pyarrow."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.checks import require
from .._base.labels import find
from .._data.tables.frames import Frame, arrow_frame
from .._run.memory import require_memory
from .limits import TOO_LARGE, check_limit, damage

SUFFIXES = (".parquet", ".pq")
_MEMORY_PER_BYTE = 4
_PART = re.compile(r"(part|data)[-._]\d")  # as Arrow, Spark, Dask and DuckDB name them
_POLARS_CATEGORICAL = re.compile("_PL_CATEGORICAL")


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def is_one_table(paths: Sequence[Path], subject: str | None) -> bool:
    """Tell one file, or the parts of one as in site=A/part-0.parquet, from a file per subject."""
    parts = (is_parquet(own) and ("=" in own.parent.name or _PART.match(own.name)) for own in paths)
    if len(paths) == 1 or not all(parts):
        return len(paths) == 1
    return bool(find(subject or "subject", _dataset(paths).schema.names))


def _dataset(paths: Sequence[Path], text: Sequence[str] = ()) -> Any:
    parquet = require("pyarrow.parquet", "Reading a Parquet file")
    import pyarrow as pa
    from pyarrow import dataset

    with damage(paths[0], "Parquet"):
        kind = dataset.ParquetFileFormat(dictionary_columns=text)
        keys = dict(own.split("=", 1) for own in paths[0].parent.parts if "=" in own and paths[1:])
        # As text, the names of folders keep the zeros of an ID such as 007.
        fields = [(key, "float64" if find("time", [key]) else "string") for key in keys]
        if fields:  # polars keeps those columns in the files too
            fields = [own for own in fields if own[0] not in parquet.read_schema(paths[0]).names]
        folders = dataset.partitioning(pa.schema(fields), flavor="hive") if fields else None
        return dataset.dataset(list(map(str, paths)), format=kind, partitioning=folders)


def read_frame(
    paths: Sequence[Path], choose: Callable[[list[str]], list[str]], megabytes: float
) -> Frame:
    """Return the columns that `choose` picks from those of one table. No other is unpacked."""
    source = _dataset(paths)
    names = list(dict.fromkeys(choose(source.schema.names)))
    with damage(paths[0], "Parquet"):
        parts = [own.metadata for own in source.get_fragments()]
        groups = [own.row_group(at) for own in parts for at in range(own.num_row_groups)]
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    wanted = set(names)
    chunks = [c for c in chunks if wanted & {c.path_in_schema, c.path_in_schema.partition(".")[0]}]
    # At least 8 bytes a cell: Parquet's own count is that of runs and codes.
    size = sum(max(own.total_uncompressed_size, 8 * own.num_values) for own in chunks)
    check_limit(size, f"{paths[0]}, unpacked,", megabytes)
    require_memory(_MEMORY_PER_BYTE * size, f"Reading {paths[0]}", TOO_LARGE)
    # Text stays coded, or one long label in every row would fill the memory. Deltas cannot.
    deltas = {own.path_in_schema for own in chunks if "DELTA" in str(own.encodings)}
    text = [own.name for own in source.schema if str(own.type).endswith(("string", "binary"))]
    source = _dataset(paths, [own for own in text if own not in deltas]) if text else source
    with damage(paths[0], "Parquet"):
        table = source.to_table(columns=names, batch_size=2**26, use_threads=False)
    # Unlike an Enum, a Categorical of polars has no order but that in which it met its values.
    text += [own.name for own in source.schema if _POLARS_CATEGORICAL.search(str(own.metadata))]
    return replace(arrow_frame(table, text), source=str(paths[0]))
