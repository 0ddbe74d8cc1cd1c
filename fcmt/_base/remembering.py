"""Work out only once what depends on one object alone."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

_Owner = TypeVar("_Owner")
_Result = TypeVar("_Result")


def remembered(function: Callable[[_Owner], _Result]) -> Callable[[_Owner], _Result]:
    """Keep a function's result with its one argument, for as long as that lives.

    Nobody may change the argument or the result, and the function must give no warning.
    """
    key = f"_{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def once(owner: Any) -> _Result:
        if key not in (known := owner.__dict__):
            known[key] = function(owner)
        return known[key]

    return once
