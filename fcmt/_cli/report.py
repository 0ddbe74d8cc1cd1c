"""What a command says on the terminal."""

import numpy as np

from .._base.aliases import Bools
from .._base.checks import listing
from .._measures.interface import DF, EFFECT_SIZE, T
from .._results.cross_correlation import CrossCorrelation
from .._results.difference_test import DifferenceTest
from .._results.export import deciding_tests
from .._results.network import Network
from .._results.pair_difference import PairDifference
from .._results.pair_test import PairTest
from .._results.prose import aligned
from .._results.surface import Surface

View = Surface | CrossCorrelation | PairDifference

_FORMATS = {"pvalue": ".2e", "qvalue": ".2e", "zscore": ".2f", "lag": ".3g", "change": "+.3g"}
_FORMATS |= {"lower": "+.3g", "upper": "+.3g", EFFECT_SIZE: "+.2f", T: "+.2f", DF: ".1f"}


def summary(network: Network, truth: Bools | None) -> list[str]:
    n, p = network.n_subjects, len(network.names)
    keys = ("method", "penalty", "norm", "null", "noise", "scale")
    used = {key: network.settings.get(key) for key in keys} | {"correction": network.correction}
    used |= {key: network.settings.get(key) for key in ("standardize", "lags", "nan_policy")}
    if network.matrices:
        tested = "correlations, tested as Fisher's z" if network.fisher else "tested as they are"
        held, used["scale"], used["norm"] = f"ready matrices ({tested})", None, None
    else:
        held = f"{len(network.grid)} time points"
    if network.lags == "auto":
        tests = (str(x.longest_lag) if x.pools else "whole surface" for x in network._measures)
        used["lags"] = f"auto ({' + '.join(tests)})"
    used["variance"] = None if (kind := network.settings.get("variance")) == "auto" else kind
    used["measure"] = network.settings.get("measure")
    used["band"] = network.band and "{:g} to {:g}".format(*network.band)
    used["covariates"] = " + ".join(network.covariates or ()) or None
    settings = (
        f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}"
        for k, v in used.items()
        if v is not None
    )
    count, trials = len(network.edges), len(network.subjects or ())
    if "n_rows" in network.settings:
        trials, several = network.settings["n_rows"], network.settings["n_rows"] > n
    else:
        several = trials > n + len(network.left_out)
    lines = [
        f"{network.kind.capitalize()} network of {p} variables: {n} subjects"
        + (f" ({trials} rows)" if several else "")
        + f", {held}"
        + f" {network._treatment()}".rstrip(),
        f"{count} edge{'s' * (count != 1)} among {network.n_tests} pairs at alpha "
        f"{network.alpha:g} (p <= {network.pvalue_threshold:.3g})",
        f"Settings: {', '.join(settings)}",
    ]
    if network.kind == "difference":
        sizes = zip(network.levels or (), network.settings.get("group_sizes", ()), strict=True)
        groups = ", ".join(f"{level} {size}" for level, size in sizes)
        lines.append(f"Change: {network._comparison()}" + f" (subjects: {groups})" * bool(groups))
    lines += [*network._design(), *network._notes()]
    if truth is not None:
        found = int(truth[tuple(network.edges.T)].sum())
        lines.append(
            f"Simulated data: found {found} of the {truth.sum() // 2} true edges, "
            f"and {count - found} false"
        )
    return lines


def strongest(network: Network, most: int) -> list[str]:
    edges = network._edge_table.take(slice(most))
    if not len(edges.j):
        return []
    table = {
        "source": [network.names[j] for j in edges.j],
        "target": [network.names[k] for k in edges.k],
    }
    for name, column in edges.figures.items():
        if name not in ("statistic", T, DF):
            table[name] = [format(value, _FORMATS.get(name, ".3f")) for value in column]
    if deciding := deciding_tests(network, edges):
        table |= {"test": [*deciding["test"]], "effect": [f"{x:+.3g}" for x in deciding["effect"]]}
    if EFFECT_SIZE in table:  # after the others, as in a file
        table[EFFECT_SIZE] = table.pop(EFFECT_SIZE)
    rest = len(network.edges) - len(edges.j)
    return ["", *aligned(table, labels=2), *[f"... and {rest} more"] * (rest > 0)]


def sets(test: DifferenceTest, most: int) -> list[str]:
    """The summary has given the count of single pairs."""
    lines = test._findings(most)[:-1]
    outside = [name for name, at in zip(test.names, test._modules.member, strict=True) if at < 0]
    if test.modules is not None and outside:
        lines.append(f"In no module: {listing(outside)}")
    return lines


def methods(result: Network | DifferenceTest, wanted: bool) -> list[str]:
    return ["", *result.methods().split("\n"), ""] if wanted else []


def pair_given(names: tuple[str, ...], test: PairTest) -> list[str]:
    figures = ("pvalue", "zscore", "rv")
    return [
        f"{names[0]} and {names[1]}, given {', '.join(names[2:])}: {test.n_subjects} subjects",
        *(f"{name}: {format(getattr(test, name), _FORMATS.get(name, '.3f'))}" for name in figures),
    ]


def _names_of(view: View) -> tuple[str, str]:
    return (view.difference if isinstance(view, PairDifference) else view).names


def pair(network: Network, view: View) -> list[str]:
    """Describe a network of two variables, and where their view differs from zero."""
    lines = summary(network, None)
    lines[:2] = [f"{' and '.join(_names_of(view))}: {lines[0].partition(': ')[2]}"]
    figures = network._with_bounds(network._table).figures
    lines += [
        f"{name}: {format(column[0], _FORMATS.get(name, '.3f'))}"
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
    if isinstance(view, Surface) and (region := view.significant) is not None:
        share, alpha = region.mean(), view.settings["alpha"]
        lines.append(f"{share:.1%} of the surface differs from zero, at alpha {alpha:g} overall")
        if region.any():
            at = np.unravel_index(np.abs(view.values).argmax(), region.shape)
            times = (
                f"{name} at {view.grid[t]:.10g}" for name, t in zip(view.names, at, strict=True)
            )
            lines.append(f"Peak: {view.values[at]:.3g}, with {' and '.join(times)}")
    return lines
