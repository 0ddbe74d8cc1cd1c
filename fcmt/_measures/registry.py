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
"""The default comes first. Each names a module here and, capitalised, its `Pooled` class."""


def named(name: str) -> "type[Pooled]":
    """Return the class that ``measure=name`` asks for, or refuse an unknown name."""
    check_option("measure", name, NAMES)
    return _imported(name)


@cache
def _imported(name: str) -> "type[Pooled]":
    """Import a measure's class on first use, so that calls that do not pool never load it."""
    measure: type[Pooled] = getattr(import_module(f".{name}", __package__), name.capitalize())
    return measure


def settings_of(descriptions: list[Description]) -> dict[str, Any]:
    """Return the `settings` that a result records for the measures that it combines.

    All but the longest lags (`windows`; None for whole surfaces) comes from the first measure. A
    key is left out if it does not apply, or for the default measure. `described` reads them back.
    """
    first = descriptions[0]
    settings = {
        "windows": tuple(measure.longest_lag for measure in descriptions),
        "response": first.removed,
        "measure": first.name if first.name in NAMES[1:] else None,
        "band": first.band,
        "spill_over": "removed" if first.less_spill_over else None,
    }
    return {key: value for key, value in settings.items() if value is not None}


def described(settings: Mapping[str, Any]) -> tuple[Description, ...]:
    """Return the descriptions of a result's measures, from its `settings` of any release.

    This is the inverse of `settings_of`. There is one for each longest lag in `windows`, where None
    stands for whole surfaces, which is also the default. Tables and plots take their words from
    them.
    """

    def declared(longest_lag: int | None) -> Description:
        """Return the description that the measure's class declares, before the call's options.

        A `longest_lag` of None means whole surfaces. Graphical networks that pool over time use
        partial correlations. Ready matrices count as such unless they record a measure.
        """
        if longest_lag is None:
            return SURFACE
        if settings.get("conditional") or settings.get("kind") == "graphical":
            return PARTIAL
        if settings.get("matrices") and "measure" not in settings:
            return replace(MATRICES, antisymmetric=settings.get("antisymmetric", False))
        return named(settings.get("measure", NAMES[0])).description

    return tuple(
        replace(
            declared(longest_lag),
            longest_lag=longest_lag,
            scale=settings.get("scale", "correlation"),
            removed=settings.get("response"),
            band=settings.get("band"),
            less_spill_over=bool(longest_lag) and "spill_over" in settings,
        )
        for longest_lag in settings.get("windows", (None,))
    )
