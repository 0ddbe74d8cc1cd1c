"""The cells of the audit."""

from functools import cache

import numpy as np

from . import adaptive, choices, designs, facts, given, graphs, responses, sparse, tails, visits
from .cell import run


@cache
def all_cells(seed):
    """Return every cell by its name. The seed draws the random designs and graphs."""
    streams = np.random.default_rng(seed).spawn(3)
    cells = [
        *designs.networks(streams[0]),
        *designs.comparisons(streams[1]),
        *designs.single_pairs(),
        *graphs.random_graphs(streams[2]),
        *graphs.named_graphs(),
        *given.cells(),
        *responses.cells(),
        *tails.cells(),
        *adaptive.cells(),
        *visits.cells(),
        *sparse.cells(),
        *facts.cells(),
        *choices.cells(),
    ]
    by_name = {cell.name: cell for cell in cells}
    assert len(by_name) == len(cells), "two cells have one name"
    return by_name


def audit(rng, seed, name):
    """One run of a cell, in the form that `runner.run` sends to its processes."""
    return run(rng, all_cells(seed)[name])
