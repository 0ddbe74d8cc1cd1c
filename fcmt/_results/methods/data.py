"""The sentences of a methods paragraph on the data, and on what was made of them."""

import numpy as np

from ..prose import counted, were
from ..recorded import Recorded
from . import references as cite


def sample(result: Recorded, variables: int) -> list[str]:
    """Say who and what was measured."""
    settings, who = result.settings, counted(result.n_subjects, "subject")
    if settings.get("matrices"):
        what = f"connectivity matrices of {variables:,} variables"
    elif (points := len(settings["grid"])) == 1:
        what = f"single values of {variables:,} variables"
    else:
        what = f"{variables:,} variables, as curves{_extent(result, points)},"
    rows = _rows(result)
    within = f" ({rows:,} recordings)" if rows is not None and rows > result.n_subjects else ""
    sentences = [f"We analysed {what} from {who}{within}."]
    if is_repeated(result):
        sentences.append("Subjects, not their recordings, were the independent units.")
    return sentences + _left_out(result)


def _extent(result: Recorded, points: int) -> str:
    if result.settings.get("bandwidth") is not None:  # the grid is the smoother's
        return ""
    if "lengths" in result.settings:
        ends = (f"{own:,}" for own in dict.fromkeys(result.lengths))
        return f" of {' to '.join(ends)} time points"
    if has_surface(result):
        return f" on a common grid of {points:,} time points"
    return f" of {'up to ' * is_from_first_version(result)}{points:,} time points"


def _left_out(result: Recorded) -> list[str]:
    def who(people: int) -> str:
        if people:
            return f"{counted(people, 'further subject')} {were(people)}"
        return "Some recordings were"

    if not result.reasons:
        return [f"{who(len(result.left_out))} left out."] * bool(result.left_out)
    counts = result.settings.get("rows_left_out", [0] * len(result.reasons))
    return [
        f"{who(people)} left out, as {why}{f' ({rows:,} in all)' if rows else ''}."
        for (why, people), rows in zip(result.reasons, counts, strict=True)
    ]


def preparation(result: Recorded) -> list[str]:
    """Say what was done to the curves, and about those that are missing."""
    settings, sentences = result.settings, []
    if settings.get("matrices"):
        omitted = result.nan_policy == "omit"
        return ["Any missing entries were left out of their pairs' tests."] * omitted
    if settings.get("levelled"):
        sentences.append("Concatenated runs were shifted to their recording's mean level.")
    if settings.get("rescaled"):
        sentences.append("Time was rescaled linearly to run from 0 to 1 within each recording.")
    if filled := settings.get("filled"):
        sentences.append(
            f"Gaps in the data ({counted(filled, 'point')}) were filled by interpolation."
        )
    if (order := settings.get("detrended")) is not None:
        sentences.append(f"Each curve's own polynomial trend of order {order} was removed.")
    if result.smoother is not None:
        sentences.append(_smoothing(result))
    if result.standardize is not None:
        scaled = " and divided by its own standard deviation" * (result.standardize == "zscore")
        sentences.append(f"Each curve was centred on its own mean over time{scaled}.")
    pooled = result._measure.pools
    if absent := int(np.sum(settings.get("absent", 0))):
        sentences.append(
            f"Curves that were absent{', flat or too short' * pooled} ({absent:,} in the data) "
            "were left out of the tests that needed them."
        )
    if pooled and result.nan_policy == "omit":
        fate = "left out" if result._measure.band is None else "interpolated linearly"
        sentences.append(f"Any missing time points were {fate}.")
    return sentences


def _smoothing(result: Recorded) -> str:
    bandwidth, points = result.settings["bandwidth"], len(result.settings["grid"])
    predicted = (
        "predicted from each subject's visits by a linear mixed model for each variable, with "
        "natural cubic splines for the mean and for the subjects, fitted by maximum likelihood "
        f"(after {cite.YAO})"
    )
    if result.smoother == "mixed":
        how = predicted
    else:
        widths = [f"{width:.3g}" for width in (np.nanmin(bandwidth), np.nanmax(bandwidth))]
        how = (
            "smoothed by local linear regression "
            f"(bandwidth {' to '.join(dict.fromkeys(widths))}, in the units of time)"
        )
        if result.smoother == "both":
            sparse = counted(int(np.isnan(bandwidth).sum()), "sparse variable")
            how += f" or, for {sparse}, {predicted}"
    return f"The curves were {how}, and evaluated at {counted(points, 'time point')} common to all."


