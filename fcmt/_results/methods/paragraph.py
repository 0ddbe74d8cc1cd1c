"""A paragraph for a paper's methods section, from what a result has recorded.

Each piece returns sentences, and takes any result that records the same settings. What was not
recorded is not claimed.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._selection import cutoff
from ..prose import counted, were
from ..recorded import Recorded
from . import references as cite
from .data import measurement, preparation, sample
from .inference import design, pair_test, set_test

if TYPE_CHECKING:
    from ..difference_test import DifferenceTest
    from ..network import Network

_FIRST_VERSION = "0.1.0"  # which recorded none
_RULES = {
    "fdr": f"Algorithm 1 of {cite.FANG}, with its fallback threshold for few discoveries made no "
    "laxer than Bonferroni's",
    "fdr_asymptotic": f"Algorithm 1 of {cite.FANG}",
    "bh": f"the Benjamini-Hochberg procedure ({cite.BENJAMINI_HOCHBERG})",
    "by": f"the Benjamini-Yekutieli procedure ({cite.BENJAMINI_YEKUTIELI})",
    "bonferroni": "Bonferroni's correction",
}


def methods(network: "Network") -> str:
    """Return the paragraph of a network, and below it the works that it cites."""
    p = len(network.names)
    return with_citations(
        network,
        [
            *sample(network, p),
            *preparation(network),
            *measurement(network),
            *design(network),
            *pair_test(network),
            *pairs_tested(network, p, network.n_tests),
            *correction(network.correction, network.alpha, network.n_tests),
            *_selected(network),
        ],
    )


def methods_of_sets(result: "DifferenceTest") -> str:
    """Return the paragraph of a difference test, and below it the works that it cites."""
    network, p, count = result.network, len(result.names), len(result._modules.labels)
    modules = f", the pairs within and between {counted(count, 'module')}" * bool(count)
    families = f"{'the pairs of modules, ' * bool(count)}the variables and the single pairs"
    rate = "family-wise error rate" if result.correction == "bonferroni" else "false discovery rate"
    return with_citations(
        result,
        [
            *sample(result, p),
            *preparation(result),
            *measurement(result),
            *design(result),
            *pair_test(result),
            *pairs_tested(result, p, network.n_tests),
            f"We also tested sets of pairs: all of them{modules}, and each variable's pairs.",
            *set_test(result),
            f"The overall p-value combined the set of all pairs, {families} by Simes' rule "
            f"({cite.SIMES}), and was {result.pvalue:.3g}.",
            f"To control the {rate} at {result.alpha:g}, separately among {families}, we used "
            f"{_RULES[result.correction]}.",
        ],
    )


def with_citations(result: Recorded, sentences: Sequence[str]) -> str:
    """Join the sentences, name the software, and list the works that they cite."""
    version = result.settings.get("version", _FIRST_VERSION)
    text = " ".join(
        [
            *sentences,
            f"The analysis used fcmt {version}, which implements and extends the method of "
            f"{cite.FANG}.",
        ]
    )
    why = result._why_outdated()
    caution = "" if why is None else f"{why}. Compute this result again before reporting it.\n\n"
    return caution + "\n".join(
        [text, "", "References", *cite.cited_in(text, result._measure.works)]
    )


def pairs_tested(result: Recorded, variables: int, tested: int) -> list[str]:
    """Say which pairs were asked for, and how many of them could be tested."""
    chosen, every = result.settings.get("pairs"), variables * (variables - 1) // 2
    if chosen is None:
        if tested == every:
            return [f"All {every:,} pairs were tested."] * (every > 1)
        return [f"Of the {counted(every, 'pair')}, {tested:,} could be tested."]
    chosen = len(chosen)
    first = f"Of the {counted(every, 'pair')}, {chosen:,} {were(chosen)} chosen for testing"
    if tested == chosen:
        return [f"{first}, and no other was tested."]
    return [f"{first}, and {tested:,} of those could be tested."]


def correction(rule: str, alpha: float, tests: int) -> list[str]:
    """Say how the level was held over so many tests."""
    if tests < 2:
        return [f"The one test was made at a level of {alpha:g}."] * tests
    rate = "family-wise error rate" if rule == "bonferroni" else "false discovery rate"
    return [f"To control the {rate} at {alpha:g} over these tests, we used {_RULES[rule]}."]


def _selected(network: "Network") -> list[str]:
    if network.n_tests < 2:
        return []
    by_steps = cutoff(network._pairs.pvalue, network.n_tests, network.alpha, "bh")
    same = network.correction.startswith("fdr") and network.pvalue_threshold == by_steps
    return [
        *[f"Here that came to {_RULES['bh']}."] * same,
        f"That gave a p-value threshold of {network.pvalue_threshold:.3g}, and "
        f"{counted(len(network.edges), 'significant pair')}.",
    ]
