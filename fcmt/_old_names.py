"""Where the names that a release's pickles mention have gone. Add a row whenever one moves."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

# From a module of an earlier release to those that now hold its classes and public functions.
_MOVED = {
    "_api.refit": ("_estimates.refit",),
    "_blocks": ("_data.blocks",),
    "_covariance": ("_api.covariance",),
    "_curves": ("_data.curves",),
    "_data.frames": ("_data.tables.frames",),
    "_data.variables": ("_data.design.variables",),
    "_fpca": ("_measures.gram.fpca",),
    "_graphical.network": ("_graphical.scored", "_api.graphical"),
    "_inference.pair_table": ("_engine.pair_table",),
    "_inference.selection": ("_selection",),
    "_io": (),
    "_io.read": ("_read.files",),
    "_io.storage": ("_api.load",),
    "_network": ("_results.network",),
    "_observations": ("_data.observations",),
    "_pair_test": ("_results.pair_test", "_api.pair_test"),
    "_pairs": ("_engine.pair_table",),
    "_products": (),
    "_products.fpca": ("_measures.gram.fpca",),
    "_products.variable_block": ("_data.blocks",),
    "_residuals": ("_results.pair_regression", "_estimates.refit", "_api.pair_views"),
    "_select": ("_selection",),
    "_smoothing.smooth": ("_api.smooth",),
    "_surface": ("_results.surface",),
    "_thresholding": (
        "_results.threshold_estimate",
        "_api.thresholding",
        "_estimates.thresholding",
    ),
    "_warnings": ("_base.warnings",),
    "plot._figures": ("plot._networks", "plot._pairs"),
}


def register() -> None:
    """Make each old module importable, as a stand-in that loads nothing until it is asked."""
    for old, homes in _MOVED.items():
        module = ModuleType(f"{__package__}.{old}")
        vars(module)["__getattr__"] = partial(_find, homes)
        sys.modules[module.__name__] = module


def _find(homes: tuple[str, ...], name: str) -> object:
    for home in () if name.startswith("__") else homes:  # tools probe every module for dunders
        module = import_module(f".{home}", __package__)
        if getattr(found := getattr(module, name, None), "__module__", None) == module.__name__:
            return found
    raise AttributeError(name)
