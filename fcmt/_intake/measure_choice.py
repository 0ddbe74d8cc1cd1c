"""Which measures of a pair the options and the data call for: surfaces, or correlations."""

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

# The weights of (lags, equal times, surface) in lags="auto". They depend on the data only through
# whether anything is locked to time, so they cost no level. At rest, differences are weak and lie
# at equal times, while coupling itself is strong there and can spare more for the other two.
_WEIGHTS_WITH_RESPONSE = (1.0, 1.0, 1.0)
_WEIGHTS_AT_REST = (0.25, 0.5, 0.25)
_WEIGHTS_FOR_DIFFERENCE_AT_REST = (0.15, 0.8, 0.05)


def main_measure(
    curves: Curves, study: Study | None, options: Options, longest_lag: int | None
) -> Measure:
    """Return the measure whose preprocessing decides who takes part, and whose figures are shown.

    With no `longest_lag`, that is the paper's cross-covariance surface. Otherwise it is each
    subject's correlation over time (plain, partial or imaginary) at up to that many points' lag.
    """
    if longest_lag is None:
        return _surface_measure(study, options)
    from .._preprocess.scans import Scans, fewest_points

    kind: type[Pooled] = named(options.measure)
    scans = Scans(
        wanted=options.response,
        longest_lag=longest_lag,
        fewest_points=fewest_points(longest_lag),
        spectral=options.band is not None or not kind.description.has_lags,
    )
    if options.band is not None:
        from .._preprocess.band import Band

        scans = replace(scans, band=Band.of(options.band, curves))
    if options.conditional:
        from .._measures.partial import FEWEST_POINTS, Partial

        kind = Partial
        scans = replace(scans, fewest_points=FEWEST_POINTS)
    description = replace(
        kind.description,
        longest_lag=longest_lag,
        single_lags=options.lags == "auto",
        scale=options.scale,
        band=options.band,
        less_spill_over=longest_lag > 0 and options.by is not None,
    )
    return kind(scans, description)


def all_measures(
    main: Measure, study: Study, options: Options
) -> tuple[tuple[Measure, ...], tuple[float, ...]]:
    """Return the measures whose p-values Simes' rule combines, and their weights in that rule.

    ``lags="auto"`` combines the lags, equal times and the whole surface, as far as the data allow
    each. Any other call has only its `main` measure, whose preprocessing must have been fitted.

    Checked by tests/_measures/test_lags.py::test_auto_is_simes_rule_over_its_windows.
    """
    from .._preprocess.scans import Scans

    scans = main.preprocessing
    if options.lags != "auto" or not isinstance(scans, Scans):
        return (main,), (1.0,)
    at_rest = _WEIGHTS_FOR_DIFFERENCE_AT_REST if study.n_traits else _WEIGHTS_AT_REST
    weights = at_rest if scans.response == "none" else _WEIGHTS_WITH_RESPONSE
    lags_weight, equal_times_weight, surface_weight = weights
    weight_of = {main: lags_weight} if main.description.longest_lag else {}
    weight_of[at_equal_times(main)] = equal_times_weight

    surface = _surface_measure(study, options)
    everyone_has_surface = len(surface.preprocessing.compared_rows(cells(study))) == len(
        study.names
    )
    # A surface holds the spill-over of equal times, so it changes with each curve's spectrum.
    if scans.extent.whole and everyone_has_surface and not scans.unlike_spectra:
        preprocessing = replace(surface.preprocessing, removed=scans.removed)
        weight_of[replace(surface, preprocessing=preprocessing)] = surface_weight
    return tuple(weight_of), tuple(weight_of.values())


def _surface_measure(study: Study | None, options: Options) -> Surfaces:
    """Return the surface measure for one curve a subject, one for each condition, or trials."""
    surfaces = Surfaces()
    if study is not None and study.person is not None:
        one_row_a_condition = is_paired(study) and cells(study).n == len(study.names)
        surfaces = PairedSurfaces() if one_row_a_condition else TrialSurfaces()
    same_scale = options.scale == surfaces.description.scale
    return surfaces if same_scale else redescribed(surfaces, scale=options.scale)
