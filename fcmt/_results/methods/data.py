"""The sentences of a methods paragraph on the data, and on what was made of them."""

import numpy as np

from ..display.outdated import pooled_by_first_release
from ..prose import counted, were
from ..recorded import Recorded
from . import references as cite


def sample(result: Recorded, variables: int) -> list[str]:
    """Say how many subjects and variables were analysed, in what form, and who was left out."""
    settings, who = result.settings, counted(result.n_subjects, "subject")
    if settings.get("matrices"):
        what = f"connectivity matrices of {variables:,} variables"
    elif len(settings["grid"]) == 1:
        what = f"single values of {variables:,} variables"
    else:
        what = f"{variables:,} variables, as curves{_curve_length(result)},"
    rows = _rows_used(result)
    within = f" ({rows:,} recordings)" if rows is not None and rows > result.n_subjects else ""
    sentences = [f"We analysed {what} from {who}{within}."]
    if is_repeated(result):
        sentences.append("Subjects, not their recordings, were the independent units.")
    return sentences + _left_out(result)


def _curve_length(result: Recorded) -> str:
    """Return the words after "as curves" that give the curves' number of time points."""
    if result.settings.get("bandwidth") is not None:  # the grid is the smoother's, not the data's
        return ""
    if "lengths" in result.settings:
        ends = (f"{length:,}" for length in dict.fromkeys(result.lengths))
        return f" of {' to '.join(ends)} time points"
    points = f"{len(result.settings['grid']):,} time points"
    if has_surface(result):
        return f" on a common grid of {points}"
    return f" of up to {points}" if pooled_by_first_release(result) else f" of {points}"


def _left_out(result: Recorded) -> list[str]:
    """Say how many subjects or recordings were left out, with a sentence for each reason."""

    def who(people: int) -> str:
        if people:
            return f"{counted(people, 'further subject')} {were(people)}"
        return "Some recordings were"

    if not result.reasons:
        return [f"{who(len(result.left_out))} left out."] if result.left_out else []
    counts = result.settings.get("rows_left_out", [0] * len(result.reasons))
    return [
        f"{who(people)} left out, as {why}{f' ({rows:,} in all)' if rows else ''}."
        for (why, people), rows in zip(result.reasons, counts, strict=True)
    ]


def preparation(result: Recorded) -> list[str]:
    """Say how the curves were levelled, filled, smoothed or scaled, and what was missing."""
    settings, sentences = result.settings, []
    if settings.get("matrices"):
        omitted = result.nan_policy == "omit"
        return ["Any missing entries were left out of their pairs' tests."] if omitted else []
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
        zscored = result.standardize == "zscore"
        scaled = " and divided by its own standard deviation" if zscored else ""
        sentences.append(f"Each curve was centred on its own mean over time{scaled}.")
    pooled = result._measure.pools
    if absent := int(np.sum(settings.get("absent", 0))):
        sentences.append(
            f"Curves that were absent{', flat or too short' if pooled else ''} ({absent:,} in the "
            "data) were left out of the tests that needed them."
        )
    if pooled and result.nan_policy == "omit":
        fate = "left out" if result._measure.band is None else "interpolated linearly"
        sentences.append(f"Any missing time points were {fate}.")
    return sentences


def _smoothing(result: Recorded) -> str:
    """Say how the curves were smoothed: by local lines, by a mixed model, or some by each."""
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
    """Say what stands for a pair's connection, and what each subject contributes to it."""
    if result.matrices:
        return [_matrix_entries(result)]
    if not result._measure.pools:
        return _surfaces(result)
    if pooled_by_first_release(result):  # which did not record the other steps
        return _correlations_over_time(result)
    sentences = []
    if result.response_from_data:
        sentences.append("Whether to remove a time-locked response was decided from the data.")
    sentences.append(_response(result))
    if (band := result._measure.band) is not None:
        sentences.append(
            "The curves were tapered by a Tukey window, and only their Fourier frequencies from "
            f"{band[0]:g} to {band[1]:g} cycles per unit of time were kept."
        )
    sentences += _correlations_over_time(result)
    if result._measure.less_spill_over:
        sentences.append(
            "From every other lag we subtracted the correlation at equal times, multiplied by the "
            "mean of the two variables' autocorrelations at that lag. Where the lags then had a "
            "p-value of 0.1 or less, they were also tested without that step, and the larger "
            "p-value was kept."
        )
    return sentences + _surfaces(result) if has_surface(result) else sentences


def _matrix_entries(result: Recorded) -> str:
    """Say how the entries of ready connectivity matrices were transformed and averaged."""
    how = "Fisher-transformed" if result.settings.get("fisher") else "used without transformation"
    if _has_trials(result) is not False:
        how += f", and averaged over each subject's repeated runs{_per_condition(result)}, if any"
    return f"The matrices' entries were {how}."


