"""`Network`, the result of the network functions: its selection of edges, and (p, p) views.

Its other jobs have their modules: `pair_figures` derives q-values and intervals, `display` prints
and chooses a plot, `export` makes tables and graphs, `storage` saves, and `methods` writes the
paragraph for a paper.
"""

import os
from collections.abc import Iterable, Mapping
from copy import copy
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from .._base import choices
from .._base.aliases import Bools, Floats, Ints
from .._base.checks import check_alpha, check_new_names, check_option, read_only
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import SmallSampleWarning, warn
from .._engine.pair_table import Pairs
from .._measures.interface import EFFECT_SIZE
from .._run.memory import require_memory
from .._selection import CORRECTIONS, cutoff, warn_if_coarse
from . import pair_figures
from .display import summary
from .recorded import Recorded, Setting, cached

if TYPE_CHECKING:
    import networkx
    import pandas
    import scipy.sparse
    from matplotlib.axes import Axes


class Network(Recorded):
    """Which variables are connected, and the evidence for each pair. Immutable.

    Get one from `covariance_network`, `graphical_network`, `difference_network` or `load`.

    Parameters
    ----------
    pairs, names, n_tests, alpha, correction, settings
        For those functions to fill in: the table of tested pairs, and the attributes so named.

    Attributes
    ----------
    statistic, pvalue, zscore, rv : ndarray, shape (p, p)
        The test statistic, its unadjusted p-value, Φ⁻¹(1 - p) and the RV coefficient. Symmetric,
        built on first use, and NaN on the diagonal and for pairs that were not tested or, with
        ``keep="edges"``, not kept. `zscore` stays finite and ordered after `pvalue` underflows,
        and is -8.3 where `pvalue` is 1.
    correlation : ndarray, shape (p, p)
        The signed correlation at equal times, ∫Σ_jk(u, u) / √(∫Σ_jj ∫Σ_kk); in a graphical network,
        of the residuals. With ``lags=``, the subjects' mean correlation or partial correlation.
        With ``measure="imaginary"``, their mean imaginary coherency: ``correlation[j, k]`` is then
        positive if k follows j, and is ``-correlation[k, j]``. So it is with `change`.
    rv_adjusted : ndarray, shape (p, p)
        RV from U-centred matrices. Unlike `rv`, it is zero on average without dependence.
    qvalue : ndarray, shape (p, p)
        The least `alpha` at which a pair is an edge under this `correction`; 1 if there is none.
        For "bh" and "by" it is SciPy's. With ``keep="edges"`` it is NaN above `max_alpha`.
    lag : ndarray, shape (p, p)
        With ``lags=``: the delay at which the mean correlation is largest in size, in the units of
        the grid. ``lag[j, k]`` is positive if k follows j, and is ``-lag[k, j]``.
    change : ndarray, shape (p, p)
        Of a difference network: the second level's correlation at equal times less the first's,
        or the slope; among several groups, the range.
    effect_size : ndarray, shape (p, p)
        Of a difference network, at equal times and on the tested scale: Cohen's d for levels, and
        the partial correlation for a slope. Like `change`, it is too large on average for edges.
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
        The number of pairs tested.
    settings : mapping
        Everything else that was used or chosen. Each entry is an attribute too; a network has
        those of the attributes below that apply to it.
    kind, null, norm : str
    n_subjects : int
        The independent subjects that were used: people, not trials.
    covariates, subjects, standardize, nan_policy, lags
        As given, but `covariates` holds only the columns' names. Every network has these five.
    response : str
        What was removed from the curves: "none", a "shared" response, each person's "own", or the
        "courses" that were given.
    courses : ndarray of shape (T, k), or None
        The time courses that were regressed out of every curve. ``response=`` takes them.
    measure, band
        As given.
    response_from_data : bool
        Whether ``response="auto"`` chose `response` from the data.
    lengths : tuple of int
        With `lags`, the fewest and the most time points of the scans, unless all have the grid's.
    version : str
        The release of fcmt that computed the network.
    windows : tuple
        The longest lag of each test that was made, or None for the whole surface.
    left_out : tuple of str
        The subjects who lack a covariate, are of no level chosen, or contribute to no test.
    reasons : tuple
        Why rows were left out, each with the number of people who lost all of theirs.
    design : tuple of str
        The design in words, as `print` shows it.
    categorical : tuple of str
        The columns of the design that count as levels. The others are slopes.
    pairs : ndarray of int with two columns, or None
        The positions j < k of the pairs that ``pairs=`` and ``seeds=`` chose.
    matrices, fisher : bool
        Whether the data were `Connectomes`, and if so whether their entries were transformed.
    skewed : bool
        Whether the matrices of a comparison were taken for skewed, as no entry is negative.
    variance : str
        Of a difference network, as given.
    moderated : bool
        Whether pairs borrowed their variance from the others, all or some of them.
    inflation : float
        Of matrices from `connectomes`: the factor on the variance of their mean, which allows for
        a fit that the subjects had in common.
    absent : ndarray of int, shape (p,)
        With ``nan_policy="omit"``, the curves that each variable lacks, or with `lags` has flat.
    filled : int
        The number of gaps that were filled, if any.
    detrended : int
        The order of the polynomial trend that was removed from each curve, if any.
    grid : ndarray, shape (T,)
    default_grid : bool
        Whether no times were given, so that `grid` and `lag` are on a made-up scale from 0 to 1.
    smoother : {"local", "mixed", "both"} or None
        How the curves were smoothed, if they were.
    bandwidth : ndarray of shape (p,), or None
        Each variable's bandwidth, if the curves were smoothed.
    keep, max_alpha
        Of a covariance network. `max_alpha` is the laxest level that `at` can select.
    by, levels, group_sizes, paired, scale, conditional
        Of a difference network. `levels` is None for a slope.
    draws, seed : int
        Of the bootstrap, with ``norm="sup"``.
    method, penalty, variance_explained, checksum
        Of a graphical network. By `checksum` it recognises its data.
    noise : str
        Of a graphical network, unless it is the default.
    neighbours : ndarray of int, shape (p, p)
        Of the robust method: in row j, how many components of each variable j was regressed on.
        A pair that was far from an edge given some of those was not tested again given all.
    passes : int
        Of the robust method: how often pairs were tested. Results that lack it are outdated.
    components, penalty_grid, criterion : ndarray
        Of the published method: each variable's number of components, and the search for τ.
    """

    alpha: Setting[float] = Setting()
    correction: Setting[choices.Correction] = Setting()
    names: Setting[tuple[str, ...]] = Setting()
    n_tests: Setting[int] = Setting()
    pvalue_threshold: Setting[float] = Setting()
    _pairs: Pairs
    _settings: dict[str, Any]

    kind: Setting[choices.Kind] = Setting()
    null: Setting[str] = Setting()
    norm: Setting[choices.Norm] = Setting()
    grid: Setting[Floats] = Setting()
    default_grid: Setting[bool] = Setting()
    bandwidth: Setting[Floats | None] = Setting()
    filled: Setting[int] = Setting()
    absent: Setting[Ints] = Setting()
    keep: Setting[choices.Keep] = Setting()
    max_alpha: Setting[float | None] = Setting()
    draws: Setting[int] = Setting()
    seed: Setting[int] = Setting()
    method: Setting[str] = Setting()
    penalty: Setting[float | None] = Setting()
    variance_explained: Setting[float] = Setting()
    checksum: Setting[Floats] = Setting()
    noise: Setting[choices.Noise] = Setting()
    neighbours: Setting[Ints] = Setting()
    passes: Setting[int] = Setting()
    components: Setting[Ints] = Setting()
    penalty_grid: Setting[Floats | None] = Setting()
    criterion: Setting[Floats | None] = Setting()
    conditional: Setting[bool] = Setting()
    detrended: Setting[int] = Setting()
    version: Setting[str] = Setting("0.1.0")  # that release recorded no version

    def __init__(
        self,
        pairs: Pairs,
        names: tuple[str, ...],
        n_tests: int,
        alpha: float,
        correction: str,
        settings: Mapping[str, object],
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
        """The least z-score of an edge, Φ⁻¹(1 - `pvalue_threshold`)."""
        return float(-ndtri(self.pvalue_threshold))

    @cached
    def statistic(self) -> Floats:
        """The (p, p) test statistics, NaN where no pair is stored."""
        return self._matrix(self._pairs, self._pairs.statistic, np.nan)

    @cached
    def pvalue(self) -> Floats:
        """The (p, p) unadjusted p-values, NaN where no pair is stored."""
        return self._matrix(self._pairs, self._pairs.pvalue, np.nan)

    @cached
    def zscore(self) -> Floats:
        """The (p, p) z-scores Φ⁻¹(1 - p), NaN where no pair is stored."""
        return self._matrix(self._pairs, self._pairs.zscore, np.nan)

    @cached
    def rv(self) -> Floats:
        """The (p, p) RV coefficients, NaN where no pair is stored."""
        return self._matrix(self._pairs, self._pairs.rv, np.nan)

    @cached
    def correlation(self) -> Floats:
        """The (p, p) signed correlations at equal times."""
        return self._figure_matrix("correlation")

    @cached
    def rv_adjusted(self) -> Floats:
        """The (p, p) RV coefficients without their bias."""
        return self._figure_matrix("rv_adjusted")

    @cached
    def qvalue(self) -> Floats:
        """The (p, p) q-values: the least `alpha` at which each pair is an edge."""
        return self._figure_matrix("qvalue")

    @cached
    def lag(self) -> Floats:
        """The (p, p) delays of the strongest correlation, positive at [j, k] if k follows j."""
        return self._figure_matrix("lag")

    @cached
    def change(self) -> Floats:
        """The (p, p) changes in correlation of a difference network."""
        return self._figure_matrix("change")

    @cached
    def effect_size(self) -> Floats:
        """A difference network's (p, p) Cohen's d, or partial correlations for a slope."""
        return self._figure_matrix(EFFECT_SIZE)

    @cached
    def correlations(self) -> Mapping[str, Floats]:
        """From each level of a difference network to its (p, p) correlations."""
        levels = self._settings.get("levels")
        if not levels:
            raise AttributeError("correlations")
        return MappingProxyType(
            {name: self._figure_matrix(f"correlation_{name}") for name in levels}
        )

    @cached
    def adjacency(self) -> Bools:
        """The symmetric (p, p) mask of the edges."""
        return self._matrix(self._edge_pairs, values=True, fill=False)

    @cached
    def edges(self) -> Ints:
        """The positions j < k of the E edges, shape (E, 2), strongest first."""
        return read_only(np.column_stack([self._edge_pairs.j, self._edge_pairs.k]).astype(np.intp))

    def at(
        self, alpha: float | None = None, *, correction: choices.Correction | None = None
    ) -> "Network":
        """Select edges again at another level or by another rule, without testing again.

        Parameters
        ----------
        alpha : float, optional
            The false discovery rate to hold; for "bonferroni", the family-wise error rate. The
            default is the present one. After ``keep="edges"`` it cannot exceed `max_alpha`.
        correction : {"fdr", "fdr_asymptotic", "bh", "by", "bonferroni"}, optional
            The rule of selection, which `fcmt.select` describes. The default is the present one.
        """
        alpha = self.alpha if alpha is None else check_alpha(alpha)
        correction = self.correction if correction is None else correction
        check_option("correction", correction, CORRECTIONS)
        max_alpha = self._settings.get("max_alpha")
        if max_alpha is not None and alpha > max_alpha:
            raise ValueError(
                f"This network was made with {spell('keep', 'edges')} at alpha={max_alpha:g} "
                f"and lacks the pairs that alpha={alpha:g} needs. Run it again with "
                f"alpha={alpha:g} or {spell('keep', 'all')}."
            )
        network = Network(self._pairs, self.names, self.n_tests, alpha, correction, self._settings)
        return network._checked()

    def with_names(self, names: Iterable[object] | Mapping[Any, object]) -> "Network":
        """Return the network with its variables relabelled.

        Parameters
        ----------
        names : sequence or mapping
            A name for each variable, in order; or a mapping from some present names to new ones.
        """
        renamed = copy(self)  # the settings know the variables by position alone, so they stay
        # A loaded network has the cutoff that was saved with it, and so the same edges.
        vars(renamed).update(
            names=check_new_names(names, self.names), pvalue_threshold=self.pvalue_threshold
        )
        return renamed

    def methods(self) -> str:
        """Return a paragraph for a paper's methods section, and below it the works to cite."""
        from .methods.paragraph import methods

        return methods(self)

    def interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of `change`, or with ``lags=`` of `correlation`.

        An interval holds for one pair at a time, chosen beforehand: those of edges, which were
        picked for being extreme, miss the truth more often. A correlation's interval is made on
        Fisher's scale, and so lies within ±1.

        Parameters
        ----------
        confidence : float
            The coverage of each interval, between 0 and 1.

        Returns
        -------
        lower, upper : ndarray, shape (p, p)
        """
        confidence = Options.of("interval", {"confidence": confidence}).confidence
        if not pair_figures.has_standard_errors(self._pairs):
            raise ValueError(
                f"This network has no intervals: {pair_figures.why_no_intervals(self)}."
            )
        if "shrinkage" in self._settings:
            warn(summary.shrinkage_caveat(self._settings["shrinkage"]), SmallSampleWarning)
        lower, upper = pair_figures.confidence_limits(self._pairs, confidence)
        directed = pair_figures.is_directed(self, "lower")
        return (
            self._matrix(self._pairs, lower, np.nan, -upper if directed else None),
            self._matrix(self._pairs, upper, np.nan, -lower if directed else None),
        )

    def to_frame(
        self, *, all_pairs: bool = False, effects: bool | None = None
    ) -> "pandas.DataFrame":
        """Return the edges, or all stored pairs, as a pandas table, strongest first.

        With ``lags="auto"``, `test` says which test gave the pair its p-value, and `effect` is that
        test's: the mean or its change at "equal times", the same at the pair's `lag` for "lags",
        and the RV coefficient for the "surface". With ``scale="covariance"``, `change` is still
        that of the correlation, and `change_in_covariance` is the one tested at equal times.

        Parameters
        ----------
        all_pairs : bool
            Give every stored pair a row, and add the column `edge`.
        effects : bool, optional
            Add `correlation`, `rv_adjusted`, `qvalue` and any further figures, such as the `lower`
            and `upper` bounds of the 95% `interval`. A comparison also has `effect_size`, and `t`
            and `df` if its p-values come from one t-test. By default these columns are there for a
            difference network, and if an option described the study.
        """
        from .export import to_frame

        return to_frame(self, all_pairs, effects)

    def to_numpy(self, *, weight: str | None = None) -> Floats:
        """Return a new (p, p) float matrix with 1, or the `weight`, on edges and 0 elsewhere.

        Parameters
        ----------
        weight : str, optional
            A numeric column of ``to_frame(effects=True)``, such as "correlation" or "zscore". A
            figure with a direction, such as "lag", has the opposite sign below the diagonal.
        """
        from .export import to_numpy

        return to_numpy(self, weight)

    def to_sparse(self, *, weight: str | None = None) -> "scipy.sparse.csr_array":
        """Return a sparse (p, p) matrix with True, or the `weight`, on both sides of each edge.

        Parameters
        ----------
        weight : str, optional
            A numeric column of ``to_frame(effects=True)``, such as "correlation" or "zscore". A
            figure with a direction, such as "lag", has the opposite sign below the diagonal.
        """
        from .export import to_sparse

        return to_sparse(self, weight)

    def to_networkx(self, *, effects: bool | None = None) -> "networkx.Graph":
        """Return a graph with a node per name, and the columns of `to_frame` on its edges.

        Parameters
        ----------
        effects : bool, optional
            Give the edges their effect sizes, q-values and intervals too. By default they have
            those in a difference network, and if an option described the study.
        """
        from .export import to_networkx

        return to_networkx(self, effects)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole network to a file that `fcmt.load` opens.

        Parameters
        ----------
        path : str or path-like
            The file, by convention ``*.fcmt``. One that exists is replaced, whole or not at all.
        """
        from .storage import save

        save(self, path)

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        kind: Literal["network", "matrix"] | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw the network, by `fcmt.plot.network` or `fcmt.plot.matrix`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        kind : {"network", "matrix"}, optional
            Nodes and lines, or a matrix. By default a network of over 500 edges and over 5 a
            variable is a matrix ordered by clusters, unless an option asks for nodes and lines.
            With `all_pairs` the default is a matrix too.
        **options
            Passed on to the function that draws, such as `value`, `groups` or `positions`.
        """
        from .. import plot
        from .display.plot_choice import choose_plot

        function, options = choose_plot(len(self.edges), len(self.names), kind, options)
        return getattr(plot, function)(self, ax=ax, **options)

    def _checked(self) -> "Network":
        """Return this network, after a warning if its bootstrap cannot resolve its threshold."""
        warn_if_coarse(self._settings.get("draws"), self.pvalue_threshold)
        return self

    @cached
    def _edge_pairs(self) -> Pairs:
        """The edges with their stored figures, strongest first."""
        return self._pairs.take(self._pairs.pvalue <= self.pvalue_threshold).strongest_first()

    @cached
    def _table(self) -> Pairs:
        """All stored pairs with their q-values, in the order in which they are stored."""
        return pair_figures.with_qvalues(self)

    @cached
    def _edge_table(self) -> Pairs:
        """The edges with their q-values and intervals, strongest first."""
        edges = self._table.take(self._pairs.pvalue <= self.pvalue_threshold)
        return pair_figures.with_intervals(edges.strongest_first())

    def _figure_matrix(self, name: str) -> Floats:
        """Return the (p, p) matrix of the figure `name`, such as "lag", if this network has it."""
        pairs = self._table if name == "qvalue" else pair_figures.with_effects(self._pairs)
        if name not in pairs.figures:
            raise AttributeError(name)  # `__getattr__` gives the message
        values = pairs.figures[name]
        # Unlike -values, the subtraction makes no negative zero.
        below = 0 - values if pair_figures.is_directed(self, name) else None
        return self._matrix(pairs, values, np.nan, below)

    def _matrix(
        self, pairs: Pairs, values: ArrayLike, fill: float, below: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Return a read-only (p, p) matrix with `values` at the [j, k] of `pairs`, else `fill`.

        The entries [k, j] get `below`, or by default `values` again.
        """
        p = len(self.names)
        cure = "Use edges or to_sparse(); to_frame(all_pairs=True) lists every pair that is kept."
        require_memory(p * p * np.asarray(fill).itemsize, f"A {p} × {p} matrix", cure)
        matrix = np.full((p, p), fill)
        matrix[pairs.j, pairs.k] = values
        matrix[pairs.k, pairs.j] = values if below is None else below
        return read_only(matrix)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Network is immutable; at() gives one with another alpha.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A Network is immutable.")

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle and copy the constructor's arguments alone, without the cached matrices."""
        state = (self._pairs, self.names, self.n_tests, self.alpha, self.correction, self._settings)
        return Network, state

    def __str__(self) -> str:
        return summary.report(self)

    def __repr__(self) -> str:
        return summary.headline(self)
