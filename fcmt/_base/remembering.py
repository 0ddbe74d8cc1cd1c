"""A cache for functions of one immutable object."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

_Owner = TypeVar("_Owner")
_Result = TypeVar("_Result")


def remembered(function: Callable[[_Owner], _Result]) -> Callable[[_Owner], _Result]:
    """Cache the result of a one-argument `function` on that argument, for as long as it lives.

    Nobody may change the argument or the result, and the function must give no warning.
    """
    key = f"_{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def once(owner: Any) -> _Result:
        attributes = owner.__dict__
        if key not in attributes:
            attributes[key] = function(owner)
        return attributes[key]

    return once
