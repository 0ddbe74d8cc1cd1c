"""The regressions behind one pair of a graphical network."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._base.aliases import Floats
from .surface import Surface


@dataclass(frozen=True, eq=False)
class PairRegression:
    """The regressions of two variables on all but each other. See `pair_regression`.

    Attributes
    ----------
    names : tuple of str
        The two variables. The next two attributes have one entry for each.
    residuals : tuple of ndarray, shape (n, T)
        The centred curves less their fit.
    coefficients : tuple of mapping
        From the name of each regressor in use to its `Surface` β(u, v), where u is the time of
        the response and v that of the regressor. The surfaces of all others are zero.
    cross_covariance : Surface
        That of the two residuals.
    """

    names: tuple[str, str]
    residuals: tuple[Floats, Floats] = field(repr=False)
    coefficients: tuple[Mapping[str, Surface], Mapping[str, Surface]] = field(repr=False)
    cross_covariance: Surface
