"""Plots of networks and their diagnostics. They need Matplotlib.

Each function draws in `ax`, or in a new figure of a fitting size, and returns the axes.

Examples
--------
>>> import fcmt
>>> net = fcmt.covariance_network(fcmt.simulate.model1(n=50, p=12, rng=0).data)
>>> ax = fcmt.plot.network(net, groups=["front"] * 5 + ["back"] * 7)
>>> ax.figure.savefig("network.png")
"""

from ._forest import leave_one_out
from ._inspection import inspection
from ._networks import criterion, matrix, network, pvalues
from ._pairs import cross_correlation, pair_difference, surface
from ._sets import difference_test

__all__ = [
    "criterion",
    "cross_correlation",
    "difference_test",
    "inspection",
    "leave_one_out",
    "matrix",
    "network",
    "pair_difference",
    "pvalues",
    "surface",
]
