"""Replicate the tables and Figure 1 of Fang, Jiang and Qiao."""

from pathlib import Path

import numpy as np
import runner

import fcmt
from fcmt import simulate

ALPHAS = (0.1, 0.05)
# Runs for the graphical cells by (model, n, p); every other cell has 100.
RUNS = {
    (3, 200, 30): 10,
    (3, 200, 60): 1,
    (3, 400, 30): 5,
    (3, 400, 60): 1,
    (4, 200, 60): 15,
    (4, 400, 30): 15,
    (4, 400, 60): 5,
}


def paper_figures():
    lines = Path(__file__).with_name("paper_figures.txt").read_text().splitlines()[1:]
    header, *rows = (line.split() for line in lines)
    return {
        (*map(int, row[:3]), row[3]): dict(zip(header[4:], row[4:], strict=True)) for row in rows
    }


def as_published(data, graphical):
    options = {"null": "mixture", "correction": "fdr_asymptotic"}
    if graphical:
        return fcmt.graphical_network(
            data, alpha=0.1, method="published", noise="ignore", **options
        )
    return fcmt.covariance_network(data, alpha=0.1, **options)


def table_cell(rng, model, n, p, points):
    """One data set, tested once as published and once by default, serves every column."""
    data, truth = simulation = getattr(simulate, f"model{model}")(n, p, rng=rng)
    if points != "full":
        observations = simulate.observe(simulation, int(points), rng=rng)[0]
        data = fcmt.smooth(observations, bandwidth="rule", remove_mean=False)
    graphical = model > 2
    net = as_published(data, graphical)
    default = (
        fcmt.graphical_network(data, noise="ignore") if graphical else fcmt.covariance_network(data)
    )
    found = {"hard": fcmt.threshold_covariance(data, network=net if graphical else None, rng=rng)}
    found["soft"] = found["hard"].with_rule("soft")
    for alpha in ALPHAS:
        found[f"proposed@{alpha}"] = net.at(alpha)
        found[f"bonferroni@{alpha}"] = net.at(alpha, correction="bonferroni")
        found[f"default@{alpha}"] = default.at(alpha)
    return {key: runner.rates(result.adjacency, truth) for key, result in found.items()}


def sparse_cell(rng, edges):
    """Twenty data sets of Figure 1."""
    results = []
    for _ in range(20):
        data, truth = simulate.very_sparse(edges=edges, points=12, rng=rng)  # 12 integrate exactly
        net = as_published(data, False).at(0.05)
        rules = ("fdr_asymptotic", "fdr", "bh", "bonferroni")
        fdp = [runner.rates(net.at(correction=rule).adjacency, truth)[0] for rule in rules]
        results.append([*fdp, 100 * (net.threshold < np.sqrt(2 * np.log(net.n_tests)) - 1e-9)])
    return {"rates": np.mean(results, axis=0).tolist()}


def reading_cell(rng, model, p, value):
    """Other readings of the models that do not reproduce. They change no table."""
    if model > 2:
        data, truth = getattr(simulate, f"model{model}")(200, p, strength=value, rng=rng)
    else:  # Model 2 with an edge probability of value / p
        b = np.triu(rng.uniform(0.3, 0.8, (p, p)) * (rng.random((p, p)) < value / p), 1)
        b += b.T
        covariance = b + (0.01 - np.linalg.eigvalsh(b)[0]) * np.eye(p)
        independent = simulate.chain(100, p, rho=0, rng=rng).data
        data, truth = np.linalg.cholesky(covariance) @ independent, b > 0
    net = as_published(data, model > 2)
    return {
        "proposed": runner.rates(net.adjacency, truth),
        "bonferroni": runner.rates(net.at(correction="bonferroni").adjacency, truth),
    }


def tables(results, paper):
    def compare(cells, keys, extra=()):
        header = ["model", "n", "p", "T", "runs"]
        header += [f"{key.partition('@')[0]}{who}" for key in keys for who in (", paper", "")]
        rows = [
            [*cell, len(results[cell])]
            + [x for key in keys for x in (paper[cell][key], runner.summary(results[cell], key))]
            + [runner.summary(results[cell], key) for key in extra]
            for cell in cells
        ]
        return runner.table(header + ["fcmt's default"] * len(extra), rows)

    sections = {
        f"α = {alpha}": compare(
            results, [f"proposed@{alpha}", f"bonferroni@{alpha}"], [f"default@{alpha}"]
        )
        for alpha in ALPHAS
    }
    return sections | {"Thresholding": compare(results, ["hard", "soft"])}


def figure(results, path):
    import matplotlib.pyplot as plt

    edges = [cell[0] for cell in results]
    means, errors = np.array(
        [runner.mean_and_error(x, "rates") for x in results.values()]
    ).swapaxes(0, 1)
    labels = ["Algorithm 1", "fcmt's default", "Benjamini–Hochberg", "Bonferroni"]
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for column, label in enumerate(labels):
        left.errorbar(edges, means[:, column], errors[:, column], label=label, marker=".")
    left.axhline(5, color="grey", linestyle=":")
    left.set(xlabel="true edges", ylabel="FDR (%) at α = 5%")
    right.errorbar(edges, means[:, 4], errors[:, 4], marker=".")
    right.set(xlabel="true edges", ylabel="runs in which the threshold exists (%)")
    fig.legend(loc="outside upper center", ncols=4, frameon=False)
    fig.savefig(path, dpi=110)
    rows = [[count, *np.round(row, 1)] for count, row in zip(edges, means, strict=True)]
    return runner.table(["true edges", *labels, "threshold exists"], rows[::5])


def main():
    args = runner.options(__doc__).parse_args()
    paper = paper_figures()
    cells = {cell: RUNS.get(cell[:3], 100) for cell in paper}
    sparse = {(edges,): 20 for edges in range(10, 36)}
    readings = {(2, p, value): 100 for p in (30, 60) for value in (3, 1.5, 1, 0.5)}
    readings |= {(3, 30, value): 15 for value in (0.5, 0.6, 0.7, 0.8)}
    readings |= {(3, 30, 0.65): 30, (4, 30, 0.65): 30, (4, 30, 0.5): 30}
    readings = dict(sorted(readings.items()))
    if args.quick:
        cells = [(1, 100, 30, "full"), (2, 100, 30, "25"), (4, 200, 30, "full")]
        sparse, readings = [(10,), (35,)], [(2, 30, 1)]

    sections = tables(runner.run(table_cell, cells, args), paper)
    if results := runner.run(sparse_cell, sparse, args):
        sections["Figure 1"] = figure(results, args.out / "figure1.png")
    sections["Other readings"] = runner.table(
        ["model", "p", "p × edge probability, or strength", "runs", "proposed", "bonferroni"],
        [
            [*cell, len(runs), runner.summary(runs, "proposed"), runner.summary(runs, "bonferroni")]
            for cell, runs in runner.run(reading_cell, readings, args).items()
        ],
    )
    runner.publish(sections, args.out / "replication.md")


if __name__ == "__main__":
    main()
