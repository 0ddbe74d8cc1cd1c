"""The sentences of a methods paragraph on the hypothesis, and on how it was tested."""

from ..._measures.description import Description
from ..display.outdated import pooled_by_first_release
from ..prose import joined
from ..recorded import Recorded
from . import references as cite
from .data import has_surface, is_repeated

_MOMENTS = "a chi-square distribution matched to its first three moments under random sign flips"
_VARIANCE_FLOOR = ", with the variance kept from falling far below the pooled one in small samples"
_TESTED = {
    "equal times": "equal times",
    "lags": "all lags together",
    "surface": "the cross-covariance function",
}
_TAILS = {
    "permutation": f"the permutation p-value, by its saddlepoint approximation ({cite.SKOVGAARD})",
    "spherical": "that of a repeated-measures analysis of variance with one pooled variance",
}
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


def design(result: Recorded) -> list[str]:
    """Say what was compared, and what was adjusted for the covariates."""
    covariates = _covariates_in_words(result)
    if "by" in result.settings:
        sentences = [f"We tested whether each pair's connection {_hypothesis(result)}."]
        if result.covariates:
            if result.paired and "interaction" not in result.settings:
                covariates += "; what is constant within a subject cancels in it"
            sentences.append(f"The comparison was adjusted for {covariates}.")
        return sentences
    if not result.covariates:
        return []
    if pooled_by_first_release(result):
        return [f"The design held {covariates}."]
    within = _within_subjects(result)
    # Covariates act through the mean curves. These analyses remove none before they correlate.
    if result.matrices or (result._measure.pools and result.response in ("none", "courses")):
        if has_surface(result) and not result.matrices:
            return [f"Only the cross-covariance function was adjusted for {covariates}{within}."]
        return [
            f"The design held {covariates}, but the mean over subjects was not adjusted for that."
        ]
    how = f"by linear regression{within if result.response == 'own' else ''}"
    return [f"The mean curves were adjusted for {covariates} {how}."]


def _covariates_in_words(result: Recorded) -> str:
    """Name a result's covariates, or count them if they came as an array without names."""
    names = result.covariates or ()
    if all(name.partition("[")[0] == "covariates" for name in names):
        return "one covariate" if len(names) == 1 else f"{len(names)} covariates"
    return joined([f"{x} (categorical)" if x in result.categorical else x for x in names])


def _within_subjects(result: Recorded) -> str:
    """Return the caveat that, with trials, covariates act only within each subject."""
    return ", as far as that varied within subjects" if is_repeated(result) else ""


def _hypothesis(result: Recorded) -> str:
    """Complete "We tested whether each pair's connection …" for a comparison."""
    within = " within subjects" if result.paired else ""
    if "interaction" in result.settings:
        traits = " and ".join(map(_trait_in_words, result.by.split(" × ")))
        repeated = ", with repeated measures" if result.paired else ""
        return f"showed an interaction of {traits}, given both main effects{repeated}"
    if result.levels is None:
        return f"changed linearly with {_trait_in_words(result.by)}{within}"
    levels = list(result.levels)
    if not result.paired:
        levels = [f"{name} (n = {n:,})" for name, n in zip(levels, result.group_sizes, strict=True)]
    kind = "conditions" if result.paired else "groups"
    kind = f"the {kind}" if result.by == "by" else f"the levels of {result.by},"
    return f"differed{within} between {kind} {joined(levels)}"


def _trait_in_words(name: str) -> str:
    """Spell out a column of `by`, so that "log(age)" becomes "the logarithm of age"."""
    for transform, noun in (("log", "logarithm"), ("rank", "rank")):
        if name.startswith(f"{transform}(") and name.endswith(")"):
            return f"the {noun} of {_trait_in_words(name[len(transform) + 1 : -1])}"
    return "a numeric trait" if name == "by" else name


def pair_test(result: Recorded) -> list[str]:
    """Say how a pair gets its p-value."""
    if pooled_by_first_release(result):
        return [] if "by" in result.settings else ["We tested whether each connection was zero."]
    if result.settings.get("matrices"):
        return [f"The test was {_test_of_one_number(result)}.", *_far_tail_safeguards(result)]
    if len(result._measures) == 1:
        test = f"The test {_test_of_measure(result, result._measure)}."
        return [test, *_far_tail_safeguards(result), *_combination_of_regressions(result)]
    weights = "most weight on equal times" if result.response == "none" else "equal weights"
    return [
        *(f"The test {_test_of_measure(result, measure)}." for measure in result._measures),
        *_far_tail_safeguards(result),
        f"These tests' p-values were combined by Simes' rule ({cite.SIMES}), with {weights}.",
    ]


