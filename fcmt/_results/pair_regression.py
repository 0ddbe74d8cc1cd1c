"""The regressions behind one pair of a graphical network."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._base.aliases import Floats
from .recorded import Recorded
from .surface import Surface


@dataclass(frozen=True, eq=False)
class PairRegression(Recorded):
    """The regressions of two variables on all but each other. See `pair_regression`.

    Attributes
    ----------
    names : tuple of str
        The two variables. The next two attributes have one entry for each.
    residuals : tuple of ndarray, shape (n, T)
        The centred curves less their fit. A row that took no part is NaN.
    coefficients : tuple of mapping
        From the name of each regressor in use to its `Surface` β(u, v), where u is the time of
        the response and v that of the regressor. The surfaces of all others are zero.
    cross_covariance : Surface
        The cross-covariance of the two variables' residuals.
    settings : mapping
        The options that describe the study, if any were given. Each is an attribute too, as in
        `Network`.

    Other Parameters
    ----------------
    _settings
        For fcmt's functions to fill in: the entries of `settings`.
    """

    names: tuple[str, str]
    residuals: tuple[Floats, Floats] = field(repr=False)
    coefficients: tuple[Mapping[str, Surface], Mapping[str, Surface]] = field(repr=False)
    cross_covariance: Surface
    _settings: Mapping[str, object] | None = field(default=None, repr=False)
