"""A paragraph for a paper's methods section, from what a result has recorded.

`data` and `inference` supply the sentences, a list for each step of the analysis. They read only
the result's settings, so what was not recorded is not claimed.
"""

import math
from typing import TYPE_CHECKING

from ..._selection import cutoff
from ..display.outdated import why_outdated
from ..prose import counted, were
from . import references as cite
from .data import measurement, preparation, sample
from .inference import design, pair_test, set_test

if TYPE_CHECKING:
    from ..difference_test import DifferenceTest
    from ..network import Network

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
    return _with_citations(network, [*_pairwise_analysis(network), *_selection(network)])


def _pairwise_analysis(network: "Network") -> list[str]:
    """Describe all that comes before the selection: the data, the measure and the pairs' tests."""
    return [
        *sample(network, len(network.names)),
        *preparation(network),
        *measurement(network),
        *design(network),
        *pair_test(network),
        *_pairs_tested(network),
    ]


def methods_of_sets(result: "DifferenceTest") -> str:
    """Return the paragraph of a difference test, and below it the works that it cites."""
    sets, families = "all of them", "the variables and the single pairs"
    if n_modules := len(result._modules.labels):
        sets += f", the pairs within and between {counted(n_modules, 'module')}"
        families = f"the pairs of modules, {families}"
    sentences = [
        *_pairwise_analysis(result.network),
        f"We also tested sets of pairs: {sets}, and each variable's pairs.",
        *set_test(result),
        f"The overall p-value combined the set of all pairs, {families} by Simes' rule "
        f"({cite.SIMES}), and was {result.pvalue:.3g}.",
        f"To control the {_error_rate(result.correction)} at {result.alpha:g}, separately among "
        f"{families}, we used {_RULES[result.correction]}.",
    ]
    return _with_citations(result.network, sentences)


def _with_citations(network: "Network", sentences: list[str]) -> str:
    """Join the sentences, name the software, and list the works that they cite.

    A result that an earlier release may have got wrong begins with a warning.
    """
    text = (
        f"{' '.join(sentences)} The analysis used fcmt {network.version}, which implements and "
        f"extends the method of {cite.FANG}."
    )
    lines = [text, "", "References", *cite.cited_in(text, network._measure.works)]
    if (fault := why_outdated(network)) is not None:
        lines = [f"{fault}. Compute this result again before reporting it.", "", *lines]
    return "\n".join(lines)


def _pairs_tested(network: "Network") -> list[str]:
    """Say which pairs were asked for, and how many of them could be tested."""
    n_pairs, n_tested = math.comb(len(network.names), 2), network.n_tests
    if network.pairs is None:
        if n_tested == n_pairs:
            return [f"All {n_pairs:,} pairs were tested."] if n_pairs > 1 else []
        return [f"Of the {counted(n_pairs, 'pair')}, {n_tested:,} could be tested."]
    n_chosen = len(network.pairs)
    chosen = f"Of the {counted(n_pairs, 'pair')}, {n_chosen:,} {were(n_chosen)} chosen for testing"
    if n_tested == n_chosen:
        return [f"{chosen}, and no other was tested."]
    return [f"{chosen}, and {n_tested:,} of those could be tested."]


def _error_rate(correction: str) -> str:
    return "family-wise error rate" if correction == "bonferroni" else "false discovery rate"


def _selection(network: "Network") -> list[str]:
    """Say how a network's edges were selected, at what threshold, and how many there are."""
    alpha, rule = network.alpha, network.correction
    if network.n_tests < 2:
        return [f"The one test was made at a level of {alpha:g}."] if network.n_tests else []
    sentences = [
        f"To control the {_error_rate(rule)} at {alpha:g} over these tests, we used {_RULES[rule]}."
    ]
    # Algorithm 1 is Benjamini and Hochberg's step-up rule, unless it takes its fallback.
    step_up = cutoff(network._pairs.pvalue, network.n_tests, alpha, "bh")
    if rule.startswith("fdr") and network.pvalue_threshold == step_up:
        sentences.append(f"Here that came to {_RULES['bh']}.")
    return [
        *sentences,
        f"That gave a p-value threshold of {network.pvalue_threshold:.3g}, and "
        f"{counted(len(network.edges), 'significant pair')}.",
    ]
