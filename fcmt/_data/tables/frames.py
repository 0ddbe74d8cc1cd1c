"""The one form of a table, whichever library or file it came from."""

import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Ints
from ..._base.checks import is_instance, require

_ONLY_FLOAT64 = {np.dtype(float)}
_MIN_ROWS_TO_CODE_TEXT = 1000  # beyond this, a column of text is kept as codes and distinct labels
_UNNAMED_LEVEL = re.compile(r"__index_level_\d+__")  # as Arrow and Parquet keep it


@dataclass(frozen=True)
class Coded:
    """A column of few distinct entries, kept as integer codes and their labels."""

    codes: Ints
    """Positions in `labels`, or -1 where an entry is missing."""
    labels: list[Any]
    categorical: bool = False
    """Whether the labels are levels, in this order, even if they are numbers."""
    ranked: bool = False
    """Whether the table says that each level comes after the one before, as times do."""
    ndim = 1

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.tolist())

    def __getitem__(self, rows: Ints) -> "Coded":
        return replace(self, codes=self.codes[rows])

    def __array__(self, dtype: object = None, copy: bool | None = None) -> NDArray[np.object_]:
        """Return the entries as objects. The code -1 picks the None that follows the labels."""
        return np.fromiter([*self.labels, None], object)[self.codes]

    def tolist(self) -> list[Hashable]:
        return self.__array__().tolist()

    def first_row(self, code: int) -> int:
        """Return the first row whose entry has this `code`."""
        return int(np.argmax(self.codes == code))


Values: TypeAlias = NDArray[Any] | Coded
"""A column. Among numbers NaN is a missing entry, among dates NaT, and among objects None too."""


@dataclass(frozen=True)
class Frame:
    """Columns that are converted when they are asked for. The levels of an index come first."""

    names: Sequence[Hashable]
    """The name of each column; None for a level of the index that has no name."""
    column: Callable[[int], Values]
    """Return the column at a position."""
    levels: int = 0
    """How many of the first columns are levels of the index."""
    source: str | None = None
    """What a message calls the file that it came from."""

    @staticmethod
    def of(columns: Sequence[tuple[Hashable, Values]], levels: int = 0) -> "Frame":
        """Return the frame of (name, values) pairs, of which the first `levels` are its index."""
        return Frame([name for name, _ in columns], lambda k: columns[k][1], levels)

    def only(self, kept: Sequence[int]) -> "Frame":
        """Return the frame of the columns at the positions `kept`, in that order."""
        names = [self.names[k] for k in kept]
        levels = sum(k < self.levels for k in kept)
        return Frame(names, lambda k: self.column(kept[k]), levels, self.source)


def is_frame(data: object) -> bool:
    """Tell whether `data` is a table of named columns, without making a lazy one compute."""
    kind = type(data)
    if hasattr(kind, "__arrow_c_stream__") and not hasattr(kind, "columns"):
        return not any(hasattr(kind, name) for name in ("dtype", "type"))  # or it is one column
    named = hasattr(kind, "columns") or "columns" in getattr(data, "__dict__", ())
    return named or hasattr(kind, "__dataframe__") or kind is Frame


def is_series(data: object) -> bool:
    """Tell whether `data` is one column of a table library, which may come with labels."""
    return not is_frame(data) and (
        hasattr(type(data), "__arrow_c_stream__")
        or is_instance(data, "pandas", "Series")
        or is_instance(data, "dask.dataframe", "Series")
    )


def frame_of(table: Any, name: Hashable = None) -> Frame:
    """Convert a data frame, a mapping of columns, a series or an xarray to a `Frame`.

    A lone column that has no name gets `name`.
    """
    if isinstance(table, Frame):
        return table
    if is_instance(table, "dask.dataframe", "DataFrame", "Series"):
        table = table.compute()
    if is_instance(table, "pandas", "DataFrame", "Series"):
        return _pandas_frame(table, name)
    if is_instance(table, "xarray", "DataArray", "Dataset"):
        return _xarray_frame(table, name)
    if is_series(table):
        return Frame.of([(getattr(table, "name", None) or name, values_of(table))])
    if is_instance(table, "pyarrow", "Table", "RecordBatch"):
        return arrow_frame(table)
    if is_frame(table) and (converted := _by_narwhals(table)) is not None:
        return converted
    names = list(table.keys() if hasattr(table, "keys") else table.columns)
    return Frame(names, cache(lambda k: values_of(table[names[k]])))


