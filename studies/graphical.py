"""Measure both graphical methods on a grid of models, and on real data shuffled by block."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import runner

import fcmt
from fcmt import simulate

METHODS = ("robust", "published")


def amplified(model, groups=1):
    """Give each subject a lognormal amplitude, shared within each of some groups of variables."""

    def draw(p, rng):
        data, truth = model(p=p, rng=rng)
        amplitude = rng.lognormal(0, 0.4, (len(data), groups, 1))
        return data * amplitude[:, np.arange(p) * groups // p], truth

    return draw


def observed(model, points):
    def draw(p, rng):
        observations, truth = simulate.observe(model(p=p, rng=rng), points, rng=rng)
        return fcmt.smooth(observations), truth

    return draw


def levelled(p, rng):
    """What standardize="center" makes of Model 4."""
    data, truth = simulate.model4(p=p, rng=rng)
    return data - data.mean(axis=2, keepdims=True), truth


def rough_chain(p, rng, rho, n=100, points=15):
    data = rng.standard_normal((n, p, points))
    for j in range(1, p):
        data[:, j] = rho * data[:, j - 1] + np.sqrt(1 - rho**2) * data[:, j]
    return data, simulate.chain(1, p).adjacency


def hubs(p, rng, size):
    data, truth = simulate.chain(100, p, rho=0, rng=rng)
    leaves = np.flatnonzero(np.arange(p) % size)
    centres = leaves // size * size
    data[:, leaves] = 0.7 * data[:, centres] + np.sqrt(1 - 0.7**2) * data[:, leaves]
    truth[leaves, centres] = truth[centres, leaves] = True
    return data, truth


def hidden_cause(p, rng):
    data, truth = simulate.chain(100, p, rho=0.6, rng=rng)
    return data + 0.7 * simulate.chain(100, 2, rng=rng).data[:, :1], truth


MODELS = {
    "Model 4, n=200": simulate.model4,
    "Model 3 as printed, n=200": simulate.model3,
    "Model 3 at half strength, n=200": partial(simulate.model3, strength=0.5),
    "chain 0.6, n=45": partial(simulate.chain, 45, rho=0.6),
    "chain 0.8, n=77": partial(simulate.chain, 77, rho=0.8),
    "chain 0.95, n=200": partial(simulate.chain, 200, rho=0.95),
    "chain 0.95, n=77": partial(simulate.chain, 77, rho=0.95),
    "Model 4 with amplitudes, n=200": amplified(simulate.model4),
    "rough chain 0.8, n=100": partial(rough_chain, rho=0.8),
    "rough chain 0.5 with amplitudes by thirds, n=100": amplified(partial(rough_chain, rho=0.5), 3),
    "hubs of 9 leaves, n=100": partial(hubs, size=10),
    "one hub of 29 leaves, n=100": partial(hubs, size=30),
    "Model 4 at 51 noisy points, n=200": observed(simulate.model4, 51),
    "Model 4 at 25 noisy points, n=200": observed(simulate.model4, 25),
    "chain 0.8 at 51 noisy points, n=77": observed(partial(simulate.chain, 77, rho=0.8), 51),
    "chain 0.95 at 51 noisy points, n=200": observed(partial(simulate.chain, 200, rho=0.95), 51),
    "chain 0.6 with a hidden common cause, n=100": hidden_cause,
    "Model 4 less each curve's level, n=200": levelled,
}
NOISY = {name: model for name, model in MODELS.items() if "noisy" in name} | {
    "chain 0.9 at 25 noisy points, n=200": observed(partial(simulate.chain, 200, rho=0.9), 25),
    "Model 3 at 51 noisy points, n=200": observed(simulate.model3, 51),
    "Model 3 at 25 noisy points, n=200": observed(simulate.model3, 25),
}
ROUGH = [(0.5, 100, 25), (0.5, 100, 50), (0.5, 100, 200), (0.8, 100, 25), (0.8, 200, 25)]
WIDE = ("Model 4, n=200", "chain 0.6, n=45", "chain 0.95, n=77")


def warned(caught, category):
    return any(issubclass(own.category, category) for own in caught)


def both_methods(data, truth):
    result = {}
    for method in METHODS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = fcmt.graphical_network(data, alpha=0.1, method=method, noise="ignore").adjacency
        result[method] = runner.rates(found, truth)
        result[f"{method} warned"] = warned(caught, fcmt.CalibrationWarning)
        result[f"{method} edges"] = [int((found & mask).sum()) // 2 for mask in (truth, ~truth)]
    return result


def grid_cell(rng, name, p):
    return both_methods(*MODELS[name](p=p, rng=rng))


def with_cure(data, truth, category, **cure):
    result = {}
    for key, options in (("default", {}), ("cure", cure)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = fcmt.graphical_network(data, alpha=0.1, **options).adjacency
        result[key], result[f"{key} warned"] = runner.rates(found, truth), warned(caught, category)
    return result


def noise_cell(rng, name):
    return with_cure(*NOISY[name](p=30, rng=rng), fcmt.NoiseWarning, noise="correct")


def rough_cell(rng, *model):
    return with_cure(*rough_chain(30, rng, *model), fcmt.RoughnessWarning, lags=0)


def warning_columns(runs, key):
    failed = np.array([run[key][0] > 25 for run in runs])
    given = np.array([run[f"{key} warned"] for run in runs])
    counts = (f"{given[own].sum()} of {own.sum()}" for own in (failed, ~failed))
    return [runner.summary(runs, key), *counts]


def shuffled_cell(rng, path):
    """Shuffle subjects in each of four blocks of variables: edges between blocks are false."""
    values = np.load(path)["values"]
    blocks = np.arange(values.shape[1]) * 4 // values.shape[1]
    for block in range(4):
        values[:, blocks == block] = rng.permutation(values[:, blocks == block])
    return both_methods(values, (blocks[:, None] == blocks) & ~np.eye(len(blocks), dtype=bool))


def columns(runs, describe):
    def mean(key):
        return runner.mean_and_error(runs, key)[0]

    cells = [x for m in METHODS for x in (describe(runs, m), f"{mean(f'{m} warned'):.0%}")]
    return [len(runs), *cells]


def main():
    parser = runner.options(__doc__)
    parser.add_argument("data", nargs="*", type=Path, help=".npz files with an array 'values'")
    args = parser.parse_args()
    cells = {(name, 30): 50 for name in MODELS} | {(name, 60): 20 for name in WIDE}
    if args.quick:
        cells = [("chain 0.95, n=77", 30)]
    header = ["runs", "robust", "warned", "published", "warned"]
    rows = [
        [*cell, *columns(runs, runner.summary)]
        for cell, runs in runner.run(grid_cell, cells, args).items()
    ]
    sections = {"FDR / power (%) at α = 0.1": runner.table(["data", "p", *header], rows)}
    noisy = {(name,): 20 for name in list(NOISY)[: 1 if args.quick else None]}
    rows = [
        [*cell, *warning_columns(runs, "default"), *warning_columns(runs, "cure")]
        for cell, runs in runner.run(noise_cell, noisy, args).items()
    ]
    counts = ["warned: FDP over 25%", "the rest"]
    sections["Noise"] = runner.table(["data", "default", *counts, '"correct"', *counts], rows)
    rough = dict.fromkeys(ROUGH[: 1 if args.quick else None], 20)
    rows = [
        [*cell, *warning_columns(runs, "default"), runner.summary(runs, "cure")]
        for cell, runs in runner.run(rough_cell, rough, args).items()
    ]
    sections["Roughness"] = runner.table(["ρ", "n", "points", "default", *counts, "lags=0"], rows)
    real = runner.run(shuffled_cell, {(str(path),): 5 for path in args.data}, args)
    rows = [
        [Path(path).stem, *columns(runs, lambda runs, m: runner.summary(runs, f"{m} edges"))]
        for (path,), runs in real.items()
    ]
    sections["Edges within / between shuffled blocks"] = runner.table(["data", *header], rows)
    runner.publish(sections, args.out / "graphical.md")


if __name__ == "__main__":
    main()
