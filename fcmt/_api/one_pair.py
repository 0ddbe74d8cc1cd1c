"""What the views of one pair's lags have in common."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._base.aliases import Floats
from .._base.checks import is_number, variable_index
from .._data.curves import Curves
from .._data.lattice import even_step
from .._products.lags import Lagged, Pooling
from .._read.containers import as_container
from .._results.cross_correlation import CrossCorrelation
from .intake import Sample, Source

NO_LAGS = (
    "Correlations at lags need lags=, an even grid and at least 5 time points. "
    "fcmt.cross_covariance gives the whole surface."
)


def check_confidence(confidence: float) -> None:
    if not is_number(confidence) or not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence!r}.")


def two_variables(source: Source, j: int | str, k: int | str, lags: object) -> Source:
    data = as_container(*source, pad=lags is not None, omit=True)
    pair = [variable_index(own, data.names) for own in (j, k)]
    if pair[0] == pair[1]:
        raise ValueError(f"Choose two variables; got {data.names[pair[0]]!r} twice.")
    return Source(data.select(variables=pair), None if isinstance(data, Curves) else source.grid)


def pair_features(sample: Sample, pooling: Pooling) -> tuple[Lagged, Floats]:
    """Return a sample of two variables ready to be pooled, and F, of shape (owner, lag)."""
    if len(sample.block.columns) < 2:
        raise ValueError("A variable that is the same for every subject has no correlation.")
    lagged = Lagged(pooling, sample.block)
    return lagged, lagged.all_features(lagged, np.array([0]), np.array([1]), float)[:, :, 0]


def view_settings(sample: Sample) -> dict[str, Any]:
    return {key: value for key, value in sample.recorded.items() if key != "absent"} | {
        "n_subjects": sample.n
    }


def banded(
    curves: Curves,
    values: Floats,
    error: Floats,
    freedom: Any,
    confidence: float,
    label: str,
    recorded: dict[str, Any],
) -> CrossCorrelation:
    lags: Any = (np.arange(len(values)) - len(values) // 2) * (even_step(curves.grid) or 0.0)
    reach = stdtrit(freedom, (1 + confidence) / 2) * error
    names = curves.names[0], curves.names[1]
    return CrossCorrelation(
        lags, values, values - reach, values + reach, names, confidence, label, recorded
    )
