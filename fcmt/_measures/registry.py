"""The measures that ``measure=`` names, and the descriptions of those behind a result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .._base.checks import check_option
from .description import MATRICES, PARTIAL, SURFACE, Description

if TYPE_CHECKING:
    from .pooled import Pooled

NAMES = ("correlation", "imaginary")
"""Each is a module here, with a class of the same name that derives from `Pooled`."""


def named(name: str) -> "type[Pooled]":
    check_option("measure", name, NAMES)
    return _imported(name)


@cache
def _imported(name: str) -> "type[Pooled]":
    measure: type[Pooled] = getattr(import_module(f".{name}", __package__), name.capitalize())
    return measure


def settings_of(descriptions: list[Description]) -> dict[str, Any]:
    """Return what a result records of the measures that it combines. The first leads."""
    first = descriptions[0]
    settings = {
        "windows": tuple(each.longest_lag for each in descriptions),
        "response": first.removed,
        "measure": first.name if first.name in NAMES[1:] else None,
        "band": first.band,
        "spill_over": "removed" if first.less_spill_over else None,
    }
    return {key: value for key, value in settings.items() if value is not None}


def described(settings: Mapping[str, Any]) -> tuple[Description, ...]:
    """The inverse of `settings_of`, for the results of every release."""

    def description(longest_lag: int | None) -> Description:
        if longest_lag is None:
            return SURFACE
        if settings.get("conditional") or settings.get("kind") == "graphical":
            return PARTIAL
        if settings.get("matrices") and "measure" not in settings:
            return replace(MATRICES, antisymmetric=settings.get("antisymmetric", False))
        return named(settings.get("measure", NAMES[0])).description

    return tuple(
        replace(
            description(longest_lag),
            longest_lag=longest_lag,
            scale=settings.get("scale", "correlation"),
            removed=settings.get("response"),
            band=settings.get("band"),
            less_spill_over=bool(longest_lag) and "spill_over" in settings,
        )
        for longest_lag in settings.get("windows", (None,))
    )
