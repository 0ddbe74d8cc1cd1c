"""`Connectomes` take the usual route, past the steps that need time."""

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
from .source import Source, opened

_OF_CURVES = ("response", "standardize", "conditional", "scale", "null", "norm", "band", "measure")
_CURES = {
    "band": "Give it to fcmt.connectomes",
    "measure": "Give it to fcmt.connectomes",
    "conditional": "Pass matrices of partial correlations instead",
    "scale": "For covariances, pass matrices of those, with fisher=False",
}


def opened_matrices(
    data: Connectomes, source: Source, options: Options
) -> tuple[Curves, Study | None, Record, Ready]:
    given = [name for name in _OF_CURVES if getattr(options, name) != getattr(Options(), name)]
    given += [name for name in ("grid", "layout") if getattr(source, name) is not None]
    for name in given + ["lags"] * (options.lags not in (None, "auto", 0)):
        cure = _CURES.get(name, "Leave it out")
        raise ValueError(
            f"{spell(name)} is for curves, but Connectomes are ready matrices. {cure}."
        )
    if options.covariates is not None and options.by is None:
        raise ValueError(
            f"{spell('covariates')} adjusts the mean curves, which "
            f"{either('Connectomes', 'ready matrices')} do not have. Leave it out; to ask whether "
            "connections depend on a covariate, use "
            + either("fcmt.difference_network.", "'fcmt difference'.")
        )
    curves, study, record = opened(
        Source(data._as_curves(), names=source.names),
        options._replace(lags=0),
        ready=True,
        drops_empty=True,
    )
    record = record._replace(lags=None, windows=(0,), matrices=True, fisher=data.fisher)
    record = record._replace(band=data.band, antisymmetric=data.antisymmetric or None)
    if data.measure in NAMES[1:]:
        record = record._replace(measure=data.measure)
    if options.by is None and data.inflation > 1:
        record = record._replace(inflation=data.inflation)
    assert isinstance(curves, Curves)
    steps = Matrices(between=False, correlations=data.fisher)
    (description,) = described(record.settings())
    return curves, study, record, Ready(steps, description, Storage(data.inflation))
