"""The sentences of a methods paragraph on the question, and on how it got its p-values."""

from ..._measures.description import Description
from ..prose import joined
from ..recorded import Recorded
from . import references as cite
from .data import has_surface, is_from_first_version, is_repeated

_MOMENTS = "a chi-square distribution matched to its first three moments under random sign flips"
_RAISED = ", with the variance kept from falling far below the pooled one in small samples"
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
    """Say what was compared, and what part the covariates had."""
    settings = result.settings
    names = [
        name + " (categorical)" * (name in result.categorical) for name in result.covariates or ()
    ]
    given = joined(names)
    if all(own.partition("[")[0] == "covariates" for own in result.covariates or ()):
        given = "one covariate" if len(names) == 1 else f"{len(names)} covariates"
    if "by" in settings:
        sentences = [f"We tested whether each pair's connection {_question(result)}."]
        if names:
            cancel = "; what is constant within a subject cancels in it"
            idle = result.paired and "interaction" not in settings
            sentences.append(f"The comparison was adjusted for {given}{cancel * idle}.")
        return sentences
    if not names:
        return []
    if is_from_first_version(result):
        return [f"The design held {given}."]
    pooled = result._measure.pools
    if settings.get("matrices") or (pooled and result.response in ("none", "courses")):
        if has_surface(result) and not settings.get("matrices"):
            return [
                f"Only the cross-covariance function was adjusted for {given}{_varying(result)}."
            ]
        return [f"The design held {given}, but the mean over subjects was not adjusted for that."]
    within = _varying(result) if result.response == "own" else ""
    return [f"The mean curves were adjusted for {given} by linear regression{within}."]


def _varying(result: Recorded) -> str:
    return ", as far as that varied within subjects" * is_repeated(result)


def _question(result: Recorded) -> str:
    within = " within subjects" * result.paired
    if "interaction" in result.settings:
        traits = " and ".join(map(_trait, result.by.split(" × ")))
        repeated = ", with repeated measures" * result.paired
        return f"showed an interaction of {traits}, given both main effects{repeated}"
    if result.levels is None:
        return f"changed linearly with {_trait(result.by)}{within}"
    levels = list(result.levels)
    if not result.paired:
        levels = [f"{a} (n = {b:,})" for a, b in zip(levels, result.group_sizes, strict=True)]
    kind = "conditions" if result.paired else "groups"
    kind = f"the {kind}" if result.by == "by" else f"the levels of {result.by},"
    return f"differed{within} between {kind} {joined(levels)}"


def _trait(name: str) -> str:
    for transform, noun in (("log", "logarithm"), ("rank", "rank")):
        if name.startswith(f"{transform}(") and name.endswith(")"):
            return f"the {noun} of {_trait(name[len(transform) + 1 : -1])}"
    return "a numeric trait" if name == "by" else name


def pair_test(result: Recorded) -> list[str]:
    """Say how a pair gets its p-value."""
    if is_from_first_version(result):
        return [] if "by" in result.settings else ["We tested whether each connection was zero."]
    if result.settings.get("matrices"):
        return [f"The test was {_of_one_number(result)}.", *_of_far_tail(result)]
    if len(result._measures) == 1:
        test = f"The test {_of_measure(result, result._measure)}."
        return [test, *_of_far_tail(result), *_of_two_sides(result)]
    weights = "most weight on equal times" if result.response == "none" else "equal weights"
    return [
        *(f"The test {_of_measure(result, each)}." for each in result._measures),
        *_of_far_tail(result),
        f"These tests' p-values were combined by Simes' rule ({cite.SIMES}), with {weights}.",
    ]


def _of_measure(result: Recorded, measure: Description) -> str:
    settings, compares = result.settings, "by" in result.settings
    if measure.is_one_number:
        return f"{'at equal times ' * measure.has_lags}was {_of_one_number(result)}"
    if compares and not measure.pools and result._measure.longest_lag:
        how = "the same statistic as that of all lags together"
    elif compares:
        how = (
            "an unbiased estimate of the squared size of the effect that allows for unequal "
            f"variances (after {cite.CHEN}), referred to {_MOMENTS}{_RAISED}"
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


def _of_one_number(result: Recorded) -> str:
    settings = result.settings
    if "by" not in settings:
        if result.inflation > 1:
            return (
                "a two-sided one-sample t-test of a zero mean, with its variance multiplied by "
                f"{result.inflation:.4g} to allow for a fit that subjects had in common"
            )
        shared = not settings.get("matrices") and (
            result.response == "shared" or settings.get("kind") == "graphical"
        )
        allowance = ", with its variance allowing for any fit that subjects had in common" * shared
        return f"a two-sided one-sample t-test of a zero mean{allowance}"
    levels = 0 if result.covariates or "interaction" in settings else len(result.levels or ())
    is_current = "variance" in settings  # earlier versions tested several levels in another way
    if levels == 2:
        test = "a two-sided paired t-test" if result.paired else "Welch's two-sided t-test"
    elif levels and result.paired and is_current:
        test = "Hotelling's test of the within-subject contrasts"
    elif levels and result.paired:
        test = "a repeated-measures analysis of variance with the Huynh-Feldt correction"
    elif levels:
        work = cite.PUSTEJOVSKY if is_current else cite.BRUNNER
        test = f"an analysis of variance for unequal variances ({work})"
    else:
        test = (
            f"an F-type test in a linear model{' of within-subject contrasts' * result.paired}, "
            "with heteroscedasticity-consistent variances and Satterthwaite-type degrees of freedom"
        )
    if result.moderated:
        return test
    return test + _RAISED * (
        settings.get("scale") == "covariance" or (result.skewed and not is_current)
    )


def _of_far_tail(result: Recorded) -> list[str]:
    """Say what a comparison of one number a subject did beyond the textbook's test."""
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


def _of_two_sides(result: Recorded) -> list[str]:
    if result.settings.get("method") != "robust":
        return []
    noise = "The p-values were corrected to first order for the errors of the smoothed curves."
    return [
        "The z-scores from the two regressions were combined into one p-value.",
        *[noise] * (result.settings.get("noise") == "correct"),
    ]


def set_test(result: Recorded) -> list[str]:
    """Say how a set of pairs gets its p-value."""
    sentences = [
        "A set's test used an unbiased estimate of the sum of its pairs' squared effects "
        f"(after {cite.CHEN}), in the units in which each pair was tested, referred to "
        f"{_MOMENTS}{_RAISED}."
    ]
    if result._measure.pools and not result._measure.antisymmetric:
        but = "Except for the cross-covariance function, the" if has_surface(result) else "The"
        when = " at equal times" * result._measure.has_lags
        sentences.append(
            f"{but} mean of the set's pairs{when} was first taken out and tested like a single "
            f"pair{when}, and Simes' rule combined the two p-values."
        )
    if len(result._measures) > 1:
        tests = [_TESTED[each.test] for each in result._measures]
        sentences.append(
            f"A set was tested in this way for {joined(tests)}, and these p-values were combined "
            "by Simes' rule, with the same weights as for a single pair."
        )
    return sentences
