"""Open a saved result."""

from __future__ import annotations  # so that help() shows the names of types

import os
from typing import Any

from .._data.connectomes import Connectomes
from .._data.saved_matrices import is_saved
from .._results import storage
from .._results.difference_test import DifferenceTest
from .._results.network import Network


# With Any in the place of DifferenceTest, a typed program that loads networks needs no check.
def load(path: str | os.PathLike[str]) -> Network | Any:
    """Open a network, a difference test or matrices that `save` wrote, in any release so far.

    Nothing is unpickled, so opening a file cannot run code.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Network, DifferenceTest or Connectomes
        With the edges, figures and settings that it had when it was saved. A type checker
        takes it for a network, until ``isinstance(result, fcmt.DifferenceTest)`` says otherwise.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved network, or comes from a newer release.

    Examples
    --------
    >>> import fcmt
    >>> net = fcmt.covariance_network(fcmt.simulate.model1(n=50, p=6, rng=0).data)
    >>> net.save("study.fcmt")
    >>> fcmt.load("study.fcmt").edges.tolist() == net.edges.tolist()
    True
    """
    if is_saved(path):
        return Connectomes._load(path)
    pairs, names, n_tests, alpha, correction, settings, pvalue_threshold, sets = storage.read(path)
    network = Network(pairs, names, n_tests, alpha, correction, settings)
    # The edges stay those that were saved, however a later release rounds the cutoff.
    vars(network)["pvalue_threshold"] = pvalue_threshold
    return network if sets is None else DifferenceTest(network, *sets)
