"""Named warnings, so that a pipeline can silence or escalate each kind."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from .spelling import spell

omitting = ContextVar("omitting", default=False)
"""Whether the present call has ``nan_policy="omit"``, which no warning should then offer."""


class FcmtWarning(UserWarning):
    """Base class of every warning that fcmt gives."""


class ConstantVariableWarning(FcmtWarning):
    """A variable does not vary enough between subjects to be tested."""


class SmallSampleWarning(FcmtWarning):
    """There are too few subjects for the test to find an edge, or to be calibrated."""


class SparseSamplingWarning(FcmtWarning):
    """Curves have too few points, or leave too much of the domain unobserved, to be smoothed."""


class DroppedSubjectsWarning(FcmtWarning):
    """Subjects were left out, as the caller allowed or because they cannot contribute."""


class DesignWarning(FcmtWarning):
    """A table or the labels may mean something else than they were taken to."""


class ConvergenceWarning(FcmtWarning):
    """A solver or a search stopped before it met its criterion."""


class CollinearityWarning(FcmtWarning):
    """Variables are exactly dependent, so conditional edges are not identified."""


class CalibrationWarning(FcmtWarning):
    """A graphical network's FDR may not hold, as when its p-values are far from uniform."""


class NoiseWarning(CalibrationWarning):
    """The errors of smoothed curves could explain many edges of a graphical network."""


class RoughnessWarning(CalibrationWarning):
    """Curves have more components than the regressions of a graphical network can remove."""


class ResolutionWarning(FcmtWarning):
    """The bootstrap has too few draws to resolve the p-values that decide the edges."""


class FallbackWarning(FcmtWarning):
    """``lags="auto"`` could not pool over time, and has tested smoothed surfaces alone."""


class DataWarning(FcmtWarning):
    """Base class of the signs that the data break an assumption, and may mislead."""


class BaselineWarning(DataWarning):
    """Subjects differ almost only in their curves' levels, as raw scanner intensities do."""


class AmplitudeWarning(DataWarning):
    """Some subjects are so much louder than the rest that they drown them."""


class ArtifactWarning(DataWarning):
    """A few time points vary far more than the rest, as dummy volumes do."""


class DependentSubjectsWarning(DataWarning):
    """Rows that count as independent subjects are copies, or one person's runs."""


class MixedConditionsWarning(DataWarning):
    """Epochs of several events, whose responses differ, are tested as one sample."""


class FilledGapsWarning(DataWarning):
    """A few points of a common grid were missing, and have been interpolated."""


class LayoutWarning(DataWarning):
    """The values do not look like curves along the axis that was taken for time."""


class FlatCurveWarning(DataWarning):
    """Curves are constant over time, as those of a dead channel are."""


class SharedResponseWarning(DataWarning):
    """Subjects share a response that the chosen preprocessing may turn into false edges."""


class TrendWarning(DataWarning):
    """Curves drift by amounts that differ between subjects, which correlates them over time."""


class SkewedTraitWarning(DataWarning):
    """A few people with extreme values of a trait decide its slope."""


class SmoothnessWarning(DataWarning):
    """Curves are smoother at one level of a comparison, so their correlations differ at lags."""


Raised = tuple[type[FcmtWarning], str]
_collected = ContextVar[list[Raised] | None]("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Raised]]:
    """Gather this thread's warnings in a list of (category, message), instead of giving them."""
    raised: list[Raised] = []
    token = _collected.set(raised)
    try:
        yield raised
    finally:
        _collected.reset(token)


def and_omit() -> str:
    """Return " and pass nan_policy='omit'" for advice on NaN, unless the call has that already."""
    return "" if omitting.get() else f" and pass {spell('nan_policy', 'omit')}"


def warn(message: str, category: type[FcmtWarning]) -> None:
    """Warn, pointing at the first caller outside this package.

    Python shows equal texts once. So a message names its cause and its culprits, but no figure that
    was measured from the values, which would differ in each call of a loop.
    """
    if (raised := _collected.get()) is not None:
        raised.append((category, message))
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
