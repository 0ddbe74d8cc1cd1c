"""A paragraph for a paper's methods section, from what a result has recorded.

Each piece returns sentences, and takes any result that records the same settings. What was not
recorded is not claimed.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import references as cite
from .recorded import Recorded

if TYPE_CHECKING:
    from .difference_test import DifferenceTest
    from .network import Network

_FIRST_VERSION = "0.1.0"  # which recorded none
_MOMENTS = "a chi-square distribution matched to its first three moments under random sign flips"
_RAISED = ", with the variance kept from falling far below the pooled one in small samples"
_MIXTURE = f"the mixture of chi-square distributions of {cite.FANG}"
_NULLS = {
    "signflip": f"an unbiased estimate of its squared L2 norm, referred to {_MOMENTS}",
    "mixture": f"its squared L2 norm, referred to {_MIXTURE} by a chi-square approximation "
    f"({cite.LIU})",
    "imhof": f"its squared L2 norm, referred to {_MIXTURE} by numerical inversion",
    "projected": f"its squared L2 norm, referred to {_MIXTURE} by a chi-square approximation "
    f"({cite.LIU}) whose variance and skewness came from the principal components that held 95% "
    "of each variable's variance",
}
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
            *products(network),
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
    modules = f", the pairs within and between {_count(count, 'module')}" * bool(count)
    families = f"{'the pairs of modules, ' * bool(count)}the variables and the single pairs"
    mean = (
        " By Simes' rule, that was combined with a test of the mean of the set's scaled values at "
        "equal times."
    ) * (result.windows[0] is not None)
    rate = "family-wise error rate" if result.correction == "bonferroni" else "false discovery rate"
    return with_citations(
        result,
        [
            *sample(result, p),
            *preparation(result),
            *products(result),
            *design(result),
            *pair_test(result),
            *pairs_tested(result, p, network.n_tests),
            f"We also tested sets of pairs: all of them{modules}, and each variable's pairs.",
            "Each pair was scaled by its spread under the null hypothesis, and a set's test used "
            f"an unbiased estimate of the sum of its pairs' squared effects (after {cite.CHEN}), "
            f"referred to {_MOMENTS}{_RAISED}.{mean}",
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
    caution = (
        f"Compute this result again before reporting it: fcmt {version} pooled it over time, "
        "which could give wrong p-values.\n\n"
    )
    return caution * _is_outdated(result) + "\n".join(
        [text, "", "References", *cite.cited_in(text)]
    )


def sample(result: Recorded, variables: int) -> list[str]:
    """Say who and what was measured."""
    settings, who = result.settings, _count(result.n_subjects, "subject")
    if settings.get("matrices"):
        what = f"connectivity matrices of {variables:,} variables"
    elif (points := len(settings["grid"])) == 1:
        what = f"single values of {variables:,} variables"
    else:
        # Only pooled scans may differ in their times.
        grid = "on a common grid of" if None in result.windows else "of up to"
        what = f"{variables:,} variables, as curves {grid} {points:,} time points,"
    rows = _rows(result)
    within = f" ({rows:,} recordings)" if rows is not None and rows > result.n_subjects else ""
    sentences = [f"We analysed {what} from {who}{within}."]
    if _is_repeated(result):
        sentences.append("Subjects, not their recordings, were the independent units.")
    if left_out := len(result.left_out):
        sentences.append(f"{_count(left_out, 'further subject')} {_were(left_out)} left out.")
    return sentences


def preparation(result: Recorded) -> list[str]:
    """Say what was done to the curves, and about those that are missing."""
    settings, sentences = result.settings, []
    if settings.get("matrices"):
        omitted = result.nan_policy == "omit"
        return ["Any missing entries were left out of their pairs' tests."] * omitted
    if filled := settings.get("filled"):
        sentences.append(
            f"Gaps in the data ({_count(filled, 'point')}) were filled by interpolation."
        )
    if (order := settings.get("detrended")) is not None:
        sentences.append(f"Each curve's own polynomial trend of order {order} was removed.")
    if (bandwidth := settings.get("bandwidth")) is not None:
        widths = [f"{own:.3g}" for own in (np.nanmin(bandwidth), np.nanmax(bandwidth))]
        sentences.append(
            "The curves were smoothed by local linear regression "
            f"(bandwidth {' to '.join(dict.fromkeys(widths))}, in the units of time)."
        )
    if result.standardize is not None:
        scaled = " and divided by its own standard deviation" * (result.standardize == "zscore")
        sentences.append(f"Each curve was centred on its own mean over time{scaled}.")
    pooled = result.windows[0] is not None
    if absent := int(np.sum(settings.get("absent", 0))):
        sentences.append(
            f"Curves that were absent{', flat or too short' * pooled} ({absent:,} in the data) "
            "were left out of the tests that needed them."
        )
    if pooled and result.nan_policy == "omit":
        sentences.append("Any missing time points were left out.")
    return sentences


def products(result: Recorded) -> list[str]:
    """Say what stands for a pair's connection, and what each subject gives to it."""
    settings, longest = result.settings, result.windows[0]
    if settings.get("matrices"):
        how = "Fisher-transformed" if settings.get("fisher") else "used without transformation"
        return [f"The matrices' entries were {how}."]
    if longest is None:
        return _surfaces(result)
    what = "covariance" if settings.get("scale") == "covariance" else "correlation"
    when = f"at lags from -{longest} to {longest} time points" if longest else "at equal times"
    if partial := settings.get("conditional") or settings.get("kind") == "graphical":
        what = "partial correlation"
    each = " in each condition or visit" * bool(settings.get("paired"))
    first = f"For each pair of variables, each subject's {what} over time was computed {when}{each}"
    if _is_outdated(result):
        return [f"{first}."]
    steps = ["Fisher-transformed"] * (what != "covariance")
    if _has_trials(result) is not False and result.response == "own":
        steps.insert(0, "pooled over their trials")
    elif _has_trials(result) is not False:
        steps.append("averaged over any repeated runs")
    sentences = [*_response(result), first + f", then {' and '.join(steps)}" * bool(steps) + "."]
    if partial:
        sentences.append(
            "It was conditioned on the other variables or, if they were too many, on their best "
            "linear predictions of the two and up to six of the pair's strongest common neighbours."
        )
    return sentences + (_surfaces(result, also=True) if None in result.windows else [])


