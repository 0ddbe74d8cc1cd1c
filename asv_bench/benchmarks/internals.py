"""The private names that benchmarks time. asv runs today's benchmarks on older commits too."""

# ruff: noqa: F401
from fcmt._graphical.group_lasso import solve
from fcmt._graphical.published import Regressions
from fcmt._kernels import moments

try:
    from fcmt._graphical.scored import score
    from fcmt._inference.imhof import log_tail
    from fcmt._products.grams import Grams
    from fcmt._products.variable_block import Block
except ModuleNotFoundError:  # release 38ea59a
    from fcmt._blocks import Block
    from fcmt._gram import Grams
    from fcmt._graphical.network import score
    from fcmt._imhof import log_tail
