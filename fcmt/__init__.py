"""Networks from multivariate functional data, with false discovery rate control."""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _old_names
from ._api.covariance import covariance_network
from ._base.version import VERSION as _VERSION
from ._base.warnings import (
    AmplitudeWarning,
    ArtifactWarning,
    BaselineWarning,
    CalibrationWarning,
    CollinearityWarning,
    ConstantVariableWarning,
    ConvergenceWarning,
    DataWarning,
    DependentSubjectsWarning,
    DesignWarning,
    DroppedSubjectsWarning,
    FallbackWarning,
    FcmtWarning,
    FilledGapsWarning,
    FlatCurveWarning,
    LayoutWarning,
    MixedConditionsWarning,
    NoiseWarning,
    ResolutionWarning,
    RoughnessWarning,
    SharedResponseWarning,
    SkewedTraitWarning,
    SmallSampleWarning,
    SmoothnessWarning,
    SparseSamplingWarning,
    TrendWarning,
)
from ._data.connectomes import Connectomes
from ._data.curves import Curves
from ._data.observations import Observations
from ._results.network import Network
from ._selection import select

# Each of these names loads its module on first use, which halves the time to import the package.
# Type checkers do not run `__getattr__`, so the same names are imported for them below.
_LAZY = {
    "difference_network": "._api.difference",
    "difference_test": "._api.difference_test",
    "DifferenceTest": "._results.difference_test",
    "leave_one_out": "._api.leave_one_out",
    "LeaveOneOut": "._results.leave_one_out",
    "SetTests": "._results.set_tests",
    "connectomes": "._api.connectomes",
    "pair_difference": "._api.pair_difference",
    "PairDifference": "._results.pair_difference",
    "fill_gaps": "._api.filling",
    "graphical_network": "._api.graphical",
    "inspect": "._api.inspect",
    "Inspection": "._results.inspection",
    "load": "._api.load",
    "cross_covariance_test": "._api.pair_test",
    "pair_tests": "._api.pair_tests",
    "PairTests": "._results.pair_tests",
    "cross_covariance": "._api.pair_views",
    "cross_correlation": "._api.pair_views",
    "CrossCorrelation": "._results.cross_correlation",
    "pair_regression": "._api.pair_views",
    "smooth": "._api.smooth",
    "threshold_covariance": "._api.thresholding",
    "read": "._read.files",
    "PairRegression": "._results.pair_regression",
    "PairTest": "._results.pair_test",
    "Surface": "._results.surface",
    "ThresholdEstimate": "._results.threshold_estimate",
}
if TYPE_CHECKING:
    from . import plot, simulate
    from . import typing as typing  # not in __all__, where it would hide the standard library's
    from ._api.connectomes import connectomes
    from ._api.difference import difference_network
    from ._api.difference_test import difference_test
    from ._api.filling import fill_gaps
    from ._api.graphical import graphical_network
    from ._api.inspect import inspect
    from ._api.leave_one_out import leave_one_out
    from ._api.load import load
    from ._api.pair_difference import pair_difference
    from ._api.pair_test import cross_covariance_test
    from ._api.pair_tests import pair_tests
    from ._api.pair_views import cross_correlation, cross_covariance, pair_regression
    from ._api.smooth import smooth
    from ._api.thresholding import threshold_covariance
    from ._read.files import read
    from ._results.cross_correlation import CrossCorrelation
    from ._results.difference_test import DifferenceTest
    from ._results.inspection import Inspection
    from ._results.leave_one_out import LeaveOneOut
    from ._results.pair_difference import PairDifference
    from ._results.pair_regression import PairRegression
    from ._results.pair_test import PairTest
    from ._results.pair_tests import PairTests
    from ._results.set_tests import SetTests
    from ._results.surface import Surface
    from ._results.threshold_estimate import ThresholdEstimate
else:

    def __getattr__(name: str) -> object:
        if name in ("plot", "simulate", "typing"):
            return import_module(f".{name}", __name__)
        if name not in _LAZY:
            raise AttributeError(f"module 'fcmt' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_LAZY[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__


_old_names.register()

__version__ = _VERSION

__all__ = [
    "AmplitudeWarning",
    "ArtifactWarning",
    "BaselineWarning",
    "CalibrationWarning",
    "CollinearityWarning",
    "Connectomes",
    "ConstantVariableWarning",
    "ConvergenceWarning",
    "CrossCorrelation",
    "Curves",
    "DataWarning",
    "DependentSubjectsWarning",
    "DesignWarning",
    "DifferenceTest",
    "DroppedSubjectsWarning",
    "FallbackWarning",
    "FcmtWarning",
    "FilledGapsWarning",
    "FlatCurveWarning",
    "Inspection",
    "LayoutWarning",
    "LeaveOneOut",
    "MixedConditionsWarning",
    "Network",
    "NoiseWarning",
    "Observations",
    "PairDifference",
    "PairRegression",
    "PairTest",
    "PairTests",
    "ResolutionWarning",
    "RoughnessWarning",
    "SetTests",
    "SharedResponseWarning",
    "SkewedTraitWarning",
    "SmallSampleWarning",
    "SmoothnessWarning",
    "SparseSamplingWarning",
    "Surface",
    "ThresholdEstimate",
    "TrendWarning",
    "connectomes",
    "covariance_network",
    "cross_correlation",
    "cross_covariance",
    "cross_covariance_test",
    "difference_network",
    "difference_test",
    "fill_gaps",
    "graphical_network",
    "inspect",
    "leave_one_out",
    "load",
    "pair_difference",
    "pair_regression",
    "pair_tests",
    "plot",
    "read",
    "select",
    "simulate",
    "smooth",
    "threshold_covariance",
]
