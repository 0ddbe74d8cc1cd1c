"""The result of the network functions."""

import os
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import check_alpha, check_option, read_only
from .._base.warnings import ResolutionWarning, warn
from .._inference.pair_table import Pairs
from .._inference.selection import CORRECTIONS, cutoff
from .._run.memory import require_memory
from .recorded import Recorded

if TYPE_CHECKING:
    import networkx
    import pandas
    import scipy.sparse
    from matplotlib.axes import Axes


class Network(Recorded):
    """Which variables are connected, and the evidence for each pair. Immutable.

    Get one from `covariance_network`, `graphical_network`, `difference_network` or `load`.

    Attributes
    ----------
    statistic, pvalue, zscore, rv : ndarray, shape (p, p)
        The test statistic, its unadjusted p-value, Φ⁻¹(1 - p) and the RV coefficient. Symmetric,
        built on first use, and NaN on the diagonal and for pairs that were not tested or, with
        ``keep="edges"``, not kept. `zscore` stays finite and ordered after `pvalue` underflows.
    correlation, lag : ndarray, shape (p, p)
        With ``lags=``: the subjects' mean correlation at equal times, and the delay at which it is
        largest in size, in the units of the grid. ``lag[j, k]`` is positive if k follows j, and is
        ``-lag[k, j]``. In a graphical network, `correlation` is the partial one.
    change : ndarray, shape (p, p)
        Of a difference network: the second level's correlation at equal times less the first's,
        or the slope; among several groups, the range.
    correlations : mapping
        From each of its levels to a (p, p) array of that level's correlations.
    adjacency : ndarray of bool, shape (p, p)
    edges : ndarray of int, shape (E, 2)
        Positions j < k, strongest first.
    threshold, pvalue_threshold : float
        A pair is an edge when its z-score is at least, or its p-value at most, this.
    alpha : float
    correction : str
    names : tuple of str
    n_tests : int
        Q, the number of pairs tested.
    settings : mapping
        Everything else that was used or chosen. Each entry is an attribute too; a network has
        those of the attributes below that apply to it.
    kind, null, norm : str
    n_subjects : int
        The independent subjects that were used: people, not trials.
    covariates, subjects, standardize, nan_policy, lags
        As given, but `covariates` holds only the columns' names. Every network has these five.
    windows : tuple
        The longest lag of each test that was made, or None for the whole surface.
    left_out : tuple of str
        The subjects whom the design left no say.
    absent : ndarray of int, shape (p,)
        With ``nan_policy="omit"``, the curves that each variable lacks, or with `lags` has flat.
    grid : ndarray, shape (T,)
    bandwidth : ndarray of shape (p,), or None
        That of the smoothing, if there was any.
    keep, max_alpha
        Of a covariance network. `max_alpha` is the laxest level that `at` can select.
    by, levels, group_sizes, paired, scale, conditional
        Of a difference network. `levels` is None for a slope.
    draws, seed : int
        Of the bootstrap, with ``norm="sup"``.
    method, penalty, variance_explained, checksum
        Of a graphical network. By `checksum` it recognises its data.
    neighbours : ndarray of int, shape (p, p)
        Of the robust method: in row j, how many components of each variable j was regressed on.
    components, penalty_grid, criterion : ndarray
        Of the published method: each variable's number of components, and the search for τ.
    """

    alpha: float
    correction: str
    names: tuple[str, ...]
    n_tests: int
    pvalue_threshold: float
    _pairs: Pairs
    _settings: dict[str, Any]

    # The settings, which `__getattr__` looks up.
    kind: str
    null: str
    norm: str
    grid: Floats
    bandwidth: Floats | None
    absent: Ints
    keep: str
    max_alpha: float | None
    draws: int
    seed: int
    method: str
    penalty: float | None
    variance_explained: float
    checksum: Floats
    neighbours: Ints
    components: Ints
    penalty_grid: Floats | None
    criterion: Floats | None
    conditional: bool

    def __init__(
        self,
        pairs: Pairs,
        names: tuple[str, ...],
        n_tests: int,
        alpha: float,
        correction: str,
        settings: Mapping[str, Any],
    ) -> None:
        vars(self).update(
            _pairs=pairs,
            names=names,
            n_tests=n_tests,
            alpha=alpha,
            correction=correction,
            pvalue_threshold=cutoff(pairs.pvalue, n_tests, alpha, correction),
            _settings={
                key: read_only(value) if isinstance(value, np.ndarray) else value
                for key, value in settings.items()
            },
        )

    @property
    def threshold(self) -> float:
        return float(-ndtri(self.pvalue_threshold))

    @cached_property
    def statistic(self) -> Floats:
        return self._dense(self._pairs, self._pairs.statistic, np.nan)

    @cached_property
    def pvalue(self) -> Floats:
        return self._dense(self._pairs, self._pairs.pvalue, np.nan)

    @cached_property
    def zscore(self) -> Floats:
        return self._dense(self._pairs, self._pairs.zscore, np.nan)

    @cached_property
    def rv(self) -> Floats:
        return self._dense(self._pairs, self._pairs.rv, np.nan)

    @cached_property
    def correlation(self) -> Floats:
        return self._figure("correlation")

    @cached_property
    def lag(self) -> Floats:
        lag = self._figure("lag")
        return read_only(np.where(np.tri(len(lag), dtype=bool), 0 - lag, lag))

    @cached_property
    def change(self) -> Floats:
        return self._figure("change")

    @cached_property
    def correlations(self) -> Mapping[str, Floats]:
        if not (levels := self._settings.get("levels")):
            raise AttributeError("correlations")
        return MappingProxyType({name: self._figure(f"correlation_{name}") for name in levels})

    @cached_property
    def adjacency(self) -> Bools:
        return self._dense(self._edge_pairs, True, False)

    @cached_property
    def edges(self) -> Ints:
        return read_only(np.column_stack(self._edge_pairs[:2]).astype(np.intp))

    def at(self, alpha: float | None = None, *, correction: str | None = None) -> "Network":
        """Select edges again at another level or by another rule, without testing again."""
        alpha = self.alpha if alpha is None else check_alpha(alpha)
        correction = self.correction if correction is None else correction
        check_option("correction", correction, CORRECTIONS)
        laxest = self._settings.get("max_alpha")
        if laxest is not None and alpha > laxest:
            raise ValueError(
                f"This network was made with keep='edges' at alpha={laxest:g} and lacks the pairs "
                f"that alpha={alpha:g} needs. Run it again with alpha={alpha:g} or keep='all'."
            )
        state = (self._pairs, self.names, self.n_tests, alpha, correction, self._settings)
        return Network(*state)._checked()

    def to_frame(self, *, all_pairs: bool = False) -> "pandas.DataFrame":
        """Return the edges, or all stored pairs, as a pandas table, strongest first."""
        from .export import to_frame

        return to_frame(self, all_pairs)

    def to_numpy(self, *, weight: str | None = None) -> Floats:
        """Return a new float matrix with 1, or the edge's `weight`, on edges and 0 elsewhere."""
        from .export import to_numpy

        return to_numpy(self, weight)

    def to_sparse(self, *, weight: str | None = None) -> "scipy.sparse.csr_array":
        """Return the edges as a symmetric sparse matrix.

        Its entries are True, or the edge's `weight`: "statistic", "pvalue", "zscore" or "rv".
        """
        from .export import to_sparse

        return to_sparse(self, weight)

    def to_networkx(self) -> "networkx.Graph":
        """Return a graph with a node per name, and each edge's figures as its attributes."""
        from .export import to_networkx

        return to_networkx(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole network to `path`, atomically; `fcmt.load` opens it."""
        from .storage import save

        save(self, path)

    def plot(self, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the network; `fcmt.plot.network` describes the options."""
        from .. import plot

        return plot.network(self, ax=ax, **options)

    def _checked(self) -> "Network":
        """Warn if a bootstrap's p-values are too coarse for this selection."""
        draws = self._settings.get("draws")
        if draws is not None and self.pvalue_threshold * (draws + 1) < 1:
            warn(
                f"{draws} draws cannot resolve p-values below {1 / (draws + 1):.1g}, but an edge "
                f"needs {self.pvalue_threshold:.1g}, so none can be found. Raise draws= to about "
                f"{10 / self.pvalue_threshold:.0f}.",
                ResolutionWarning,
            )
        return self

    @cached_property
    def _edge_pairs(self) -> Pairs:
        return self._pairs.take(self._pairs.pvalue <= self.pvalue_threshold).strongest_first()

    def _figure(self, name: str) -> Floats:
        """Return one of the figures that only some networks have."""
        if name not in self._pairs.figures:
            raise AttributeError(name)  # `__getattr__` words it
        return self._dense(self._pairs, self._pairs.figures[name], np.nan)

    def _dense(self, pairs: Pairs, values: Any, fill: Any) -> NDArray[Any]:
        p = len(self.names)
        require_memory(
            p * p * np.asarray(fill).itemsize, f"A {p} × {p} matrix", "Use edges or to_sparse()."
        )
        matrix = np.full((p, p), fill)
        matrix[pairs.j, pairs.k] = matrix[pairs.k, pairs.j] = values
        return read_only(matrix)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Network is immutable; at() gives one with another alpha.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A Network is immutable.")

    def __reduce__(self) -> tuple[Any, ...]:
        state = (self._pairs, self.names, self.n_tests, self.alpha, self.correction, self._settings)
        return Network, state

    def __repr__(self) -> str:
        shown = [f"alpha={self.alpha:g}", f"correction={self.correction!r}"]
        shown += [
            f"{k}={self._settings[k]!r}" for k in ("null", "method", "scale") if k in self._settings
        ]
        shown += [f"{key}={value!r}" for key, value in self._study_options().items()]
        kind = f"{self.kind}: {self._comparison()}" if self.kind == "difference" else self.kind
        return (
            f"Network({kind}, {len(self.names)} variables, {len(self.edges)} edges among "
            f"{self.n_tests} pairs, {', '.join(shown)})"
        )
