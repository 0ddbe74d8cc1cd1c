"""What a command says on the terminal."""

import numpy as np

from .._base.aliases import Bools
from .._base.checks import listing
from .._measures.interface import DF, EFFECT_SIZE, T
from .._results.cross_correlation import CrossCorrelation
from .._results.difference_test import DifferenceTest
from .._results.display.summary import notes, smoothing_or_filling
from .._results.export import deciding_tests
from .._results.network import Network
from .._results.pair_difference import PairDifference
from .._results.pair_figures import with_intervals
from .._results.pair_test import PairTest
from .._results.prose import aligned
from .._results.surface import Surface

View = Surface | CrossCorrelation | PairDifference

_FORMATS = {"pvalue": ".2e", "qvalue": ".2e", "zscore": ".2f", "lag": ".3g", "change": "+.3g"}
_FORMATS |= {"lower": "+.3g", "upper": "+.3g", EFFECT_SIZE: "+.2f", T: "+.2f", DF: ".1f"}


def summary(network: Network, truth: Bools | None = None) -> list[str]:
    """Return the lines on a network's data, edges, settings and design.

    For simulated data, `truth` is the true adjacency matrix, of shape (p, p).
    """
    count = len(network.edges)
    lines = [
        f"{network.kind.capitalize()} network of {len(network.names)} variables: {_data(network)}",
        f"{count} {'edge' if count == 1 else 'edges'} among {network.n_tests} pairs at alpha "
        f"{network.alpha:g} (p <= {network.pvalue_threshold:.3g})",
        *_settings_and_design(network),
    ]
    if truth is not None:
        true = int(truth[tuple(network.edges.T)].sum())
        lines.append(
            f"Simulated data: found {true} of the {truth.sum() // 2} true edges, "
            f"and {count - true} false"
        )
    return lines


def _data(network: Network) -> str:
    """Return text such as "20 subjects (60 rows), 51 time points", and how those were treated."""
    n = network.n_subjects
    if "n_rows" in network.settings:
        rows = network.settings["n_rows"]
        several_rows_each = rows > n
    else:
        rows = len(network.subjects or ())  # with the rows of those who were left out
        several_rows_each = rows > n + len(network.left_out)
    subjects = f"{n} subjects ({rows} rows)" if several_rows_each else f"{n} subjects"
    if network.matrices:
        tested = "correlations, tested as Fisher's z" if network.fisher else "tested as they are"
        return f"{subjects}, ready matrices ({tested}) {smoothing_or_filling(network)}".rstrip()
    return f"{subjects}, {len(network.grid)} time points {smoothing_or_filling(network)}".rstrip()


def _settings_and_design(network: Network) -> list[str]:
    """Return the lines on the options that applied, on what `change` means, and on the design."""
    settings = {**network.settings, "correction": network.correction}
    if network.matrices:
        settings["scale"] = settings["norm"] = None
    if network.lags == "auto":
        tests = (str(x.longest_lag) if x.pools else "whole surface" for x in network._measures)
        settings["lags"] = f"auto ({' + '.join(tests)})"
    if settings.get("variance") == "auto":
        del settings["variance"]
    settings["band"] = "{:g} to {:g}".format(*network.band) if network.band else None
    settings["covariates"] = " + ".join(network.covariates or ()) or None
    names = ["method", "penalty", "norm", "null", "noise", "scale", "correction", "standardize"]
    names += ["lags", "nan_policy", "variance", "measure", "band", "covariates"]
    words = []
    for name in names:
        if (value := settings.get(name)) is not None:
            words.append(f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}")
    lines = [f"Settings: {', '.join(words)}"]
    if network.kind == "difference":
        sizes = zip(network.levels or (), network.settings.get("group_sizes", ()), strict=True)
        groups = ", ".join(f"{level} {size}" for level, size in sizes)
        lines.append(f"Change: {network._comparison()}{f' (subjects: {groups})' if groups else ''}")
    return [*lines, *network._design(), *notes(network)]


def _formatted(name: str, value: float) -> str:
    """Return a figure such as a p-value as text, in the format that suits its `name`."""
    return format(value, _FORMATS.get(name, ".3f"))


def strongest(network: Network, most: int) -> list[str]:
    """Return the lines of a table of the `most` strongest edges; none if there is no edge."""
    edges = network._edge_table.take(slice(most))
    if not len(edges.j):
        return []
    table = {
        "source": [network.names[j] for j in edges.j],
        "target": [network.names[k] for k in edges.k],
    }
    for name, column in edges.figures.items():
        if name not in ("statistic", T, DF):
            table[name] = [_formatted(name, value) for value in column]
    if deciding := deciding_tests(network, edges):
        table |= {"test": [*deciding["test"]], "effect": [f"{x:+.3g}" for x in deciding["effect"]]}
    if EFFECT_SIZE in table:  # after the others, as in a file
        table[EFFECT_SIZE] = table.pop(EFFECT_SIZE)
    rest = len(network.edges) - len(edges.j)
    lines = ["", *aligned(table, labels=2)]
    return [*lines, f"... and {rest} more"] if rest > 0 else lines


def sets(test: DifferenceTest, most: int) -> list[str]:
    """Return the lines on the overall test, and on up to `most` modules and variables."""
    lines = test._findings(most)[:-1]  # the last counts the single pairs, as the summary has
    outside = [test.names[j] for j in np.flatnonzero(test._modules.member < 0)]
    if test.modules is not None and outside:
        lines.append(f"In no module: {listing(outside)}")
    return lines


def methods(result: Network | DifferenceTest, wanted: bool) -> list[str]:
    """Return the lines of a result's paragraph for a methods section, if that is `wanted`."""
    return ["", *result.methods().split("\n"), ""] if wanted else []


def pair_given(names: tuple[str, ...], test: PairTest) -> list[str]:
    """Return the lines on a test of the first two `names`, given the others."""
    return [
        f"{names[0]} and {names[1]}, given {', '.join(names[2:])}: {test.n_subjects} subjects",
        *(
            f"{name}: {_formatted(name, getattr(test, name))}"
            for name in ("pvalue", "zscore", "rv")
        ),
    ]


def pair(network: Network, view: View) -> list[str]:
    """Return the lines on a network of one pair, and on where its surface differs from zero."""
    first, second = (view.difference if isinstance(view, PairDifference) else view).names
    lines = [f"{first} and {second}: {_data(network)}", *_settings_and_design(network)]
    figures = with_intervals(network._table).figures
    lines += [
        f"{name}: {_formatted(name, column[0])}"
        for name, column in figures.items()
        if len(column) and name not in ("statistic", "qvalue")
    ]
    deciding = deciding_tests(network, network._table)
    if deciding and len(deciding["test"]):
        lines.append(
            f"Decided by: {deciding['test'][0]}, with an effect of {deciding['effect'][0]:+.3g}"
        )
    if isinstance(view, PairDifference) and len(view.differences) == 1:
        view = view.difference
    if isinstance(view, Surface) and view.significant is not None:
        share, alpha = view.significant.mean(), view.settings["alpha"]
        lines.append(f"{share:.1%} of the surface differs from zero, at alpha {alpha:g} overall")
        if share > 0:
            u, v = np.unravel_index(np.abs(view.values).argmax(), view.values.shape)
            times = f"{first} at {view.grid[u]:.10g} and {second} at {view.grid[v]:.10g}"
            lines.append(f"Peak: {view.values[u, v]:.3g}, with {times}")
    return lines
