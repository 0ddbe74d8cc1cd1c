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
from ._covariance import covariance_network
from ._pair_test import PairTest, cross_covariance_test
from ._observations import Observations
from ._smoothing import smooth
from ._read import read
from ._storage import load
