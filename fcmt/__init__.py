"""Networks from multivariate functional data, with false discovery rate control."""

from . import simulate
from ._curves import Curves
from ._network import Network
from ._select import select
from ._surface import Surface
from ._warnings import (
    CalibrationWarning,
    CollinearityWarning,
    ConstantVariableWarning,
    ConvergenceWarning,
    DroppedSubjectsWarning,
    FcmtWarning,
    ResolutionWarning,
    SmallSampleWarning,
    SparseSamplingWarning,
)