def _response(result: Recorded) -> list[str]:
    if result.response == "none":
        return ["No time-locked response was removed from the curves."]
    if result.response == "own":
        each = " in that condition or visit" * bool(result.settings.get("paired"))
        return [f"Each subject's own mean response{each} was removed from their trials."]
    return [
        "The time-locked mean response that subjects share was removed from the curves, allowing "
        "for differences in its size between subjects."
    ]


def _surfaces(result: Recorded, also: bool = False) -> list[str]:
    settings = result.settings
    if settings.get("kind") == "graphical":
        sentences = _regressions(result)
        subject = "The cross-covariance function of each pair's residuals"
    else:
        sentences, subject = [], "Each pair's cross-covariance function"
    source = {
        True: " from the variation between each subject's own trials",
        False: " from the variation between subjects",
        None: "",
    }[_has_trials(result)]
    sentences.append(f"{subject}, over all pairs of times, was {'also ' * also}estimated{source}.")
    if settings.get("scale") == "correlation":
        sentences.append(
            "For that, each variable was divided by the amplitude that the design predicted."
        )
    return sentences


def _regressions(result: Recorded) -> list[str]:
    settings = result.settings
    share, penalty = settings.get("variance_explained", 1), settings.get("penalty")
    held = f" (those that held {100 * share:g}% of each one's variance)" * (share < 1)
    if settings.get("method") == "published":
        tuned = ", chosen by their criterion" * (settings.get("penalty_grid") is not None)
        return [
            f"As in {cite.FANG}, the two variables of each pair were regressed on the functional "
            f"principal components of all the others{held} by a standardised group lasso"
            + ("." if penalty is None else f", with a penalty of {penalty:.3g}{tuned}.")
        ]
    factor = f", with the evidence needed to enter multiplied by {penalty or 1:g}"
    return [
        "Each variable's neighbours were chosen by stepwise regression on the functional principal "
        f"components of the others{held}{factor * (penalty not in (None, 1))}.",
        "Both variables of a pair were regressed on the other neighbours of the first, and again "
        "on those of the second.",
    ]


def design(result: Recorded) -> list[str]:
    """Say what was compared, and what part the covariates had."""
    settings = result.settings
    names = [
        name + " (categorical)" * (name in result.categorical) for name in result.covariates or ()
    ]
    given = "one covariate" if result.covariates == ("covariates",) else _joined(names)
    if "by" in settings:
        sentences = [f"We tested whether each pair's connection {_question(result)}."]
        if names:
            cancel = "; what is constant within a subject cancels in it"
            idle = result.paired and "interaction" not in settings
            sentences.append(f"The comparison was adjusted for {given}{cancel * idle}.")
        return sentences
    if not names:
        return []
    if _is_outdated(result):
        return [f"The design held {given}."]
    pooled = result.windows[0] is not None
    if settings.get("matrices") or (pooled and result.response == "none"):
        if None in result.windows and not settings.get("matrices"):
            return [
                f"Only the cross-covariance function was adjusted for {given}{_varying(result)}."
            ]
        return [f"The design held {given}, but the mean over subjects was not adjusted for that."]
    within = _varying(result) if result.response == "own" else ""
    return [f"The mean curves were adjusted for {given} by linear regression{within}."]


def _varying(result: Recorded) -> str:
    return ", as far as that varied within subjects" * _is_repeated(result)


def _question(result: Recorded) -> str:
    within = " within subjects" * result.paired
    if "interaction" in result.settings:
        traits = result.by.replace(" × ", " and ")
        repeated = ", with repeated measures" * result.paired
        return f"showed an interaction of {traits}, given both main effects{repeated}"
    if result.levels is None:
        return (
            f"changed linearly with {'a numeric trait' if result.by == 'by' else result.by}{within}"
        )
    levels = list(result.levels)
    if not result.paired:
        levels = [f"{a} (n = {b:,})" for a, b in zip(levels, result.group_sizes, strict=True)]
    kind = "conditions" if result.paired else "groups"
    kind = f"the {kind}" if result.by == "by" else f"the levels of {result.by},"
    return f"differed{within} between {kind} {_joined(levels)}"