def values_of(column: Any) -> Values:
    """Convert one column of any library, or a sequence, to an array or a `Coded` column."""
    if isinstance(column, np.ndarray) and hasattr(column, "mask"):
        if column.dtype.kind in "iuf":
            return np.ma.filled(column.astype(float), np.nan)
        return np.array(column.tolist(), object)  # with None
    if isinstance(column, np.ndarray | Coded):
        return column
    if isinstance(column, list | tuple):
        return np.fromiter(column, object, len(column))
    if hasattr(column, "dtype") and type(column).__module__.partition(".")[0] == "pandas":
        return _pandas_values(column)
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        return _arrow_values(column)
    if is_series(column):
        import narwhals.stable.v2 as narwhals

        wrapped = narwhals.from_native(column, pass_through=True, allow_series=True)
        if isinstance(wrapped, narwhals.Series):
            return frame_of(wrapped.alias("column").to_frame().to_native()).column(0)
    return np.asarray(column) if hasattr(column, "__array__") else values_of(list(column))


def entries_of(column: Values) -> list[Any]:
    """Return a column's entries as a list of Python objects, with bytes decoded."""
    if isinstance(column, np.ndarray) and (kind := column.dtype.kind) not in "OS":
        # Dates in nanoseconds would become integers.
        return (column.astype(f"{kind}8[us]") if kind in "Mm" else column).tolist()
    return [entry.decode() if isinstance(entry, bytes) else entry for entry in column.tolist()]


def kind_of(column: Values) -> str:
    """Return NumPy's letter for the kind of a column's entries, such as "f"; "O" if coded."""
    return "O" if isinstance(column, Coded) else column.dtype.kind


def categories_of(column: object) -> Sequence[Hashable] | None:
    """Return the labels of a categorical column in its order, or None for any other column."""
    return column.labels if isinstance(column, Coded) and column.categorical else None


def _pandas_frame(table: Any, name: Hashable) -> Frame:
    """Convert a pandas DataFrame or Series, with its index. An unnamed Series gets `name`."""
    index = table.index
    levels = index.nlevels
    floats = None
    if table.ndim == 1:
        names = [name if table.name is None else table.name]
    else:
        names = list(np.asarray(table.columns, object))
        if len(names) > 2 and set(table.dtypes.to_numpy()) == _ONLY_FLOAT64:
            floats = list(table.to_numpy().T)  # many times quicker than column by column

    def column(position: int) -> Values:
        """Convert a level of the index or, after those, a column."""
        if position < levels:
            return _pandas_values(index.get_level_values(position) if levels > 1 else index)
        k = position - levels
        if floats is not None:
            return floats[k]
        if table.ndim == 1:
            return _pandas_values(table)
        by_name = table.columns.is_unique and isinstance(names[k], str)
        return _pandas_values(table[names[k]] if by_name else table.iloc[:, k])

    return Frame([*index.names, *names], cache(column) if floats is None else column, levels)


def _pandas_values(column: Any) -> Values:
    """Convert a pandas Series, Index or extension array, with NaN for missing numbers."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return column.to_numpy()
    array = getattr(column, "array", column)
    if hasattr(dtype, "categories"):
        return Coded(
            array.codes, list(dtype.categories), categorical=True, ranked=bool(dtype.ordered)
        )
    if hasattr(dtype, "pyarrow_dtype"):
        return _arrow_values(array.__arrow_array__())
    if dtype.kind in "iuf":
        integers = dtype.kind != "f" and not array.isna().any()
        return array.to_numpy(np.int64) if integers else array.to_numpy(float, na_value=np.nan)
    if hasattr(dtype, "storage") and len(array) > _MIN_ROWS_TO_CODE_TEXT:  # text
        codes, labels = array.factorize()
        return Coded(codes, labels.tolist())
    return array.to_numpy("datetime64[us]" if dtype.kind == "M" else object)


def _xarray_frame(table: Any, name: Hashable) -> Frame:
    """Convert an xarray whose first dimension is the rows.

    The columns are a Dataset's variables, the second axis of a matrix, or else the array itself.
    """
    if hasattr(table, "data_vars"):
        arrays = list(table.data_vars.items())
    elif table.ndim == 2:
        across = table[table.dims[1]].values.tolist()
        arrays = [(label, table[:, k]) for k, label in enumerate(across)]
    else:
        arrays = [(name if table.name is None else table.name, table)]
    levels = xarray_levels(table, arrays[0][1].dims[0]) if arrays and arrays[0][1].ndim else []
    return Frame.of([*levels, *((label, array.values) for label, array in arrays)], len(levels))


def xarray_levels(data: Any, dimension: Hashable) -> list[tuple[Hashable, Values]]:
    """Return the name and the values of each level of a dimension's index; [] without one."""
    if (index := data.indexes.get(dimension)) is None:
        return []
    return [(name, values_of(index.get_level_values(k))) for k, name in enumerate(index.names)]


