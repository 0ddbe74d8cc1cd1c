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
READINGS = {
    **{(model, n, "true errors"): 30 for model in (3, 4) for n in (200, 400)},
    (3, 200, "strength 0.65"): 30,
    **{(4, 400, f"tau {factor}"): 20 for factor in (0.5, 2, 4, 8)},
}
POPULATION = 50_000


def paper_figures():
    lines = Path(__file__).with_name("paper_figures.txt").read_text().splitlines()[1:]
    header, *rows = (line.split() for line in lines)
    return {
        (*map(int, row[:3]), row[3]): dict(zip(header[4:], row[4:], strict=True)) for row in rows
    }


def as_published(data, graphical, penalty=None):
    options = {"null": "mixture", "correction": "fdr_asymptotic"}
    if graphical:
        return fcmt.graphical_network(
            data, alpha=0.1, method="published", noise="ignore", penalty=penalty, **options
        )
    return fcmt.covariance_network(data, alpha=0.1, **options)


def table_cell(rng, model, n, p, points):
    """One data set serves every column."""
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
    if not graphical:
        adaptive = fcmt.covariance_network(data, norm="adaptive")
        found |= {f"adaptive@{alpha}": adaptive.at(alpha) for alpha in ALPHAS}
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


def reading_cell(rng, model, n, variant):
    """What could explain the graphical models that do not reproduce, at p = 30."""
    draw = getattr(simulate, f"model{model}")
    if variant == "true errors":
        data, truth = draw(n + POPULATION, 30, points=12, rng=rng)
        pairs = np.triu_indices(30, 1)
        pvalues = [
            fcmt.cross_covariance_test(*errors, null="mixture").pvalue
            for errors in true_errors(data[:n], data[n:], pairs)
        ]
        selected = fcmt.select(pvalues, alpha=0.1, correction="fdr_asymptotic")
        return {"proposed@0.1": runner.rates(selected, truth[pairs])}
    kind, value = variant.split()
    data, truth = draw(n, 30, strength=float(value) if kind == "strength" else 1, rng=rng)
    net = as_published(data, True)
    if kind == "tau":  # times the one that the criterion chose
        net = as_published(data, True, penalty=float(value) * net.penalty)
    return {"proposed@0.1": runner.rates(net.adjacency, truth)}


def true_errors(sample, population, pairs):
    """Yield what the population's regressions on all other variables leave of each pair."""
    basis = np.linalg.svd(population[:100, 0], full_matrices=False)[2][:10]  # the models' rank
    scores, everyone = ((x @ basis.T).reshape(len(x), -1) for x in (sample, population))
    sd = everyone.std(axis=0)
    precision = np.linalg.inv(np.corrcoef(everyone.T)) / np.outer(sd, sd)
    for j, k in zip(*pairs, strict=True):
        both = np.r_[10 * j : 10 * j + 10, 10 * k : 10 * k + 10]
        errors = np.linalg.solve(precision[np.ix_(both, both)], precision[both] @ scores.T)
        yield errors[:10].T @ basis, errors[10:].T @ basis


def records(results, paper, variant=""):
    """Yield a row of the CSV for each cell and method."""
    for cell, runs in results.items():
        for key in runs[0]:
            (fdr, power), errors = np.round(runner.mean_and_error(runs, key), 1)
            method, _, alpha = key.partition("@")
            column = f"proposed@{alpha}" if method in ("default", "adaptive") else key
            theirs = paper.get(cell, {}).get(column, "/").split("/")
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
            adaptive = spans(rows_of) if (rows_of := _chosen(rows, model, "adaptive")) else ""
            paper = spans(ours, "paper_")
            lines.append([model, len(ours), counts, paper, spans(ours), default, adaptive])
    header = ["model", "cells", "runs", "the paper", "proposed", "fcmt's default", "adaptive"]
    return runner.table(header, lines)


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
    readings = READINGS
    if args.quick:
        cells = [(1, 100, 30, "full"), (2, 100, 30, "25"), (4, 200, 30, "full")]
        sparse, readings = [(10,), (35,)], [(4, 400, "true errors")]

    rows = list(records(runner.run(table_cell, cells, args), paper))
    for (model, n, variant), runs in runner.run(reading_cell, readings, args).items():
        rows += records({(model, n, 30, "full"): runs}, paper, variant)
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
