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
from .options import TOO_LARGE, check_limit, reporting_damage

SUFFIXES = (".parquet", ".pq")
_MEMORY_PER_UNPACKED_BYTE = 4
_PART_NAME = re.compile(r"(part|data)[-._]\d")  # as Arrow, Spark, Dask and DuckDB name them


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def is_one_table(paths: Sequence[Path], subject: str | None) -> bool:
    """Say whether the files hold all subjects together, and are not a file per subject.

    True of any single file, and of the parts of a Parquet table with a column of subjects, as in
    site=A/part-0.parquet.
    """
    if len(paths) == 1:
        return True
    if not all(is_parquet(p) and ("=" in p.parent.name or _PART_NAME.match(p.name)) for p in paths):
        return False
    return bool(find(subject or "subject", _dataset(paths).schema.names))


def _dataset(paths: Sequence[Path], coded: Sequence[str] = ()) -> Any:
    """Open the parts of one table as an Arrow dataset, with the columns `coded` as dictionaries.

    If there are several parts, a folder such as site=A adds the column "site".
    """
    parquet = require("pyarrow.parquet", "Reading a Parquet file")
    import pyarrow as pa
    from pyarrow import dataset

    with reporting_damage(paths[0], "Parquet"):
        file_format = dataset.ParquetFileFormat(dictionary_columns=coded)
        folders = paths[0].parent.parts if len(paths) > 1 else ()
        keys = list(dict.fromkeys(name.partition("=")[0] for name in folders if "=" in name))
        # polars keeps the folders' columns in the files too.
        keys = [key for key in keys if key not in parquet.read_schema(paths[0]).names]
        # As text, the names of folders keep the zeros of an ID such as 007.
        fields = [(key, "float64" if find("time", [key]) else "string") for key in keys]
        partitioning = dataset.partitioning(pa.schema(fields), flavor="hive") if fields else None
        return dataset.dataset(list(map(str, paths)), format=file_format, partitioning=partitioning)


def read_frame(
    paths: Sequence[Path], choose: Callable[[list[str]], list[str]], megabytes: float
) -> Frame:
    """Read the columns of one Parquet table that `choose` picks by name. No other is unpacked."""
    source = _dataset(paths)
    names = list(dict.fromkeys(choose(source.schema.names)))
    chunks = _column_chunks(source, set(names), paths[0])
    # At least 8 bytes a cell: Parquet's count of bytes is that of runs and codes.
    size = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    check_limit(size, f"{paths[0]}, unpacked,", megabytes)
    require_memory(_MEMORY_PER_UNPACKED_BYTE * size, f"Reading {paths[0]}", TOO_LARGE)
    # Text stays coded, or one long label in every row would fill the memory. Deltas cannot be.
    deltas = {chunk.path_in_schema for chunk in chunks if "DELTA" in str(chunk.encodings)}
    text = [field.name for field in source.schema if str(field.type).endswith(("string", "binary"))]
    if text:
        source = _dataset(paths, [name for name in text if name not in deltas])
    with reporting_damage(paths[0], "Parquet"):
        table = source.to_table(columns=names, batch_size=2**26, use_threads=False)
    # Unlike an Enum, a Categorical of polars has no order but that in which it met its values.
    text += [field.name for field in source.schema if "_PL_CATEGORICAL" in str(field.metadata)]
    return replace(arrow_frame(table, text), source=str(paths[0]))


def _column_chunks(source: Any, names: set[str], path: Path) -> list[Any]:
    """Return Parquet's metadata on each stored piece of the named columns, nested ones too."""
    with reporting_damage(path, "Parquet"):
        files = [fragment.metadata for fragment in source.get_fragments()]
        groups = [file.row_group(i) for file in files for i in range(file.num_row_groups)]
        chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    return [c for c in chunks if names & {c.path_in_schema, c.path_in_schema.partition(".")[0]}]