def _by_narwhals(table: Any) -> Frame | None:
    """Convert another library's table, such as polars', by way of Arrow; None if it cannot be."""
    import narwhals.stable.v2 as narwhals

    wrapped = narwhals.from_native(table, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.DataFrame):
        if wrapped.implementation.is_pandas_like():
            return frame_of(wrapped.to_pandas())
        # Unlike an Enum, a Categorical of polars has no meaningful order.
        unordered = [
            name for name, dtype in wrapped.schema.items() if dtype == narwhals.Categorical
        ]
        as_text = (wrapped[name].cast(narwhals.String) for name in unordered)
        return arrow_frame(
            wrapped.with_columns(*as_text).to_arrow() if unordered else wrapped.to_arrow()
        )
    what = f"Reading a {type(table).__name__}"
    if hasattr(table, "__arrow_c_stream__"):
        return arrow_frame(require("pyarrow", what).table(table))
    if hasattr(table, "__dataframe__"):
        return arrow_frame(require("pyarrow.interchange", what).from_dataframe(table))
    return None


def arrow_frame(table: Any, text: Collection[str] = ()) -> Frame:
    """Convert Arrow's table, with the index and the categoricals that pandas noted in it.

    The columns in `text` are dictionaries only to save memory, and so are no categoricals.
    """
    metadata = table.schema.pandas_metadata or {}
    fields = table.schema.names
    described = {column.get("field_name"): column for column in metadata.get("columns", ())}
    index = metadata.get("index_columns") or list(filter(_UNNAMED_LEVEL.fullmatch, fields))
    stored_levels = [fields.index(level) for level in index if level in fields]
    order = [*stored_levels, *(k for k in range(len(fields)) if k not in stored_levels)]
    names = [fields[k] for k in order]
    for k, field in enumerate(names[: len(stored_levels)]):
        if _UNNAMED_LEVEL.fullmatch(field):
            names[k] = described.get(field, {}).get("name")
    # A RangeIndex is only described, and is stale if rows have been dropped since.
    spans = [level for level in index if isinstance(level, Mapping)]
    ranges = [(x["name"], np.arange(x["start"], x["stop"], x["step"])) for x in spans]
    ranges = [(name, numbers) for name, numbers in ranges if len(numbers) == table.num_rows]

    def column(position: int) -> Values:
        """Convert a range, a stored level of the index or a column, which come in that order."""
        if position < len(ranges):
            return ranges[position][1]
        k = order[position - len(ranges)]
        values = _arrow_values(table.column(k))
        if isinstance(values, Coded):
            return replace(values, categorical=False) if fields[k] in text else values
        if described.get(fields[k], {}).get("pandas_type") == "categorical":
            # Parquet keeps only categoricals of text as dictionaries.
            present = values == values
            labels = np.unique(values[present])
            codes = np.where(present, np.searchsorted(labels, values), -1)
            return Coded(codes, entries_of(labels), categorical=True)
        return values

    levels = len(ranges) + len(stored_levels)
    return Frame([*(name for name, _ in ranges), *names], cache(column), levels)


def _arrow_values(column: Any) -> Values:
    """Convert one column of Arrow. Text and dictionaries become `Coded`, and the rest arrays."""
    import pyarrow as pa

    column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    kind = column.type
    categorical = pa.types.is_dictionary(kind)
    if categorical or kind in (pa.string(), pa.large_string()):
        coded = column.unify_dictionaries() if categorical else column.dictionary_encode()
        combined = coded.combine_chunks()
        labels = entries_of(values_of(combined.dictionary.to_pylist()))
        indices = combined.indices
        codes = np.asarray(indices.cast("int64").fill_null(-1) if indices.null_count else indices)
        codes = codes.astype(np.int64) if codes.dtype.kind == "u" else codes
        return Coded(codes, labels, categorical, categorical and kind.ordered)
    if pa.types.is_decimal(kind):
        return column.cast("float64").to_numpy()
    if pa.types.is_primitive(kind):
        return column.to_numpy()
    if getattr(kind, "extension_name", "").startswith("pandas."):
        return _pandas_values(column.to_pandas())
    return values_of(column.to_pylist())
