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

_FLOATS = {np.dtype(float)}
_MANY_ROWS = 1000
_UNNAMED_LEVEL = re.compile(r"__index_level_\d+__")  # as Arrow and Parquet keep it


@dataclass(frozen=True)
class Coded:
    """A column of few distinct entries."""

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
        return np.fromiter([*self.labels, None], object)[self.codes]

    def tolist(self) -> list[Hashable]:
        return self.__array__().tolist()

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


Values: TypeAlias = NDArray[Any] | Coded
"""A column. Among numbers NaN is a missing entry, among dates NaT, and among objects None too."""


@dataclass(frozen=True)
class Frame:
    """Columns that are converted when they are asked for. The levels of an index come first."""

    names: Sequence[Hashable]
    """None for a level that has none."""
    column: Callable[[int], Values]
    levels: int = 0
    source: str | None = None
    """What a message calls the file that it came from."""

    @staticmethod
    def of(columns: Sequence[tuple[Hashable, Values]], levels: int = 0) -> "Frame":
        return Frame([name for name, _ in columns], lambda at: columns[at][1], levels)

    def only(self, kept: Sequence[int]) -> "Frame":
        """Return some columns, in their order."""
        names, levels = [self.names[at] for at in kept], sum(at < self.levels for at in kept)
        return Frame(names, lambda at: self.column(kept[at]), levels, self.source)


def is_frame(data: object) -> bool:
    """Tell a table of named columns, without asking a lazy one to work them out."""
    kind = type(data)
    if hasattr(kind, "__arrow_c_stream__") and not hasattr(kind, "columns"):
        return not any(hasattr(kind, name) for name in ("dtype", "type"))  # or it is one column
    named = hasattr(kind, "columns") or "columns" in getattr(data, "__dict__", ())
    return named or hasattr(kind, "__dataframe__") or kind is Frame


def is_series(data: object) -> bool:
    """Tell one column of a table library, which unlike an array may have come with labels."""
    return not is_frame(data) and (
        hasattr(type(data), "__arrow_c_stream__")
        or is_instance(data, "pandas", "Series")
        or is_instance(data, "dask.dataframe", "Series")
    )


def frame_of(table: Any, name: Hashable = None) -> Frame:
    """Convert a data frame, a mapping of columns, a series or an xarray.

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
    return Frame(names, cache(lambda at: values_of(table[names[at]])))


def values_of(column: Any) -> Values:
    """Convert one column of any library, or a sequence."""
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

        known = narwhals.from_native(column, pass_through=True, allow_series=True)
        if isinstance(known, narwhals.Series):
            return frame_of(known.alias("column").to_frame().to_native()).column(0)
    return np.asarray(column) if hasattr(column, "__array__") else values_of(list(column))


def entries_of(column: Values) -> list[Any]:
    if isinstance(column, np.ndarray) and (kind := column.dtype.kind) not in "OS":
        # Dates in nanoseconds would become integers.
        return (column.astype(f"{kind}8[us]") if kind in "Mm" else column).tolist()
    return [own.decode() if isinstance(own, bytes) else own for own in column.tolist()]


def kind_of(column: Values) -> str:
    """Return NumPy's letter for the kind of the entries."""
    return "O" if isinstance(column, Coded) else column.dtype.kind


def categories_of(column: object) -> Sequence[Hashable] | None:
    """Return the labels of a categorical column, in the order that it gives them."""
    return column.labels if isinstance(column, Coded) and column.categorical else None


def _pandas_frame(table: Any, name: Hashable) -> Frame:
    index, levels, block = table.index, table.index.nlevels, None
    if table.ndim == 1:
        own = [name if table.name is None else table.name]
    elif (
        len(own := list(np.asarray(table.columns, object))) > 2
        and set(table.dtypes.to_numpy()) == _FLOATS
    ):
        block = list(table.to_numpy().T)  # many times quicker than column by column

    def column(at: int) -> Values:
        if at < levels:
            return _pandas_values(index.get_level_values(at) if levels > 1 else index)
        if block is not None:
            return block[at - levels]
        if table.ndim == 1:
            return _pandas_values(table)
        unique = table.columns.is_unique and isinstance(own[at - levels], str)
        return _pandas_values(table[own[at - levels]] if unique else table.iloc[:, at - levels])

    return Frame([*index.names, *own], cache(column) if block is None else column, levels)


def _pandas_values(column: Any) -> Values:
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return column.to_numpy()
    array = getattr(column, "array", column)
    if hasattr(dtype, "categories"):
        return Coded(array.codes, list(dtype.categories), True, bool(dtype.ordered))
    if hasattr(dtype, "pyarrow_dtype"):
        return _arrow_values(array.__arrow_array__())
    if dtype.kind in "iuf":
        whole = dtype.kind != "f" and not array.isna().any()
        return array.to_numpy(np.int64) if whole else array.to_numpy(float, na_value=np.nan)
    if hasattr(dtype, "storage") and len(array) > _MANY_ROWS:  # text
        codes, labels = array.factorize()
        return Coded(codes, labels.tolist())
    return array.to_numpy("datetime64[us]" if dtype.kind == "M" else object)


