"""Type aliases, and protocols for what other libraries hand in."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Reals: TypeAlias = NDArray[np.floating | np.integer | np.bool_]
Ints: TypeAlias = NDArray[np.integer]
Positions: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = tuple[str, ...]
Integer: TypeAlias = int | np.integer
Seed: TypeAlias = "Integer | np.random.SeedSequence | np.random.Generator | None"
Selector: TypeAlias = str | int | np.integer | slice | Iterable[str | int | np.integer | np.bool_]


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a `dask.distributed.Client`."""

    def submit(self, function: Callable[..., object], /, *args: object) -> object: ...


class Column(Protocol):
    """A sequence, an array, a series of any library, or a mapping from label to value."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[object]: ...


class _Frame(Protocol):
    """A data frame, such as pandas' or polars'."""

    @property
    def columns(self) -> object: ...


class _ArrowStream(Protocol):
    """A table that exports Arrow's C stream."""

    def __arrow_c_stream__(self) -> object: ...


class _Interchange(Protocol):
    """A table of the data frame interchange protocol."""

    def __dataframe__(self) -> object: ...


class _Array(Protocol):
    """Anything that NumPy converts to an array."""

    def __array__(self) -> object: ...


class _Sparse(Protocol):
    """A sparse matrix, whose nonzero entries mark pairs."""

    def nonzero(self) -> object: ...


class _Container(Protocol):
    """`Curves`, `Observations` or `Connectomes`."""

    @property
    def subjects(self) -> object: ...
    def select(self) -> object: ...


# Mappings of columns, lists of tables and the containers of MNE, xarray and scikit-fda all have a
# length and can be iterated, as a `Column` can.
Table: TypeAlias = Column | _Frame | _ArrowStream | _Interchange
ChosenPairs: TypeAlias = Table | _Sparse
Data: TypeAlias = Table | _Array | _Container
