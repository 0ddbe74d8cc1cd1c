"""The private names that benchmarks time. asv runs today's benchmarks on older commits too."""

from contextlib import suppress
from importlib import import_module

from fcmt._graphical.group_lasso import solve  # noqa: F401
from fcmt._graphical.published import Regressions  # noqa: F401


def first_of(*modules):
    """Return the first of these modules of fcmt that the commit has. List the newest first."""
    for module in modules[:-1]:
        with suppress(ModuleNotFoundError):
            return import_module(f"fcmt.{module}")
    return import_module(f"fcmt.{modules[-1]}")


def kernel_module(folder, name):
    return first_of(f"_kernels.{folder}.{name}", f"_kernels.{name}")


moments = kernel_module("surfaces", "moments")
score = first_of("_graphical.scored", "_graphical.network").score
log_tail = first_of("_distributions.imhof", "_inference.imhof", "_imhof").log_tail
Grams = first_of("_measures.gram.grams", "_products.grams", "_gram").Grams
Block = first_of("_data.blocks", "_products.variable_block", "_blocks").Block
