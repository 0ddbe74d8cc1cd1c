"""Which measures the options and the data call for."""

from dataclasses import replace
from typing import TYPE_CHECKING

from .._base.options import Options
from .._data.comparison import cells, is_paired
from .._data.curves import Curves
from .._data.study import Study
from .._measures.measure import Measure, at_equal_times, redescribed
from .._measures.registry import named
from .._measures.surfaces import PairedSurfaces, Surfaces, TrialSurfaces

if TYPE_CHECKING:
    from .._measures.pooled import Pooled

# The weights of lags, equal times and the surface in "auto". They depend on the data only through
# whether anything is locked to time, so they cost no level. At rest, differences are weak and lie
# at equal times, while coupling itself is strong there and can spare more for the other two.
_LOCKED, _STEADY, _STEADY_COMPARED = (1.0, 1.0, 1.0), (0.25, 0.5, 0.25), (0.15, 0.8, 0.05)

Weighted = tuple[tuple[Measure, ...], tuple[float, ...]]
"""The measures of a call, and their weights in Simes' rule."""


def leading(curves: Curves, study: Study | None, options: Options, longest: int | None) -> Measure:
    """`longest` is the lag, or None if nothing is pooled over time."""
    if longest is None:
        return _surfaces(study, options)
    from .._preprocess.scans import Scans, fewest_points

    kind: type[Pooled] = named(options.measure)
    steps = Scans(
        wanted=options.response, longest_lag=longest, fewest_points=fewest_points(longest)
    )
    steps = replace(steps, spectral=options.band is not None or not kind.description.has_lags)
    if options.band is not None:
        from .._preprocess.band import Band

        steps = replace(steps, band=Band.of(options.band, curves))
    if options.conditional:
        from .._measures.partial import FEWEST_POINTS, Partial

        kind, steps = Partial, replace(steps, fewest_points=FEWEST_POINTS)
    description = replace(
        kind.description,
        longest_lag=longest,
        single_lags=options.lags == "auto",
        scale=options.scale,
        band=options.band,
        less_spill_over=longest > 0 and options.by is not None,
    )
    return kind(steps, description)


def joined(lead: Measure, study: Study, options: Options) -> Weighted:
    """Return the fitted `lead`, and the measures that "auto" adds where the data suit them."""
    if options.lags != "auto":
        return (lead,), (1.0,)
    from .._preprocess.scans import Scans

    if not isinstance(steps := lead.preprocessing, Scans):
        return (lead,), (1.0,)
    steady = _STEADY_COMPARED if study.compares else _STEADY
    of_lags, of_equal_times, of_surface = steady if steps.response == "none" else _LOCKED
    chosen = {lead: of_lags} if lead.description.longest_lag else {}
    chosen[at_equal_times(lead)] = of_equal_times
    surface, by_cell = _surfaces(study, options), cells(study)
    everyone = len(surface.preprocessing.rows_of(by_cell)) == len(study.names)
    # A surface holds the spill-over of equal times, so it changes with the curves' own spectra.
    if steps.extent.whole and everyone and not steps.unlike_spectra:
        whole_curves = replace(surface.preprocessing, removed=steps.removed)
        chosen[replace(surface, preprocessing=whole_curves)] = of_surface
    return tuple(chosen), tuple(chosen.values())


def _surfaces(study: Study | None, options: Options) -> Surfaces:
    surfaces = Surfaces()
    if study is not None and study.person is not None:
        one_each = is_paired(study) and cells(study).n == len(study.names)
        surfaces = PairedSurfaces() if one_each else TrialSurfaces()
    same_scale = options.scale == surfaces.description.scale
    return surfaces if same_scale else redescribed(surfaces, scale=options.scale)
