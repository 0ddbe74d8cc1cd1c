"""Replicate the tables and Figure 1 of Fang, Jiang and Qiao."""

import csv
from pathlib import Path

import numpy as np
import runner

import fcmt
from fcmt import simulate

ALPHAS = (0.1, 0.05)
COLUMNS = ("model", "n", "p", "points", "variant", "runs", "method", "alpha")
COLUMNS += ("fdr", "fdr_error", "power", "power_error", "paper_fdr", "paper_power")
# Runs for the graphical cells by (model, n, p); every other cell has 100.
RUNS = {
    (3, 200, 30): 20,
    (3, 200, 60): 0,
    (3, 400, 30): 20,
    (3, 400, 60): 0,
    (4, 200, 60): 20,
    (4, 400, 30): 20,
    (4, 400, 60): 20,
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


def records(results, paper, variant=""):
    """Yield a row of the CSV for each cell and method."""
    for cell, runs in results.items():
        for key in runs[0]:
            (fdr, power), errors = np.round(runner.mean_and_error(runs, key), 1)
            theirs = paper.get(cell, {}).get(key.replace("default", "proposed"), "/").split("/")
            method, _, alpha = key.partition("@")
            figures = [fdr, errors[0], power, errors[1], *theirs]
            yield dict(
                zip(COLUMNS, [*cell, variant, len(runs), method, alpha, *figures], strict=True)
            )


def _chosen(rows, model, method):
    wanted = (str(model), "", method, "0.1")
    keys = ("model", "variant", "method", "alpha")
    return [row for row in rows if tuple(str(row[key]) for key in keys) == wanted]


def summary(rows):
    def spans(own, prefix=""):
        columns = ([float(row[prefix + key]) for row in own] for key in ("fdr", "power"))
        return " / ".join(f"{min(column):.0f}–{max(column):.0f}" for column in columns)

    lines = []
    for model in range(1, 5):
        if ours := _chosen(rows, model, "proposed"):
            runs = sorted({int(row["runs"]) for row in ours})
            counts = "–".join(map(str, dict.fromkeys([runs[0], runs[-1]])))
            default = spans(_chosen(rows, model, "default"))
            lines.append([model, len(ours), counts, spans(ours, "paper_"), spans(ours), default])
    return runner.table(
        ["model", "cells", "runs", "the paper", "proposed", "fcmt's default"], lines
    )


def against_paper(rows, path):
    import matplotlib.pyplot as plt

    fig, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for ax, key, title in zip(axes, ("fdr", "power"), ("FDR (%)", "power (%)"), strict=True):
        for model in range(1, 5):
            own = _chosen(rows, model, "proposed")
            x, y, error = (
                [float(r[k]) for r in own] for k in (f"paper_{key}", key, f"{key}_error")
            )
            ax.errorbar(x, y, error, fmt="os^D"[model - 1], markersize=4, label=f"Model {model}")
        ax.axline((10, 10), slope=1, color="grey", linestyle=":")
        ax.set(xlabel="the paper", ylabel="ours", title=title)
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    fig.savefig(path, dpi=100)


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
    readings |= {(3, 30, value): 20 for value in (0.5, 0.6, 0.7, 0.8)}
    readings |= {(3, 30, 0.65): 30, (4, 30, 0.65): 30, (4, 30, 0.5): 30}
    readings = dict(sorted(readings.items()))
    if args.quick:
        cells = [(1, 100, 30, "full"), (2, 100, 30, "25"), (4, 200, 30, "full")]
        sparse, readings = [(10,), (35,)], [(2, 30, 1)]

    rows = list(records(runner.run(table_cell, cells, args), paper))
    for (model, p, value), runs in runner.run(reading_cell, readings, args).items():
        cell = (model, 200 if model > 2 else 100, p, "full")
        variant = f"strength {value}" if model > 2 else f"edge probability {value}/p"
        named = [{f"{key}@0.1": rates for key, rates in run.items()} for run in runs]
        rows += records({cell: named}, paper, variant)
    with open(args.out / "replication.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    against_paper(rows, args.out / "replication.png")
    sections = {"FDR / power (%) at α = 0.1": summary(rows)}
    if results := runner.run(sparse_cell, sparse, args):
        sections["Figure 1"] = figure(results, args.out / "figure1.png")
    runner.publish(sections, args.out / "replication.md")


if __name__ == "__main__":
    main()
