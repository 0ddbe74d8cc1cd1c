"""Which products the options and the data call for."""

import numpy as np

from .._base.choices import Lags as Wanted
from .._base.options import Options
from .._data.curves import Curves
from .._data.lattice import even_step, lengths, on_lattice
from .._data.observations import Observations
from .._data.study import Study
from .._products.lags import Lags
from .._products.mean_curves import FEWEST_POINTS
from .._products.product import Product
from .._products.surfaces import Surfaces, TrialSurfaces

_AUTO_FEWEST_POINTS = 5
_AUTO_SHARE, _AUTO_LONGEST = 0.1, 25  # the longest lag: of the shortest scan, and in points


def candidates(curves: Curves, study: Study | None, options: Options, pools: bool) -> list[Product]:
    """Return the product that leads, and then those that join it if the data suit them."""
    normalise = options.scale == "correlation"
    surfaces = (Surfaces if study is None or study.person is None else TrialSurfaces)(normalise)
    if options.lags is None or not pools:
        return [surfaces]
    if options.lags != "auto":
        return [Lags(options.lags, normalise)]
    _check_long_enough(curves, 0, "")
    longest = min(int(_AUTO_SHARE * lengths(curves).min() + 0.5), _AUTO_LONGEST)
    return [*(Lags(own, normalise, peaks=True) for own in dict.fromkeys((longest, 0))), surfaces]


def poolable(data: Curves | Observations, lags: Wanted) -> Curves | None:
    """Return the data on an even grid, unsmoothed. If they have none, "auto" gets None."""
    curves = data if isinstance(data, Curves) else on_lattice(data)
    instead = "Leave out lags=, or pass lags='auto', to test the whole surface."
    if curves is not None and curves.shape[2] > 1 and even_step(curves.grid) is None:
        steps = np.diff(curves.grid)
        problem = f"an even grid, but the steps run from {steps.min():g} to {steps.max():g}"
    elif curves is None:
        problem = "an even grid that all curves share, but these have times of their own"
    elif lags == "auto":
        return (
            curves
            if lengths(curves).min() >= _AUTO_FEWEST_POINTS or curves._origin.lengths is not None
            else None
        )
    else:
        _check_long_enough(curves, int(lags), instead)
        return curves
    if lags == "auto":
        return None
    raise ValueError(f"lags= needs {problem}. {instead}")


def _check_long_enough(curves: Curves, lags: int, instead: str) -> None:
    """At the longest lag, at least half of every scan must overlap."""
    points = lengths(curves)
    if (shortest := int(points.min())) >= max(2 * lags, lags + FEWEST_POINTS):
        return
    who = "the curves have"
    if curves._origin.lengths is not None and curves.subjects is not None:
        who = f"subject {curves.subjects[points.argmin()]!r} has"
        instead = "Leave that subject out."
    if (most := min(shortest // 2, shortest - FEWEST_POINTS)) >= 0:
        instead = f"Use lags={most} or less; lags count time points, not the units of the grid."
    raise ValueError(f"lags={lags} is too long: {who} only {shortest} time points. {instead}")
