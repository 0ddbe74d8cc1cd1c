"""Plots of networks and their diagnostics. They need Matplotlib.

Each function draws in `ax`, or in a new figure of a fitting size, and returns the axes.

Examples
--------
>>> import fcmt
>>> net = fcmt.covariance_network(fcmt.simulate.model1(n=50, p=12, rng=0).data)
>>> ax = fcmt.plot.network(net, groups=["front"] * 5 + ["back"] * 7)
>>> ax.figure.savefig("network.png")
"""

from ._figures import criterion, matrix, network, pvalues, surface

__all__ = ["criterion", "matrix", "network", "pvalues", "surface"]
