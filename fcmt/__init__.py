"""Networks from multivariate functional data, with false discovery rate control."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._covariance import covariance_network
from ._curves import Curves
from ._network import Network
from ._observations import Observations
from ._select import select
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

# These load on first use, which halves the time to import the package.
_LAZY = {
    "PairTest": "._pair_test",
    "cross_covariance_test": "._pair_test",
    "Surface": "._surface",
    "graphical_network": "._graphical.network",
    "read": "._io.read",
    "PairRegression": "._residuals",
    "cross_covariance": "._residuals",
    "pair_regression": "._residuals",
    "smooth": "._smoothing.smooth",
    "load": "._io.storage",
    "ThresholdEstimate": "._thresholding",
    "threshold_covariance": "._thresholding",
}
if TYPE_CHECKING:
    from . import plot, simulate
    from ._graphical.network import graphical_network
    from ._io.read import read
    from ._io.storage import load
    from ._pair_test import PairTest, cross_covariance_test
    from ._residuals import PairRegression, cross_covariance, pair_regression
    from ._smoothing.smooth import smooth
    from ._surface import Surface
    from ._thresholding import ThresholdEstimate, threshold_covariance
else:

    def __getattr__(name: str) -> object:
        if name in ("plot", "simulate"):
            return import_module(f".{name}", __name__)
        if name not in _LAZY:
            raise AttributeError(f"module 'fcmt' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_LAZY[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__


__version__ = "0.1.0"

__all__ = [
    "CalibrationWarning",
    "CollinearityWarning",
    "ConstantVariableWarning",
    "ConvergenceWarning",
    "Curves",
    "DroppedSubjectsWarning",
    "FcmtWarning",
    "Network",
    "Observations",
    "PairRegression",
    "PairTest",
    "ResolutionWarning",
    "SmallSampleWarning",
    "SparseSamplingWarning",
    "Surface",
    "ThresholdEstimate",
    "covariance_network",
    "cross_covariance",
    "cross_covariance_test",
    "graphical_network",
    "load",
    "pair_regression",
    "plot",
    "read",
    "select",
    "simulate",
    "smooth",
    "threshold_covariance",
]