def pair_test(result: Recorded) -> list[str]:
    """Say how a pair gets its p-value."""
    if _is_outdated(result):
        return [] if "by" in result.settings else ["We tested whether each connection was zero."]
    if result.settings.get("matrices"):
        return [f"The test was {_of_one_number(result)}."]
    if len(result.windows) == 1:
        return [f"The test {_of_window(result, result.windows[0])}.", *_of_two_sides(result)]
    weights = "most weight on equal times" if result.response == "none" else "equal weights"
    return [
        *(f"The test {_of_window(result, window)}." for window in result.windows),
        f"These tests' p-values were combined by Simes' rule ({cite.SIMES}), with {weights}.",
    ]


def _of_window(result: Recorded, window: int | None) -> str:
    settings, compares = result.settings, "by" in result.settings
    if window == 0:
        return f"at equal times was {_of_one_number(result)}"
    what = "the cross-covariance function" if window is None else "all lags together"
    if compares and window is None and result.windows[0]:
        how = "the same statistic as that of all lags together"
    elif compares:
        how = (
            "an unbiased estimate of the squared size of the effect that allows for unequal "
            f"variances (after {cite.CHEN}), referred to {_MOMENTS}{_RAISED}"
        )
    elif window is not None:
        how = f"an unbiased estimate of the sum of their squared means, referred to {_MOMENTS}"
    elif settings.get("norm") == "sup":
        how = (
            f"its largest absolute value, referred to up to {settings['draws']:,} random sign "
            f"flips of the subjects' contributions, with early stopping ({cite.BESAG})"
        )
    else:
        how = _NULLS[settings["null"]]
    if window is not None and result.lags == "auto":
        how += "; Simes' rule combined it with a test of each nonzero lag on its own"
    return f"of {what} used {how}"


def _of_one_number(result: Recorded) -> str:
    settings = result.settings
    if "by" not in settings:
        shared = not settings.get("matrices") and (
            result.response == "shared" or settings.get("kind") == "graphical"
        )
        allowance = ", with its variance allowing for any fit that subjects had in common" * shared
        return f"a two-sided one-sample t-test of a zero mean{allowance}"
    levels = 0 if result.covariates or "interaction" in settings else len(result.levels or ())
    if levels == 2:
        test = "a two-sided paired t-test" if result.paired else "Welch's two-sided t-test"
    elif levels and result.paired:
        test = "a repeated-measures analysis of variance with the Huynh-Feldt correction"
    elif levels:
        test = f"an analysis of variance for unequal variances ({cite.BRUNNER})"
    else:
        test = (
            f"an F-type test in a linear model{' of within-subject contrasts' * result.paired}, "
            "with heteroscedasticity-consistent variances and Satterthwaite-type degrees of freedom"
        )
    skewed = settings.get("scale") == "covariance" and not settings.get("matrices")
    return test + _RAISED * skewed


def _of_two_sides(result: Recorded) -> list[str]:
    if result.settings.get("method") != "robust":
        return []
    noise = "The p-values were corrected to first order for the errors of the smoothed curves."
    return [
        "The z-scores from the two regressions were combined into one p-value.",
        *[noise] * (result.settings.get("noise") == "correct"),
    ]


def pairs_tested(result: Recorded, variables: int, tested: int) -> list[str]:
    """Say which pairs were asked for, and how many of them could be tested."""
    chosen, every = result.settings.get("pairs"), variables * (variables - 1) // 2
    if chosen is None:
        if tested == every:
            return [f"All {every:,} pairs were tested."] * (every > 1)
        return [f"Of the {_count(every, 'pair')}, {tested:,} could be tested."]
    chosen = len(chosen)
    first = f"Of the {_count(every, 'pair')}, {chosen:,} {_were(chosen)} chosen beforehand"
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
    return [
        f"That gave a p-value threshold of {network.pvalue_threshold:.3g}, and "
        f"{_count(len(network.edges), 'significant pair')}."
    ]


def _is_outdated(result: Recorded) -> bool:
    """Tell whether the first version pooled it over time, in ways that have since changed."""
    return "version" not in result.settings and result.windows[0] is not None


def _is_repeated(result: Recorded) -> bool:
    if (rows := _rows(result)) is not None:
        return rows > result.n_subjects
    return result.subjects is not None and len(set(result.subjects)) < len(result.subjects)


def _rows(result: Recorded) -> int | None:
    """Return how many rows of the data took part, which only the design's first line records."""
    found = re.search(r"(\d+) rows?$", result.design[0]) if result.design else None
    return int(found[1]) if found else None


def _has_trials(result: Recorded) -> bool | None:
    """Tell whether subjects have several rows in a condition; None if the record cannot."""
    if not result.settings.get("paired") or (rows := _rows(result)) is None:
        return _is_repeated(result)
    if all(name in result.categorical for name in result.by.split(" × ")):
        return rows > sum(result.group_sizes)
    return None


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
