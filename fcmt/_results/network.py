"""The result of the network functions."""

import os
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from .._base import choices
from .._base.aliases import Bools, Floats, Ints
from .._base.checks import check_alpha, check_option, read_only
from .._base.options import Options
from .._base.spelling import either, spell
from .._base.warnings import SmallSampleWarning, warn
from .._distributions.intervals import bounds
from .._engine.pair_table import Pairs
from .._measures.interface import EFFECT_SIZE, ERROR, ERROR_DF, FISHER_GAP, T
from .._run.memory import require_memory
from .._selection import CORRECTIONS, cutoff, qvalues, warn_if_coarse
from .prose import counted, were
from .recorded import Recorded, Setting, cached
from .time_axis import lag_unit

if TYPE_CHECKING:
    import networkx
    import pandas
    import scipy.sparse
    from matplotlib.axes import Axes

_MOST_LINES, _MOST_PER_NODE = 500, 5  # beyond both, lines on a circle cannot be followed
_FEW_EDGES, _FEW_SHARE = 10, 0.01  # up to both, a difference network says little of the rest


class Network(Recorded):
    """Which variables are connected, and the evidence for each pair. Immutable.

    Get one from `covariance_network`, `graphical_network`, `difference_network` or `load`.

    Attributes
    ----------
    statistic, pvalue, zscore, rv : ndarray, shape (p, p)
        The test statistic, its unadjusted p-value, Φ⁻¹(1 - p) and the RV coefficient. Symmetric,
        built on first use, and NaN on the diagonal and for pairs that were not tested or, with
        ``keep="edges"``, not kept. `zscore` stays finite and ordered after `pvalue` underflows.
    correlation : ndarray, shape (p, p)
        The signed correlation at equal times, ∫Σ_jk(u, u) / √(∫Σ_jj ∫Σ_kk); in a graphical network,
        of the residuals. With ``lags=``, the mean of the subjects' own, or the partial one.
        With ``measure="imaginary"``, their mean imaginary coherency: ``correlation[j, k]`` is then
        positive if k follows j, and is ``-correlation[k, j]``. So it is with `change`.
    rv_adjusted : ndarray, shape (p, p)
        RV from U-centred matrices. Unlike `rv`, it is zero on average without dependence.
    qvalue : ndarray, shape (p, p)
        The least `alpha` at which a pair is an edge under this `correction`; 1 if there is none.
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
        What was taken off the curves: "none", a "shared" response, each person's "own", or the
        "courses" that were given.
    courses : ndarray of shape (T, k), or None
        The time courses that were regressed out of every curve. ``response=`` takes them.
    measure, band
        As given.
    response_from_data : bool
        Whether ``response="auto"`` decided that.
    lengths : tuple of int
        With `lags`, the fewest and the most time points of the scans, unless all have the grid's.
    version : str
        That of the fcmt which computed it.
    windows : tuple
        The longest lag of each test that was made, or None for the whole surface.
    left_out : tuple of str
        The subjects who lack a covariate, are of no level chosen, or whom the design left no say.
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
    grid : ndarray, shape (T,)
    default_grid : bool
        Whether no times were given, so that `grid` and `lag` are on a made-up scale from 0 to 1.
    smoother : {"local", "mixed", "both"} or None
        How the curves were smoothed, if they were.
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
    noise : str
        Of a graphical network, unless it is the default.
    neighbours : ndarray of int, shape (p, p)
        Of the robust method: in row j, how many components of each variable j was regressed on.
        A pair that was far from an edge given some of those was not tested again given all.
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
    version: Setting[str] = Setting("0.1.0")  # which recorded none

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
        return float(-ndtri(self.pvalue_threshold))

    @cached
    def statistic(self) -> Floats:
        return self._dense(self._pairs, self._pairs.statistic, np.nan)

    @cached
    def pvalue(self) -> Floats:
        return self._dense(self._pairs, self._pairs.pvalue, np.nan)

    @cached
    def zscore(self) -> Floats:
        return self._dense(self._pairs, self._pairs.zscore, np.nan)

    @cached
    def rv(self) -> Floats:
        return self._dense(self._pairs, self._pairs.rv, np.nan)

    @cached
    def correlation(self) -> Floats:
        return self._figure("correlation")

    @cached
    def rv_adjusted(self) -> Floats:
        return self._figure("rv_adjusted")

    @cached
    def qvalue(self) -> Floats:
        return self._figure("qvalue")

    @cached
    def lag(self) -> Floats:
        return self._figure("lag")

    @cached
    def change(self) -> Floats:
        return self._figure("change")

    @cached
    def effect_size(self) -> Floats:
        return self._figure(EFFECT_SIZE)

    @cached
    def correlations(self) -> Mapping[str, Floats]:
        if not (levels := self._settings.get("levels")):
            raise AttributeError("correlations")
        return MappingProxyType({name: self._figure(f"correlation_{name}") for name in levels})

    @cached
    def adjacency(self) -> Bools:
        return self._dense(self._edge_pairs, True, False)

    @cached
    def edges(self) -> Ints:
        return read_only(np.column_stack(self._edge_pairs[:2]).astype(np.intp))

    def at(
        self, alpha: float | None = None, *, correction: choices.Correction | None = None
    ) -> "Network":
        """Select edges again at another level or by another rule, without testing again."""
        alpha = self.alpha if alpha is None else check_alpha(alpha)
        correction = self.correction if correction is None else correction
        check_option("correction", correction, CORRECTIONS)
        laxest = self._settings.get("max_alpha")
        if laxest is not None and alpha > laxest:
            raise ValueError(
                f"This network was made with {spell('keep', 'edges')} at alpha={laxest:g} and "
                f"lacks the pairs that alpha={alpha:g} needs. Run it again with alpha={alpha:g} "
                f"or {spell('keep', 'all')}."
            )
        state = (self._pairs, self.names, self.n_tests, alpha, correction, self._settings)
        return Network(*state)._checked()

    def with_names(self, names: Iterable[object] | Mapping[Any, object]) -> "Network":
        """Relabel the variables, by a name for each or a mapping from some old names to new."""
        from .renaming import with_names

        return with_names(self, names)

    def methods(self) -> str:
        """Return a paragraph for a paper's methods section, and below it the works to cite."""
        from .methods.paragraph import methods

        return methods(self)

    def interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of `change`, or with ``lags=`` of `correlation`.

        Each is a (p, p) array. An interval holds for one pair at a time, chosen beforehand: those
        of edges, which were picked for being extreme, miss the truth more often. That of a
        correlation is made on Fisher's scale, and so lies within ±1.
        """
        confidence = Options.of("interval", {"confidence": confidence}).confidence
        if ERROR in (self._pairs.extra or ()):
            for message in self._shrunk():
                warn(message, SmallSampleWarning)
            lower, upper = self._bounds(self._pairs, confidence)
            turned = (-upper, -lower) if self._is_directed("lower") else (lower, upper)
            return (
                self._dense(self._pairs, lower, np.nan, turned[0]),
                self._dense(self._pairs, upper, np.nan, turned[1]),
            )
        if self.kind != "difference" and not self._measure.pools:
            reason = (
                f"the subjects have no correlations of their own without {spell('lags')}. Pass "
                f"{spell('lags', 0)}"
            )
        elif self.version == "0.1.0":
            reason = "fcmt 0.1.0 did not keep the errors. Compute it again"
        else:
            reason = (
                f"its change is the widest of several. Choose two levels, with {spell('levels')}"
            )
        raise ValueError(f"This network has no intervals: {reason}.")

    def _bounds(self, pairs: Pairs, confidence: float) -> tuple[Floats, Floats]:
        extra = pairs.extra or {}
        centre = extra.get("change", extra["correlation"])
        return bounds(centre, extra[ERROR], extra[ERROR_DF], confidence, extra.get(FISHER_GAP))

    def _with_bounds(self, pairs: Pairs) -> Pairs:
        """Give a table its 95% intervals, if there are any."""
        if pairs.extra is None or ERROR not in pairs.extra:
            return pairs
        lower, upper = self._bounds(pairs, 0.95)
        return pairs._replace(extra=pairs.extra | {"lower": lower, "upper": upper})

    def to_frame(
        self, *, all_pairs: bool = False, effects: bool | None = None
    ) -> "pandas.DataFrame":
        """Return the edges, or all stored pairs, as a pandas table, strongest first.

        `effects` adds `correlation`, `rv_adjusted`, `qvalue` and any further figures, such as the
        `lower` and `upper` bounds of the 95% `interval`. By default they are there for a
        difference network, and if an option described the study. A comparison also has
        `effect_size`, and `t` and `df` if its p-values come from one t-test.

        With ``lags="auto"``, `test` says which test gave the pair its p-value, and `effect` is that
        test's: the mean or its change at "equal times", the same at the pair's `lag` for "lags",
        and the RV coefficient for the "surface". With ``scale="covariance"``, `change` is still
        that of the correlation, and `change_in_covariance` is the one tested at equal times.
        """
        from .export import to_frame

        return to_frame(self, all_pairs, effects)

    def to_numpy(self, *, weight: str | None = None) -> Floats:
        """Return a new float matrix with 1, or the edge's `weight`, on edges and 0 elsewhere."""
        from .export import to_numpy

        return to_numpy(self, weight)

    def to_sparse(self, *, weight: str | None = None) -> "scipy.sparse.csr_array":
        """Return the edges as a symmetric sparse matrix.

        Its entries are True, or the edge's `weight`: any column of ``to_frame(effects=True)``.
        """
        from .export import to_sparse

        return to_sparse(self, weight)

    def to_networkx(self, *, effects: bool | None = None) -> "networkx.Graph":
        """Return a graph with a node per name, and the columns of `to_frame` on its edges."""
        from .export import to_networkx

        return to_networkx(self, effects)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole network to `path`, atomically; `fcmt.load` opens it."""
        from .storage import save

        save(self, path)

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        kind: Literal["network", "matrix"] | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw the network, by `fcmt.plot.network` or `fcmt.plot.matrix`, with their options.

        `kind` is "network" or "matrix". By default a network of over 500 edges and over 5 a
        variable is a matrix ordered by clusters, unless an option asks for nodes and lines.
        With `all_pairs` it is always a matrix.
        """
        from .. import plot

        if kind is None and "all_pairs" in options:
            kind = "matrix"
        elif kind is None:
            dense = len(self.edges) > max(_MOST_LINES, _MOST_PER_NODE * len(self.names))
            lines = any(options.get(key) is not None for key in ("positions", "head", "max_edges"))
            kind = "matrix" if dense and not lines else "network"
            if kind == "matrix":
                given = {key: value for key, value in options.items() if value is not None}
                options = {"order": "clusters"} | given
        check_option("kind", kind, ("network", "matrix"))
        return getattr(plot, kind)(self, ax=ax, **options)

    def _checked(self) -> "Network":
        """Warn if a bootstrap's p-values are too coarse for this selection."""
        warn_if_coarse(self._settings.get("draws"), self.pvalue_threshold)
        return self

    @cached
    def _edge_pairs(self) -> Pairs:
        return self._pairs.take(self._pairs.pvalue <= self.pvalue_threshold).strongest_first()

    def _figure(self, name: str) -> Floats:
        """Return one of the figures that only some networks have."""
        pairs = self._table if name == "qvalue" else self._with_effects(self._pairs)
        if name not in pairs.figures:
            raise AttributeError(name)  # `__getattr__` words it
        values = pairs.figures[name]
        return self._dense(pairs, values, np.nan, 0 - values if self._is_directed(name) else None)

    def _is_directed(self, figure: str) -> bool:
        """Tell whether a figure changes sign when the two variables swap."""
        return figure.startswith("lag") or (self._is_signed(figure) and self._measure.antisymmetric)

    def _is_signed(self, figure: str) -> bool:
        """Tell whether a figure has a meaningful zero and two directions."""
        if figure.startswith(("change", "lower", "upper")) or figure in (EFFECT_SIZE, T):
            return self._has_signed_change
        return figure.startswith(("correlation", "lag"))

    @property
    def _has_signed_change(self) -> bool:
        """Among several levels, the change is a range."""
        return bool(self._settings.get("signed", len(self._settings.get("levels") or "..") == 2))

    @staticmethod
    def _with_effects(pairs: Pairs) -> Pairs:
        """A network saved in format 1 lacks these figures."""
        extra = pairs.extra or {}
        lacking = [name for name in ("correlation", "rv_adjusted") if name not in extra]
        return pairs._replace(
            extra=extra | dict.fromkeys(lacking, np.broadcast_to(np.nan, len(pairs.j)))
        )

    @cached
    def _table(self) -> Pairs:
        """The stored pairs, with all their figures."""
        pairs = self._with_effects(self._pairs)
        qvalue = qvalues(pairs.pvalue, self.n_tests, self.correction)
        if (laxest := self._settings.get("max_alpha")) is not None:
            qvalue[(qvalue > laxest) & (pairs.pvalue > self.pvalue_threshold)] = np.nan
        return pairs._replace(extra=(pairs.extra or {}) | {"qvalue": qvalue})

    @cached
    def _edge_table(self) -> Pairs:
        edges = self._table.take(self._pairs.pvalue <= self.pvalue_threshold)
        return self._with_bounds(edges.strongest_first())

    def _dense(
        self, pairs: Pairs, values: ArrayLike, fill: float, below: ArrayLike | None = None
    ) -> NDArray[Any]:
        """`below` has the values under the diagonal, if they are not the same."""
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
        state = (self._pairs, self.names, self.n_tests, self.alpha, self.correction, self._settings)
        return Network, state

    def __str__(self) -> str:
        note = self._treatment()
        first = f"{self!r}, {note}" if note else repr(self)
        return "\n".join([first, *self._design(), *self._notes(), *self._few_edges()])

    def _few_edges(self) -> list[str]:
        if self.kind != "difference" or self.n_tests < 2:
            return []
        if len(self.edges) > min(self.n_tests * _FEW_SHARE, _FEW_EDGES):
            return []
        return [
            f"Finding {'few' if len(self.edges) else 'no'} edges is no evidence of equality: a "
            "change that is spread thinly over many pairs can leave each one short. "
            + either("fcmt.difference_test", "'fcmt difference' with --overall or --modules")
            + " asks whether there is any."
        ]

    def _shrunk(self) -> list[str]:
        if "shrinkage" not in self._settings:
            return []
        return [
            "With whole surfaces, this design makes change and its interval too small, by about "
            f"{self._settings['shrinkage']:.0%}. P-values hold; for the size, pass "
            f"{spell('lags', 0)}."
        ]

    def _notes(self) -> list[str]:
        lines = [*self._response_in_words(), *self._tests_in_words(), *self._shrunk()]
        if (unit := lag_unit(self)) is not None:
            lines.append(f"Lags are in {unit}")
        if self.pairs is not None:
            chosen = f"{counted(len(self.pairs), 'chosen pair')} {were(len(self.pairs))}"
            lines.append(f"Only the {chosen} tested and counted")
        if "levelled" in self._settings:
            lines.append("Runs that had been joined were brought to one level")
        if "rescaled" in self._settings:
            lines.append("Time runs from 0 to 1 of each row's own span")
        if "detrended" in self._settings:
            lines.append(f"Each curve lost its own trend of order {self.detrended}")
        if (why := self._why_outdated()) is not None:
            lines.append(f"{why}: compute it again")
        return lines

    def _treatment(self) -> str:
        """Say what was done to the curves before they were tested."""
        if self.smoother is not None:
            how = {"mixed": " by a mixed model", "both": ", in part by a mixed model"}
            return f"after smoothing{how.get(self.smoother, '')}"
        count = self._settings.get("filled", 0)
        return f"after filling {count} gap{'s' * (count > 1)}" if count else ""

    def __repr__(self) -> str:
        shown = [f"alpha={self.alpha:g}", f"correction={self.correction!r}"]
        shown += [
            f"{k}={self._settings[k]!r}"
            for k in ("null", "method", "noise", "scale")
            if k in self._settings and not (k == "scale" and self.matrices)
        ]
        shown += [f"{key}={value!r}" for key, value in self._study_options().items()]
        kind = f"{self.kind}: {self._comparison()}" if self.kind == "difference" else self.kind
        return (
            f"Network({kind}, {len(self.names)} variables, {len(self.edges)} edges among "
            f"{self.n_tests} pairs, {', '.join(shown)})"
        )
