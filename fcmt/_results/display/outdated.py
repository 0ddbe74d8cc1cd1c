"""Recognise a saved result whose p-values an earlier release may have got wrong.

Each correction came with a new setting, so a result that lacks the setting predates it.
"""

from ..recorded import Recorded

# Edges are decided near p = 0.00001, where Welch's test rejects too often if one group is both
# smaller than this and under half the size of another.
_MIN_PEOPLE_IN_MINORITY = 25


def why_outdated(result: Recorded) -> str | None:
    """Name the fault of the release that computed a result, or return None if it had none."""
    measure = result._measure
    if pooled_by_first_release(result):
        return "fcmt 0.1.0 pooled this over time, which could give wrong p-values"
    if measure.removed == "shared" and result.courses is None:
        fault = "removed this response with one gain a person, which could give false edges"
    elif "by" in result.settings and measure.longest_lag and not measure.less_spill_over:
        fault = "could take a shift in a rhythm's frequency for a change at lags"
    elif result.settings.get("method") == "robust" and "passes" not in result.settings:
        fault = "could miss a pair's confounders, which gave false edges"
    elif _had_unsafe_welch_test(result):
        fault = "gave small p-values too often in comparisons of this design"
    else:
        return None
    return f"An earlier fcmt {fault}"


def pooled_by_first_release(result: Recorded) -> bool:
    """Tell whether fcmt 0.1.0, which recorded no version, pooled a result's curves over time."""
    return "version" not in result.settings and result._measure.pools


def _had_unsafe_welch_test(result: Recorded) -> bool:
    """Tell whether a comparison got a plain Welch test in a design where its far tail fails.

    Such designs have several levels, skewed values or a small minority. Releases that guard
    against them record the setting "variance".
    """
    settings = result.settings
    if "variance" in settings or not any(measure.is_one_number for measure in result._measures):
        return False
    sizes = settings.get("group_sizes") or (0,)
    several_levels = len(sizes) > 2 and not settings.get("signed")
    small_minority = 0 < min(sizes) < min(_MIN_PEOPLE_IN_MINORITY, max(sizes) / 2)
    return several_levels or result.skewed or small_minority
