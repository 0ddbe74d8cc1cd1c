"""The last step of every network: from tested pairs to the result."""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import check_alpha, check_option
from .._data.lattice import even_step
from .._inference.all_pairs import Tested
from .._inference.pair_table import Pairs
from .._inference.selection import CORRECTIONS
from .._results.network import Network
from .intake import Sample
from .vetting import warn_if_degenerate, warn_if_powerless, warn_if_untested


class Selection(NamedTuple):
    """How edges are chosen, and which other pairs are kept."""

    alpha: float
    correction: str
    keep: str

    @staticmethod
    def checked(alpha: float, correction: str, keep: str = "all") -> "Selection":
        alpha = check_alpha(alpha)
        check_option("correction", correction, CORRECTIONS)
        check_option("keep", keep, ("all", "edges"))
        return Selection(alpha, correction, keep)

    @property
    def max_alpha(self) -> float | None:
        """The laxest level whose edges are kept; None if all pairs are."""
        return self.alpha if self.keep == "edges" else None

    @property
    def settings(self) -> dict[str, Any]:
        return {"keep": self.keep, "max_alpha": self.max_alpha}


def conclude(
    sample: Sample, tested: Tested, selection: Selection, settings: dict[str, Any]
) -> Network:
    names, (alpha, correction, _) = sample.curves.names, selection
    untested = [names[j] for j in tested.untested]
    if sample.study is None:
        warn_if_degenerate(untested)
    else:
        p = len(sample.block.columns) - len(untested)
        warn_if_untested(untested, sample.has_absent * (p * (p - 1) // 2 - tested.n_tests))
    settings = settings | sample.settings
    pairs = with_figures(tested.pairs, sample)
    network = Network(pairs, names, tested.n_tests, alpha, correction, settings)._checked()
    # Pooling finds a dense network in few subjects, so their number matters only if it found none.
    if (
        sample.windows[0] is not None
        and settings.get("null") == "signflip"
        and not len(network.edges)
    ):
        warn_if_powerless(sample.n, tested.n_tests, alpha)
    return network


def with_figures(pairs: Pairs, sample: Sample) -> Pairs:
    """Give pairs the further figures of their kind, NaN where untested, with lags as times."""
    names = ["change"] * ("by" in sample.recorded) + ["correlation"]
    names += [f"correlation_{level}" for level in sample.recorded.get("levels") or ()]
    names += ["lag"] * ("lags" in sample.recorded) + ["rv_adjusted"]
    found = pairs.extra or {}
    extra = {name: found[name] if name in found else pairs.rv * np.nan for name in names}
    if "lag" in extra:
        extra["lag"] = extra["lag"] * (even_step(sample.curves.grid) or np.nan)
    return pairs._replace(extra=extra)