def _test_of_measure(result: Recorded, measure: Description) -> str:
    """Complete "The test …" for one measure: name its statistic and its null distribution."""
    settings, compares = result.settings, "by" in result.settings
    if measure.is_one_number:
        return f"{'at equal times ' if measure.has_lags else ''}was {_test_of_one_number(result)}"
    if compares and not measure.pools and result._measure.longest_lag:
        how = "the same statistic as that of all lags together"
    elif compares:
        how = (
            "an unbiased estimate of the squared size of the effect that allows for unequal "
            f"variances (after {cite.CHEN}), referred to {_MOMENTS}{_VARIANCE_FLOOR}"
        )
    elif measure.pools:
        how = f"an unbiased estimate of the sum of their squared means, referred to {_MOMENTS}"
    elif settings.get("norm") == "sup":
        how = (
            f"its largest absolute value, referred to up to {settings['draws']:,} random sign "
            f"flips of the subjects' contributions, with early stopping ({cite.BESAG})"
        )
    elif settings.get("norm") == "adaptive":
        how = (
            "partly whitened curves, with a ridge of 5% of each variable's variance. Simes' rule "
            f"({cite.SIMES}) combined two p-values with equal weights: that of "
            f"{_NULLS['signflip']}, and that of a two-sided t-test of its trace, whose variance "
            "was kept from falling below that of independent variables"
        )
    else:
        how = _NULLS[settings["null"]]
    if measure.pools and result.lags == "auto":
        how += "; Simes' rule combined it with a test of each nonzero lag on its own"
    return f"of {_TESTED[measure.test]} used {how}"


def _test_of_one_number(result: Recorded) -> str:
    """Name the test of one number for each subject, such as their correlation at equal times."""
    if "by" in result.settings:
        return _comparison_of_one_number(result)
    test = "a two-sided one-sample t-test of a zero mean"
    if result.inflation > 1:
        return (
            f"{test}, with its variance multiplied by {result.inflation:.4g} to allow for a fit "
            "that subjects had in common"
        )
    common_fit = result.response == "shared" or result.settings.get("kind") == "graphical"
    if common_fit and not result.matrices:
        return f"{test}, with its variance allowing for any fit that subjects had in common"
    return test


def _comparison_of_one_number(result: Recorded) -> str:
    """Name the textbook test that a comparison of one number for each subject comes to."""
    settings = result.settings
    is_current = "variance" in settings  # earlier releases tested several levels in another way
    if result.covariates or "interaction" in settings or not result.levels:
        of_contrasts = " of within-subject contrasts" if result.paired else ""
        test = (
            f"an F-type test in a linear model{of_contrasts}, with heteroscedasticity-consistent "
            "variances and Satterthwaite-type degrees of freedom"
        )
    elif len(result.levels) == 2:
        test = "a two-sided paired t-test" if result.paired else "Welch's two-sided t-test"
    elif result.paired and is_current:
        test = "Hotelling's test of the within-subject contrasts"
    elif result.paired:
        test = "a repeated-measures analysis of variance with the Huynh-Feldt correction"
    else:
        work = cite.PUSTEJOVSKY if is_current else cite.BRUNNER
        test = f"an analysis of variance for unequal variances ({work})"
    has_floor = settings.get("scale") == "covariance" or (result.skewed and not is_current)
    return test + _VARIANCE_FLOOR if has_floor and not result.moderated else test


def _far_tail_safeguards(result: Recorded) -> list[str]:
    """Say how a comparison of one number a subject was weighted, moderated or guarded for skew."""
    settings, sentences = result.settings, []
    if "variance" not in settings:
        return []
    if settings.get("weighted"):
        sentences.append(
            "Each subject's slope was weighted by their sum of squares of the trait about its mean."
        )
    if result.moderated:
        few = "Where a pair's design left fewer than 60 degrees of freedom a contrast, its"
        whose = few if result.variance == "auto" else "Each pair's"
        sentences.append(
            f"{whose} variance and degrees of freedom were moderated by an empirical Bayes prior "
            f"from the other pairs (after {cite.SMYTH}), which allowed each subject a variance of "
            "their own."
        )
    if (tail := settings.get("tail")) is not None:
        which = "P-values" if result.skewed else "Where values were skewed, p-values"
        sentences.append(f"{which} below 0.05 were raised to at least {_TAILS[tail]}.")
    return sentences


def _combination_of_regressions(result: Recorded) -> list[str]:
    """Say how the robust graphical method makes one p-value of a pair's two regressions."""
    if result.settings.get("method") != "robust":
        return []
    combined = "The z-scores from the two regressions were combined into one p-value."
    noise = "The p-values were corrected to first order for the errors of the smoothed curves."
    return [combined, noise] if result.settings.get("noise") == "correct" else [combined]


def set_test(result: Recorded) -> list[str]:
    """Say how a set of pairs gets its p-value."""
    sentences = [
        "A set's test used an unbiased estimate of the sum of its pairs' squared effects "
        f"(after {cite.CHEN}), in the units in which each pair was tested, referred to "
        f"{_MOMENTS}{_VARIANCE_FLOOR}."
    ]
    if result._measure.pools and not result._measure.antisymmetric:
        start = "Except for the cross-covariance function, the" if has_surface(result) else "The"
        when = " at equal times" if result._measure.has_lags else ""
        sentences.append(
            f"{start} mean of the set's pairs{when} was first taken out and tested like a single "
            f"pair{when}, and Simes' rule combined the two p-values."
        )
    if len(result._measures) > 1:
        tests = [_TESTED[measure.test] for measure in result._measures]
        sentences.append(
            f"A set was tested in this way for {joined(tests)}, and these p-values were combined "
            "by Simes' rule, with the same weights as for a single pair."
        )
    return sentences
