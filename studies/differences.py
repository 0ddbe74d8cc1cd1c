"""The level, the error rate and the power of the difference network."""

from functools import cache
from pathlib import Path

import numpy as np
import runner
from scipy import stats

import fcmt
from fcmt._base.options import Options
from fcmt._inference.difference import Difference
from fcmt._inference.questions import plan
from fcmt._intake.route import take_in
from fcmt._intake.source import Source
from fcmt._run.scheduler import Scheduler

T, PAIRS = 30, 50
BASIS = np.cos(np.pi * np.outer(np.arange(10), np.arange(T) + 0.5) / T) / np.arange(1, 11)[:, None]
KINDS = {
    "smooth": lambda rng, *shape: rng.normal(size=(*shape, 10)) @ BASIS,
    "rough": lambda rng, *shape: rng.normal(size=(*shape, T)),
    "t₃": lambda rng, *shape: rng.standard_t(3, (*shape, 10)) @ BASIS,
}
LAGS = {"lags=None": None, "lags=0": 0, '"auto"': "auto"}
LEVELS = np.array([0.01, 0.001])


def own_pairs(x, y, by, lags, scale="correlation", covariates=None, subjects=None):
    """Return the p-values of x[:, j] against y[:, j] alone, as the network would give them.

    Only these pairs are independent, and testing the rest would take most of the time.
    """
    options = Options(by=by, covariates=covariates, subjects=subjects, lags=lags, scale=scale)
    with Scheduler() as scheduler:
        sample = take_in(Source(np.hstack([x, y])), options, scheduler)
        j, block = np.arange(x.shape[1]), sample.block
        return plan(Difference(), sample).test(block, block, j, j + len(j)).pvalue


def linked(rng, kind, n, rho):
    x, noise = KINDS[kind](rng, 2, n, PAIRS)
    return x, rho * x + np.sqrt(1 - rho**2) * noise


def groups(first, second, scale="correlation"):
    """The first group has another mean curve, and for correlations five times the amplitude."""
    by = np.arange(first + second) < first
    return lambda rng: (by, np.where(by, 5 if scale == "correlation" else 1, 1), {"scale": scale})


def sites(rng):
    by, site = np.arange(60) < 30, np.arange(60) % 6
    table = {"site": site.astype(str), "age": rng.normal(size=60)}
    return by, np.where(by, 5, 1) * (1 + site / 2.5), {"covariates": table}


def slope(rng):
    age = rng.normal(size=60)
    return age, np.exp(age / 2), {}


