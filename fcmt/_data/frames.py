"""The columns of any library's data frame, as NumPy arrays.

pandas needs no translation. Other frames go through narwhals or the Arrow interface.
"""

import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Column, Ints
from .._base.checks import require

_Column = TypeVar("_Column", bound=Column)


@dataclass(frozen=True)
class Coded:
    """A column of few distinct entries."""

    codes: Ints
    """Positions in `labels`, or -1 where an entry is missing."""
    labels: list[Any]
    ordered: bool = False
    """Whether the order of the labels means something."""
    ndim = 1

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.tolist())

    def __array__(self, dtype: object = None, copy: bool | None = None) -> NDArray[np.object_]:
        return np.fromiter([*self.labels, None], object)[self.codes]

    def tolist(self) -> list[Hashable]:
        return self.__array__().tolist()

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


def is_pandas(data: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return any(isinstance(data, getattr(pandas, name, ())) for name in classes)


def is_frame(data: object) -> bool:
    """Tell a table of named columns, without asking a lazy one to work them out."""
    kind = type(data)
    if hasattr(kind, "__arrow_c_stream__") and not hasattr(kind, "columns"):
        return not any(hasattr(kind, name) for name in ("dtype", "type"))  # or it is one column
    named = hasattr(kind, "columns") or "columns" in getattr(data, "__dict__", ())
    return named or hasattr(kind, "__dataframe__")


def columns_of(frame: Any) -> Mapping[Any, Any]:
    """Return each column by its name. A mapping and a pandas frame are that already."""
    if isinstance(frame, Mapping) or is_pandas(frame, "DataFrame") or not is_frame(frame):
        return frame
    import narwhals.stable.v2 as narwhals

    known = narwhals.from_native(frame, pass_through=True)
    if isinstance(known, narwhals.LazyFrame):
        known = known.collect()
    if not isinstance(known, narwhals.DataFrame):
        what = f"Reading a {type(frame).__name__}"
        if hasattr(frame, "__arrow_c_stream__"):
            known = narwhals.from_native(require("pyarrow", what).table(frame))
        elif hasattr(frame, "__dataframe__"):
            known = narwhals.from_native(require("pyarrow.interchange", what).from_dataframe(frame))
        else:
            return {name: np.asarray(frame[name]) for name in frame.columns}
    return {name: _converted(known[name]) for name in known.columns}


def plain_column(column: _Column) -> _Column | NDArray[np.generic] | Coded:
    """Return another library's series as an array or `Coded`, and anything else as it is."""
    if not hasattr(column, "__arrow_c_stream__") or is_pandas(column, "Series"):
        return column
    import narwhals.stable.v2 as narwhals

    known = narwhals.from_native(column, pass_through=True, allow_series=True)
    return _converted(known) if isinstance(known, narwhals.Series) else column


def categories_of(column: object) -> Sequence[Hashable] | None:
    """Return the labels of a categorical column, in the order that it gives them."""
    if isinstance(column, Coded):
        return column.labels if column.ordered else None
    categories = getattr(getattr(column, "dtype", None), "categories", None)
    return None if categories is None else list(categories)


def _converted(series: Any) -> NDArray[np.generic] | Coded:
    import narwhals.stable.v2 as narwhals

    dtype = series.dtype
    if dtype == narwhals.Enum:
        labels = list(dtype.categories)
        position = {None: -1} | {label: at for at, label in enumerate(labels)}
        codes = np.fromiter(map(position.__getitem__, series.to_list()), np.int64, len(series))
        return Coded(codes, labels, ordered=True)
    if dtype.is_integer() and not series.null_count():
        return series.to_numpy()
    if dtype.is_numeric():
        return series.cast(narwhals.Float64).to_numpy()
    if dtype in (narwhals.Datetime, narwhals.Duration) and not getattr(dtype, "time_zone", None):
        return series.to_numpy()
    return np.fromiter(series.to_list(), object, len(series))