def _xarray_frame(table: Any, name: Hashable) -> Frame:
    if hasattr(table, "data_vars"):
        arrays = list(table.data_vars.items())
    elif table.ndim == 2:
        across = table[table.dims[1]].values.tolist()
        arrays = [(own, table[:, at]) for at, own in enumerate(across)]
    else:
        arrays = [(name if table.name is None else table.name, table)]
    levels = xarray_levels(table, arrays[0][1].dims[0]) if arrays and arrays[0][1].ndim else []
    return Frame.of([*levels, *((own, array.values) for own, array in arrays)], len(levels))


def xarray_levels(data: Any, dimension: Hashable) -> list[tuple[Hashable, Values]]:
    """Return the levels of a dimension's index; none if it has no labels."""
    if (index := data.indexes.get(dimension)) is None:
        return []
    return [(own, values_of(index.get_level_values(at))) for at, own in enumerate(index.names)]


def _by_narwhals(table: Any) -> Frame | None:
    """Return another library's table by way of Arrow, if it has one."""
    import narwhals.stable.v2 as narwhals

    known = narwhals.from_native(table, pass_through=True)
    if isinstance(known, narwhals.LazyFrame):
        known = known.collect()
    if isinstance(known, narwhals.DataFrame):
        if known.implementation.is_pandas_like():
            return frame_of(known.to_pandas())
        # Unlike an Enum, a Categorical of polars has no order of its own.
        loose = [name for name, dtype in known.schema.items() if dtype == narwhals.Categorical]
        as_text = (known[name].cast(narwhals.String) for name in loose)
        return arrow_frame(known.with_columns(*as_text).to_arrow() if loose else known.to_arrow())
    what = f"Reading a {type(table).__name__}"
    if hasattr(table, "__arrow_c_stream__"):
        return arrow_frame(require("pyarrow", what).table(table))
    if hasattr(table, "__dataframe__"):
        return arrow_frame(require("pyarrow.interchange", what).from_dataframe(table))
    return None


def arrow_frame(table: Any, text: Collection[str] = ()) -> Frame:
    """Convert Arrow's table, with the index and the categoricals that pandas noted in it.

    The columns in `text` are dictionaries only to save memory.
    """
    noted, fields = table.schema.pandas_metadata or {}, table.schema.names
    described = {own.get("field_name"): own for own in noted.get("columns", ())}
    index = noted.get("index_columns") or list(filter(_UNNAMED_LEVEL.fullmatch, fields))
    stored = [fields.index(own) for own in index if own in fields]
    order = [*stored, *(at for at in range(len(fields)) if at not in stored)]
    names = [fields[at] for at in order]
    for at, field in enumerate(names[: len(stored)]):
        if _UNNAMED_LEVEL.fullmatch(field):
            names[at] = described.get(field, {}).get("name")
    spans = [own for own in index if isinstance(own, Mapping)]  # a range is only noted
    ranges = [(own["name"], np.arange(own["start"], own["stop"], own["step"])) for own in spans]
    ranges = [own for own in ranges if len(own[1]) == table.num_rows]

    def column(at: int) -> Values:
        if at < len(ranges):
            return ranges[at][1]
        field = fields[at := order[at - len(ranges)]]
        values = _arrow_values(table.column(at))
        if isinstance(values, Coded):
            return replace(values, categorical=False) if field in text else values
        if described.get(field, {}).get("pandas_type") == "categorical":
            labels = np.unique(values[values == values])  # Parquet keeps only those of text coded
            codes = np.where(values == values, np.searchsorted(labels, values), -1)
            return Coded(codes, entries_of(labels), True)
        return values

    return Frame([*(name for name, _ in ranges), *names], cache(column), len(ranges) + len(stored))


def _arrow_values(column: Any) -> Values:
    import pyarrow as pa

    column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    kind, types = column.type, pa.types
    if (categorical := types.is_dictionary(kind)) or kind in (pa.string(), pa.large_string()):
        coded = column.unify_dictionaries() if categorical else column.dictionary_encode()
        whole = coded.combine_chunks()
        labels = entries_of(values_of(whole.dictionary.to_pylist()))
        indices = whole.indices
        codes = np.asarray(indices.cast("int64").fill_null(-1) if indices.null_count else indices)
        codes = codes.astype(np.int64) if codes.dtype.kind == "u" else codes
        return Coded(codes, labels, categorical, categorical and kind.ordered)
    if types.is_decimal(kind):
        return column.cast("float64").to_numpy()
    if types.is_primitive(kind):
        return column.to_numpy()
    if getattr(kind, "extension_name", "").startswith("pandas."):
        return _pandas_values(column.to_pandas())
    return values_of(column.to_pylist())
