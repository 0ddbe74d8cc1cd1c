"""The choice of a bandwidth for each variable."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.aliases import Floats, Ints
from .._base.checks import check_option, listing
from .._data.tables.times import read_times
from .._kernels.smoothers.smoothing import held_out
from .smoothers import Smoother

# The bandwidth at which each kernel smooths as much as a Gaussian of standard deviation 1:
# the ratio of (∫K² / (∫u²K)²)^(1/5).
KERNELS = {"gaussian": 1.0, "epanechnikov": (30 * np.sqrt(np.pi)) ** 0.2}

# The paper gives a rate but no constant. A larger one lets less noise through and blurs more.
_RULE_CONSTANT = 0.2
_STEPS_PER_DOUBLING = 4  # of the bandwidths that cross-validation can choose
# Cross-validation holds out only so many points, which trades its precision against its time.
_HELD_OUT_PER_CURVE = 16
_HELD_OUT_PER_VARIABLE = 2048  # few subjects give more points each


def check_bandwidth(bandwidth: Any, names: Sequence[str]) -> str | Floats:
    """Return the caller's `bandwidth` as "auto", "rule", or a positive number for each variable.

    Numbers come back as (p,), in the order of the variables' `names`. The caller may give one for
    all, one for each in that order, or a mapping by name.
    """
    if isinstance(bandwidth, str):
        check_option("bandwidth", bandwidth, ("auto", "rule"))
        return bandwidth
    if isinstance(bandwidth, Mapping) or _is_labelled(bandwidth):
        by_name = {str(name): width for name, width in bandwidth.items()}
        if wrong := sorted(set(by_name) ^ set(names)):
            raise ValueError(
                f"bandwidth must name every variable and nothing else; see {listing(wrong)}."
            )
        bandwidth = [by_name[name] for name in names]
    widths = read_times(bandwidth, "bandwidth")
    if widths.shape not in ((), (len(names),)):
        raise ValueError(
            f"bandwidth has shape {widths.shape}: give one number, or one for each of "
            f"{len(names)} variables."
        )
    if isinstance(bandwidth, bool) or not ((widths > 0) & (widths < np.inf)).all():
        raise ValueError(
            "bandwidth must be positive and finite, in the units of time, or 'auto' or 'rule'; "
            f"got {bandwidth!r}."
        )
    return np.full(len(names), widths)


def _is_labelled(bandwidth: object) -> bool:
    """Tell whether `bandwidth` is a series indexed by text, whose order should not be relied on."""
    return hasattr(bandwidth, "items") and all(isinstance(key, str) for key, _ in bandwidth.items())


def rule_of_thumb(smoother: Smoother, kernel: str) -> Floats:
    """Return the bandwidth 0.2 T^(-1/5) times the range of the times, for each variable.

    T is the mean number of points in one of the `smoother`'s curves. That bandwidth is the Gaussian
    kernel's, and another `kernel` (weight function) gets the one that smooths as much. The result
    is (variable,), in units of time.

    Source: section 5.1 of the paper.
    Slow twin: tests/_smoothing/test_bandwidth.py::test_rule_is_the_papers_rate_on_the_domain.
    """
    width = _RULE_CONSTANT * KERNELS[kernel] * smoother.span * smoother.points**-0.2
    return np.full(smoother.n_variables, width)


def cross_validated(smoother: Smoother, kernel: str) -> Floats:
    """Return the bandwidth with the least leave-one-out error, for each variable of a smoother.

    The error is that of local linear fits with the weight function `kernel`, at a sample of inner
    points, and is pooled over a variable's subjects. Candidates double from half the typical
    spacing to about half the range of the times, in the Gaussian kernel's terms. The best is then
    refined twice, to within a factor of 2^(1/4). The result is (variable,), in units of time.

    Source: docs/method.md, "Cross-validation". Slow twin: `naive_smoothing.leave_one_out`.
    """
    per_curve = max(_HELD_OUT_PER_CURVE, 8 * math.ceil(_HELD_OUT_PER_VARIABLE / (8 * smoother.n)))
    chosen, ends = held_out(smoother.times, smoother.offsets, per_curve)
    if len(chosen) == 0:  # two times a curve: every bandwidth gives the line through them
        return rule_of_thumb(smoother, kernel)
    spacing = _typical_spacing(smoother)
    doublings = max(int(np.ceil(np.log2(smoother.span / spacing) - 0.01)), 0)

    def width(steps: Ints) -> Floats:
        """Return each variable's bandwidth, so many `steps` above half the typical spacing.

        Both are (variable,). A step is a factor of 2^(1/4).
        """
        return KERNELS[kernel] * spacing / 2 * 2 ** (steps / _STEPS_PER_DOUBLING)

    def error(steps: Ints) -> Floats:
        """Return each variable's leave-one-out error at the bandwidth of its `steps`.

        Both are (variable,). `width` turns steps into bandwidths.
        """
        return smoother.held_out_error(width(steps), chosen, ends)

    ladder = np.arange(doublings + 1)[:, None] * np.full(smoother.n_variables, _STEPS_PER_DOUBLING)
    best, least = _best(ladder, np.array([error(steps) for steps in ladder]))
    for stride in (2, 1):
        below, above = np.maximum(best - stride, 0), np.minimum(best + stride, ladder[-1])
        errors = np.array([error(below), least, error(above)])
        best, least = _best(np.array([below, best, above]), errors)
    return width(best)


def _typical_spacing(smoother: Smoother) -> float:
    """Return the median time step within curves, kept from vanishing where times cluster.

    Repeated times give no step, and the result is at least a sixteenth of the mean step. It sets
    the narrowest bandwidth that `cross_validated` tries.
    """
    steps = np.diff(smoother.times)
    steps[smoother.offsets[1:-1] - 1] = 0
    steps = steps[steps > 0]
    return max(float(np.median(steps)), steps.mean() / 16)


def _best(steps: Ints, errors: Floats) -> tuple[Ints, Floats]:
    """Return each variable's candidate with the least error, and that error.

    `steps` numbers the candidate bandwidths of `cross_validated`. It and their leave-one-out
    `errors` are (candidate, variable), from narrow to wide. Among errors that are equal but for
    rounding, the widest wins. Both results are (variable,).
    """
    tied = errors <= errors.min(axis=0) * (1 + 1e-7) + 1e-20
    row = len(steps) - 1 - tied[::-1].argmax(axis=0)
    column = np.arange(steps.shape[1])
    return steps[row, column], errors[row, column]
