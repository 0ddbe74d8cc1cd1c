"""Which products the options and the data call for."""

from dataclasses import replace

from .._base.options import Options
from .._data.comparison import cells, is_paired
from .._data.study import Study
from .._products.product import Accepted, Product
from .._products.surfaces import PairedSurfaces, Surfaces, TrialSurfaces

# The weights of lags, equal times and the surface in "auto". They depend on the data only through
# whether anything is locked to time, so they cost no level. At rest, differences are weak and lie
# at equal times, while coupling itself is strong there and can spare more for the other two.
_LOCKED, _STEADY, _STEADY_COMPARED = (1.0, 1.0, 1.0), (0.25, 0.5, 0.25), (0.15, 0.8, 0.05)


def leading(study: Study | None, options: Options, longest: int | None) -> Product:
    """`longest` is the lag, or None if nothing is pooled over time."""
    normalise = options.scale == "correlation"
    if longest is None:
        return _surfaces(study)(normalise)
    if options.conditional:
        from .._products.partial import Partial

        return Partial(wanted=options.response)
    from .._products.lags import Lags

    return Lags(longest, normalise, options.response, peaks=options.lags == "auto")


def joined(
    lead: Product, accepted: Accepted, study: Study | None, options: Options
) -> tuple[Product, ...]:
    """Return the fitted `lead`, and the products that "auto" adds where the data suit them."""
    if options.lags != "auto" or study is None:
        return (lead,)
    from .._products.lags import Lags

    if not isinstance(lead, Lags):
        return (lead,)
    steady = _STEADY_COMPARED if study.compares else _STEADY
    lags, same_time, surface = steady if lead.response == "none" else _LOCKED
    products: list[Product] = [replace(lead, share=lags)] if lead.window else []
    products.append(replace(lead, window=0, share=same_time))
    gains = lead.gains if lead.gains is not None and lead.gains.differ else None
    whole = _surfaces(study)(lead.normalise, surface, gains)
    return (*products, whole) if whole.suits(accepted, cells(study)) else tuple(products)


def _surfaces(study: Study | None) -> type[Surfaces]:
    if study is None or study.person is None:
        return Surfaces
    one_each = is_paired(study) and cells(study).n == len(study.names)
    return PairedSurfaces if one_each else TrialSurfaces