def trials(paired):
    def draw(rng):
        rows = np.arange(200)
        people, by = (rows // 10, rows % 10 < 4) if paired else (rows // 5, rows < 100)
        return by, rng.lognormal(0, 0.4, 40)[people] * (1 + by), {"subjects": people}

    return draw


DESIGNS = {
    "25 and 25": groups(25, 25),
    "30 and 60": groups(30, 60),
    "20 and 50": groups(20, 50),
    "10 and 50": groups(10, 50),
    "7 and 50": groups(7, 50),
    "25 and 25, covariances": groups(25, 25, "covariance"),
    "20 and 50, covariances": groups(20, 50, "covariance"),
    "10 and 50, covariances": groups(10, 50, "covariance"),
    "three groups of 25": lambda rng: ((np.arange(75) % 3).astype(str), 1 + np.arange(75) % 3, {}),
    "30 and 30, given 6 sites and age": sites,
    "a slope, n=60": slope,
    "20 and 20, 5 trials each": trials(paired=False),
    "20 paired, 4 and 6 trials": trials(paired=True),
}


def difference_cell(rng, design, kind, rho):
    by, amplitude, options = DESIGNS[design](rng)
    mean = 3 * np.unique(by, return_inverse=True)[1] if by.dtype.kind != "f" else 3 * by
    x, y = (
        own * amplitude[:, None, None] + mean[:, None, None] * np.sin(np.arange(T) / 3)
        for own in linked(rng, kind, len(by), rho)
    )
    return {
        name: (
            np.mean(own_pairs(x, y, by, lags, **options)[:, None] <= LEVELS, 0) / LEVELS
        ).tolist()
        for name, lags in LAGS.items()
    }


@cache
def real_values(path):
    return np.load(path)["values"]


def real_cell(rng, path, first, second):
    values = real_values(path)
    data = values[rng.permutation(len(values))[: first + second]][
        :, rng.permutation(values.shape[1])[:12]
    ]
    by = np.arange(len(data)) < first
    return {
        name: runner.level(fcmt.difference_network(data, by, lags=lags))
        for name, lags in LAGS.items()
    }


NO_EFFECT = {
    "fmri": ["a lognormal trait", "its ranks"],
    "erp_paired": ["conditions swapped at random within people"],
}


def any_edge_cell(rng, path, design):
    values = real_values(path)
    if design in NO_EFFECT["fmri"]:
        ranks = "rank" if design == "its ranks" else None
        options = {"by": rng.lognormal(size=len(values)), "transform": ranks}
    else:
        study = np.load(path)
        person, level = (
            np.unique(study[k], return_inverse=True)[1] for k in ("subjects", "condition")
        )
        options = {"by": level ^ rng.integers(0, 2, len(values))[person], "subjects": person}
    nets = (fcmt.difference_network(values, lags=lags, **options) for lags in LAGS.values())
    return {name: 100.0 * (len(net.edges) > 0) for name, net in zip(LAGS, nets, strict=True)}


CHANGES = {
    "correlation 0.3 against 0.42": lambda x, by: np.where(by, 0.46, 0.31) * x[:, :, 2:],
    "a delay of 1 point against 2": lambda x, by: 0.3 * np.where(by, x[:, :, :-2], x[:, :, 1:-1]),
    "coupled early against late": lambda x, by: 0.9 * x[:, :, 2:] * (by == (np.arange(60) < 30)),
}


def power_cell(rng, change):
    by, (x, noise) = np.arange(50) < 25, rng.normal(size=(2, 50, PAIRS, 62))
    x, y = x[:, :, 2:], noise[:, :, 2:] + CHANGES[change](x, by[:, None, None])
    z = np.arctanh((stats.zscore(x, axis=2) * stats.zscore(y, axis=2)).mean(axis=2))
    pvalues = {"Welch on Fisher's z": stats.ttest_ind(z[by], z[~by], equal_var=False).pvalue}
    pvalues |= {name: own_pairs(x, y, by, lags) for name, lags in LAGS.items()}
    return {name: 100 * np.mean(own <= 0.01) for name, own in pvalues.items()}


def error_cell(rng, kind, first, second):
    """In the first group, 10 of 30 variables correlate at 0.6: that is a tenth of the pairs."""
    by, data = np.arange(first + second) < first, KINDS[kind](rng, first + second, 31)
    data[by, :10] = 0.4**0.5 * data[by, :10] + 0.6**0.5 * data[by, 30:]
    truth = np.outer(*[np.arange(30) < 10] * 2) & ~np.eye(30, dtype=bool)
    nets = {
        name: fcmt.difference_network(data[:, :30], by, alpha=0.1, lags=lags)
        for name, lags in LAGS.items()
    }
    return {name: runner.rates(net.adjacency, truth) for name, net in nets.items()}


def null_rows(args):
    """A row for each design: the mean of its nine kinds of data, and with 50 runs the worst."""
    runs = dict.fromkeys(DESIGNS, 10) | dict.fromkeys(list(DESIGNS)[:4], 50)
    designs = list(DESIGNS)[: 1 if args.quick else None]
    cells = {(d, kind, rho): runs[d] for d in designs for kind in KINDS for rho in (0, 0.7, 0.95)}
    results, rows = runner.run(difference_cell, cells, args), []
    for design in designs:
        own, row = [found for cell, found in results.items() if cell[0] == design], [design]
        for name in LAGS:
            worst = max(runner.mean_and_error(found, name)[0][0] for found in own)
            mean = runner.levels([run for found in own for run in found], name)
            row.append(mean + f" ({worst:.1f})" * (runs[design] == 50))
        rows.append(row)
    return rows


def with_error(runs, name):
    (usual, strict), (error, _) = runner.mean_and_error(runs, name)
    return f"{usual:.2f}±{error:.2f} / {strict:.2f}"


def tables(args):
    sizes = [(25, 25), (30, 60), (10, 50)][: 1 if args.quick else None]
    single = [path for path in args.data if path.stem != "erp_paired"]
    real = {(str(path), *size): 150 for path in single for size in sizes}
    idle = {(str(path), own): 100 for path in args.data for own in NO_EFFECT.get(path.stem, ())}
    edges = [
        [
            f"{Path(path).stem}, {design}",
            *(f"{np.mean([r[name] for r in runs]):.0f}" for name in LAGS),
        ]
        for (path, design), runs in runner.run(any_edge_cell, idle, args).items()
    ]
    shuffled = [
        [f"{Path(path).stem}, {first} and {second}", *(with_error(runs, name) for name in LAGS)]
        for (path, first, second), runs in runner.run(real_cell, real, args).items()
    ]
    columns = ["Welch on Fisher's z", *LAGS]
    powers = [
        [change, *(f"{runner.mean_and_error(runs, name)[0]:.0f}" for name in columns)]
        for (change,), runs in runner.run(power_cell, {(c,): 40 for c in CHANGES}, args).items()
    ]
    errors = [
        [f"{kind}, {first} and {second}", *(runner.summary(runs, name) for name in LAGS)]
        for (kind, first, second), runs in runner.run(
            error_cell, {(kind, *size): 30 for kind in KINDS for size in sizes}, args
        ).items()
    ]
    return {
        "Rejection rate over its level, at 1% / 0.1% (worst at 1%)": runner.table(
            ["design", *LAGS], null_rows(args)
        ),
        "The same, with labels shuffled": runner.table(["data", *LAGS], shuffled),
        "Runs with any edge at 5% (%)": runner.table(["data", *LAGS], edges),
        "Power (%) at 1%, 25 and 25": runner.table(["change", *columns], powers),
        "FDR / power (%) at 10%": runner.table(["data", *LAGS], errors),
    }


def main():
    parser = runner.options(__doc__)
    parser.add_argument("data", nargs="*", type=Path, help=".npz files with an array 'values'")
    args = parser.parse_args()
    runner.publish(tables(args), args.out / "differences.md")


if __name__ == "__main__":
    main()