def _correlations_over_time(result: Recorded) -> list[str]:
    """Say how a measure that pools over time was computed for each subject.

    The measure supplies the sentences. Its first gains the steps that followed, such as Fisher's
    transformation.
    """
    measure, longest = result._measure, result._measure.longest_lag
    when = f"at lags from -{longest} to {longest} time points" if longest else "at equal times"
    blanks = {"quantity": measure.quantity, "when": when, "each": _per_condition(result)}
    first, _, rest = measure.sentence.format(**blanks).partition(". ")
    first = first.removesuffix(".")
    if pooled_by_first_release(result):
        return [f"{first}."]
    steps = ["Fisher-transformed"] if measure.scale == "correlation" else []
    if _has_trials(result) is not False:
        if measure.removed == "own" or (measure.band is not None and measure.removed != "shared"):
            steps.insert(0, "pooled over their trials")
        else:
            steps.append("averaged over any repeated runs")
    if steps:
        first += f", then {' and '.join(steps)}"
    return [f"{first}.", rest] if rest else [f"{first}."]


def _per_condition(result: Recorded) -> str:
    """Return the words that a paired design adds to what was computed for each subject."""
    return " in each condition or visit" if result.settings.get("paired") else ""


def _response(result: Recorded) -> str:
    """Say which time-locked response was removed from the curves before they were correlated."""
    if result.response == "none":
        return "No time-locked response was removed from the curves."
    if result.response == "own":
        where = " in that condition or visit" if result.settings.get("paired") else ""
        return f"Each subject's own mean response{where} was removed from their trials."
    shared = "The time-locked mean response that subjects share was removed from the curves"
    if result.courses is None:
        return f"{shared}, allowing for differences in its size between subjects."
    courses = counted(result.courses.shape[1], "time course")
    if result.response == "courses":
        return f"Each curve was regressed on {courses} that we supplied, and its residuals kept."
    if not result.courses.size:
        return f"{shared}."
    return (
        f"{shared}: each was regressed on {courses} derived from the mean curves, and the mean of "
        "what remained was subtracted."
    )


def _surfaces(result: Recorded) -> list[str]:
    """Say how each pair's cross-covariance function was estimated, and from what variation."""
    settings = result.settings
    if settings.get("kind") == "graphical":
        sentences = _regressions(result)
        surface = "The cross-covariance function of each pair's residuals"
    else:
        sentences, surface = [], "Each pair's cross-covariance function"
    beside_lags = result._measure.pools  # with lags="auto", the surface is a further test
    means = "the mean curves"
    if beside_lags and result.courses is not None and result.courses.size > 0:
        means = f"those courses and {means}"
    if "by" in settings or result.covariates:
        means += " that the design predicted"
    source = {
        True: " from the variation between each subject's own trials, after subtracting that "
        "subject's mean curves",
        False: f" from the variation between subjects, after subtracting {means}",
        None: f" after subtracting {means}",
    }[_has_trials(result)]
    estimated = "also estimated" if beside_lags else "estimated"
    sentences.append(f"{surface}, over all pairs of times, was {estimated}{source}.")
    if settings.get("scale") == "correlation":
        sentences.append(
            "For that, each variable was divided by the amplitude that the design predicted."
        )
    return sentences


def _regressions(result: Recorded) -> list[str]:
    """Describe the regressions on other variables by which a graphical network conditions."""
    settings = result.settings
    share, penalty = settings.get("variance_explained", 1), settings.get("penalty")
    held = f" (those that held {100 * share:g}% of each one's variance)" if share < 1 else ""
    if settings.get("method") == "published":
        tuned = "" if settings.get("penalty_grid") is None else ", chosen by their criterion"
        return [
            f"As in {cite.FANG}, the two variables of each pair were regressed on the functional "
            f"principal components of all the others{held} by a standardised group lasso"
            + ("." if penalty is None else f", with a penalty of {penalty:.3g}{tuned}.")
        ]
    factor = ""
    if penalty not in (None, 1):
        factor = f", with the evidence needed to enter multiplied by {penalty:g}"
    revised = (
        "They were revised by trying whole sets of candidates, and then widened by the edges of a "
        "first round of tests, after which the pairs that could be edges were tested again."
    )
    return [
        "Each variable's neighbours were chosen by stepwise regression on the functional principal "
        f"components of the others{held}{factor}.",
        *([revised] if "passes" in settings else []),
        "Both variables of a pair were regressed on the other neighbours of the first, and again "
        "on those of the second.",
    ]


def has_surface(result: Recorded) -> bool:
    """Tell whether any test of a result was of the whole cross-covariance function."""
    return not all(measure.pools for measure in result._measures)


def is_repeated(result: Recorded) -> bool:
    """Tell whether any subject has several rows in the data: trials, runs or conditions."""
    if (rows := _rows_used(result)) is not None:
        return rows > result.n_subjects
    return result.subjects is not None and len(set(result.subjects)) < len(result.subjects)


def _rows_used(result: Recorded) -> int | None:
    """Return how many rows of the data took part; None if that was not recorded."""
    if "rows_used" in result.settings or result.subjects is None:
        return result.settings.get("rows_used")
    # A file of an earlier release has the count only in words: "Design: 40 people, 80 rows".
    first = result.design[0] if result.design else ""
    return int(first.split()[-2]) if first.startswith("Design: ") else None


def _has_trials(result: Recorded) -> bool | None:
    """Tell whether subjects have several rows in a condition; None if the record cannot."""
    if not result.settings.get("paired") or (rows := _rows_used(result)) is None:
        return is_repeated(result)
    if all(name in result.categorical for name in result.by.split(" × ")):
        return rows > sum(result.group_sizes)
    return None
