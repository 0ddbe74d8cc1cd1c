"""The types of fcmt's arguments, for code that passes them on.

Examples
--------
>>> import fcmt
>>> from fcmt.typing import Correction, Data
>>> def count_edges(data: Data, correction: Correction = "fdr") -> int:
...     return len(fcmt.covariance_network(data, correction=correction).edges)

`typing.get_args` lists the choices of an option:

>>> from typing import get_args
>>> get_args(fcmt.typing.Norm)
('l2', 'sup', 'adaptive')
"""

from ._base.aliases import ChosenPairs, Column, Data, Executor, Integer, Seed, Selector, Table
from ._base.choices import (
    Correction,
    Keep,
    Kernel,
    Lags,
    Method,
    NanPolicy,
    Noise,
    Norm,
    Rule,
    Scale,
    Smoother,
    Standardize,
    Transform,
    Variance,
)
from ._base.choices import NullName as Null
from ._base.choices import WantedResponse as Response

__all__ = [
    "ChosenPairs",
    "Column",
    "Correction",
    "Data",
    "Executor",
    "Integer",
    "Keep",
    "Kernel",
    "Lags",
    "Method",
    "NanPolicy",
    "Noise",
    "Norm",
    "Null",
    "Response",
    "Rule",
    "Scale",
    "Seed",
    "Selector",
    "Smoother",
    "Standardize",
    "Table",
    "Transform",
    "Variance",
]