def measurement(result: Recorded) -> list[str]:
    """Say what stands for a pair's connection, and what each subject gives to it."""
    settings, measure = result.settings, result._measure
    each = " in each condition or visit" * bool(settings.get("paired"))
    if settings.get("matrices"):
        how = "Fisher-transformed" if settings.get("fisher") else "used without transformation"
        runs = f", and averaged over each subject's repeated runs{each}, if any"
        return [f"The matrices' entries were {how}{runs * (_has_trials(result) is not False)}."]
    if not measure.pools:
        return _surfaces(result)
    longest = measure.longest_lag
    when = f"at lags from -{longest} to {longest} time points" if longest else "at equal times"
    first, _, rest = measure.sentence.format(
        quantity=measure.quantity, when=when, each=each
    ).partition(". ")
    if is_from_first_version(result):
        return [first.removesuffix(".") + "."]
    steps = ["Fisher-transformed"] * (measure.scale == "correlation")
    pooled = measure.removed == "own" or (measure.band is not None and measure.removed != "shared")
    if _has_trials(result) is not False and pooled:
        steps.insert(0, "pooled over their trials")
    elif _has_trials(result) is not False:
        steps.append("averaged over any repeated runs")
    decided = "Whether to remove a time-locked response was decided from the data."
    spill_over = (
        "From every other lag we subtracted the correlation at equal times, multiplied by the mean "
        "of the two variables' autocorrelations at that lag. Where the lags then had a p-value of "
        "0.1 or less, they were also tested without that step, and the larger p-value was kept."
    )
    return [
        *[decided] * result.response_from_data,
        *_response(result),
        *_band(result),
        first.removesuffix(".") + f", then {' and '.join(steps)}" * bool(steps) + ".",
        *[rest] * bool(rest),
        *[spill_over] * measure.less_spill_over,
        *(_surfaces(result, also=True) if has_surface(result) else []),
    ]


def _response(result: Recorded) -> list[str]:
    if result.response == "none":
        return ["No time-locked response was removed from the curves."]
    if result.response == "own":
        each = " in that condition or visit" * bool(result.settings.get("paired"))
        return [f"Each subject's own mean response{each} was removed from their trials."]
    shared = "The time-locked mean response that subjects share was removed from the curves"
    if result.courses is None:
        return [f"{shared}, allowing for differences in its size between subjects."]
    courses = counted(result.courses.shape[1], "time course")
    if result.response == "courses":
        return [f"Each curve was regressed on {courses} that we supplied, and its residuals kept."]
    if not result.courses.size:
        return [f"{shared}."]
    return [
        f"{shared}: each was regressed on {courses} derived from the mean curves, and the mean of "
        "what remained was subtracted."
    ]


def _band(result: Recorded) -> list[str]:
    if result._measure.band is None:
        return []
    low, high = result._measure.band
    return [
        "The curves were tapered by a Tukey window, and only their Fourier frequencies from "
        f"{low:g} to {high:g} cycles per unit of time were kept."
    ]


def _surfaces(result: Recorded, also: bool = False) -> list[str]:
    settings = result.settings
    if settings.get("kind") == "graphical":
        sentences = _regressions(result)
        subject = "The cross-covariance function of each pair's residuals"
    else:
        sentences, subject = [], "Each pair's cross-covariance function"
    less_courses = also and result.courses is not None and result.courses.size > 0
    means = (
        "those courses and " * less_courses
        + "the mean curves"
        + " that the design predicted" * bool("by" in settings or result.covariates)
    )
    source = {
        True: " from the variation between each subject's own trials, after subtracting that "
        "subject's mean curves",
        False: f" from the variation between subjects, after subtracting {means}",
        None: f" after subtracting {means}",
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
    revised = (
        "They were revised by trying whole sets of candidates, and then widened by the edges of a "
        "first round of tests, after which the pairs that could be edges were tested again."
    )
    return [
        "Each variable's neighbours were chosen by stepwise regression on the functional principal "
        f"components of the others{held}{factor * (penalty not in (None, 1))}.",
        *([revised] if "passes" in settings else []),
        "Both variables of a pair were regressed on the other neighbours of the first, and again "
        "on those of the second.",
    ]


def is_from_first_version(result: Recorded) -> bool:
    """Tell whether the first version pooled it over time, in ways that have since changed."""
    return "version" not in result.settings and result._measure.pools


def has_surface(result: Recorded) -> bool:
    return not all(each.pools for each in result._measures)


def is_repeated(result: Recorded) -> bool:
    if (rows := _rows(result)) is not None:
        return rows > result.n_subjects
    return result.subjects is not None and len(set(result.subjects)) < len(result.subjects)


def _rows(result: Recorded) -> int | None:
    """Return how many rows of the data took part, if people may have several."""
    if "rows_used" in result.settings or result.subjects is None:
        return result.settings.get("rows_used")
    # A file of an earlier release has the count only in words: "Design: 40 people, 80 rows".
    first = result.design[0] if result.design else ""
    return int(first.split()[-2]) if first.startswith("Design: ") else None


def _has_trials(result: Recorded) -> bool | None:
    """Tell whether subjects have several rows in a condition; None if the record cannot."""
    if not result.settings.get("paired") or (rows := _rows(result)) is None:
        return is_repeated(result)
    if all(name in result.categorical for name in result.by.split(" × ")):
        return rows > sum(result.group_sizes)
    return None
