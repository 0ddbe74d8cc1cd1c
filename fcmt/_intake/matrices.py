"""Read `Connectomes`, which hold a ready matrix for each subject and so need no grid."""

from .._base.options import Options
from .._base.spelling import either, spell
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.study import Study
from .._measures.matrices import Storage
from .._measures.ready import Ready
from .._measures.registry import NAMES, described
from .._preprocess.matrices import Matrices
from .record import Record
from .source import Source, read_source

_FOR_CURVES = ("response", "standardize", "conditional", "scale", "null", "norm", "band", "measure")
_CURES = {
    "band": "Give it to fcmt.connectomes",
    "measure": "Give it to fcmt.connectomes",
    "conditional": "Pass matrices of partial correlations instead",
    "scale": "For covariances, pass matrices of those, with fisher=False",
}


def read_matrices(
    data: Connectomes, source: Source, options: Options
) -> tuple[Curves, Study | None, Record, Ready]:
    """Return the matrices as curves of shape (n, p, p), their design, its record and the measure.

    Each subject gives one number for a pair, so the design is read as for ``lags=0``.
    """
    _refuse_options_for_curves(source, options)
    rows = Source(data._as_curves(), names=source.names)
    curves, study, record = read_source(
        rows, options._replace(lags=0), matrices=True, drop_empty_rows=True
    )
    assert isinstance(curves, Curves)
    record = record._replace(
        lags=None,
        windows=(0,),
        matrices=True,
        fisher=data.fisher,
        band=data.band,
        antisymmetric=data.antisymmetric or None,
        measure=data.measure if data.measure in NAMES[1:] else None,  # the first is the default
        inflation=data.inflation if options.by is None and data.inflation > 1 else None,
    )
    preprocessing = Matrices(between=False, correlations=data.fisher)
    (description,) = described(record.settings())
    return curves, study, record, Ready(preprocessing, description, Storage(data.inflation))


def _refuse_options_for_curves(source: Source, options: Options) -> None:
    """Raise for an option that cannot act on ready matrices, so that none is ignored."""
    given = [name for name in _FOR_CURVES if getattr(options, name) != getattr(Options(), name)]
    given += [name for name in ("grid", "layout") if getattr(source, name) is not None]
    if options.lags not in (None, "auto", 0):
        given.append("lags")
    if given:
        cure = _CURES.get(given[0], "Leave it out")
        raise ValueError(
            f"{spell(given[0])} is for curves, but Connectomes are ready matrices. {cure}."
        )
    if options.covariates is not None and options.by is None:
        raise ValueError(
            f"{spell('covariates')} adjusts the mean curves, which "
            f"{either('Connectomes', 'ready matrices')} do not have. Leave it out; to ask whether "
            "connections depend on a covariate, use "
            + either("fcmt.difference_network.", "'fcmt difference'.")
        )
