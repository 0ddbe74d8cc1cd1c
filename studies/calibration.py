"""Measure how often each null rejects pairs that have no cross-covariance."""

from pathlib import Path

import numpy as np
import pooling
import runner
from runner import level

import fcmt

P, DECAY = 100, 1 / np.arange(1, 11)
KINDS = {
    "smooth curves": lambda rng, n: rng.standard_normal((n, P, 10)) * DECAY,
    "rough curves": lambda rng, n: rng.standard_normal((n, P, 15)),
    "scalars": lambda rng, n: rng.standard_normal((n, P, 1)),
    "t₃ scores": lambda rng, n: rng.standard_t(3, (n, P, 10)) * DECAY,
    "exponential scores": lambda rng, n: rng.exponential(size=(n, P, 10)) * DECAY,
    "rough, shared amplitude": lambda rng, n: (
        rng.standard_normal((n, P, 15)) * rng.lognormal(0, 0.4, (n, 1, 1))
    ),
    "Poisson(0.3) scalars": lambda rng, n: rng.poisson(0.3, (n, P, 1)),
}
TESTS = {
    "signflip": {},
    "mixture": {"null": "mixture"},
    "projected": {"null": "projected"},
    "sup": {"norm": "sup", "draws": 5000},
}
STUDY_KINDS = ["smooth curves", "rough curves", "scalars", "t₃ scores"]


def null_cell(rng, kind, n):
    if kind in KINDS:
        data = KINDS[kind](rng, n)
    else:
        values = np.load(kind)["values"].transpose(1, 0, 2)
        data = np.stack([rng.permutation(variable)[:n] for variable in values], axis=1)
    result = {"n": len(data)}
    for name, options in TESTS.items():
        part = data[:, :30, :25] if name == "sup" else data  # a bootstrap is slow
        result[name] = level(fcmt.covariance_network(part, rng=rng, **options))
    return result


def covariate_cell(rng, kind, n, sites, slopes):
    """Sites differ threefold in noise, and in their mean curves."""
    site, data = np.arange(n) % sites, KINDS[kind](rng, n)
    data = data * np.linspace(1, 3, sites)[site, None, None] + 3 * data[:sites][site]
    table = dict(enumerate(rng.normal(size=(slopes, n)))) | {"site": site.astype(str)}
    return {"level": level(fcmt.covariance_network(data, covariates=table))}


def design_cell(rng, kind, design):
    if design == "a tenth absent, n=60":
        data = KINDS[kind](rng, 60)[:, :50]
        data[rng.random(data.shape[:2]) < 0.1] = np.nan
        return {"level": level(fcmt.covariance_network(data, nan_policy="omit"))}
    people = np.repeat(np.arange(30), rng.integers(2, 13, 30))
    data = KINDS[kind](rng, len(people)) + 3 * KINDS[kind](rng, 30)[people, :1]
    return {"level": level(fcmt.covariance_network(data, subjects=people))}


def study_tables(args):
    kinds = STUDY_KINDS[: 1 if args.quick else None]
    designs = [(45, 3, 1), (45, 6, 2), (60, 6, 2), (120, 11, 10), (45, 3, 12)][
        : 1 if args.quick else None
    ]
    results = runner.run(covariate_cell, {(k, *d): 20 for k in kinds for d in designs}, args)
    rows = [
        [f"n={n}, {sites} sites, {slopes} numeric"]
        + [runner.levels(results.get((kind, n, sites, slopes))) for kind in kinds]
        for n, sites, slopes in designs
    ]
    others = ["30 people, 2 to 12 trials", "a tenth absent, n=60"]
    results = runner.run(design_cell, {(kind, d): 20 for kind in kinds for d in others}, args)
    rows += [[d, *(runner.levels(results.get((kind, d))) for kind in kinds)] for d in others]
    return {"Studies: the same rates": runner.table(["design", *kinds], rows)}


def spike_cell(rng, signal):
    """White noise at 25 points, correlated at one of them or weakly at all."""
    shared, rho = {"one point, ρ=0.5": (1, 0.5), "all points, ρ=0.2": (25, 0.2)}[signal]
    x, y = rng.standard_normal((2, 100, 25))
    y[:, 12 - shared // 2 :][:, :shared] *= np.sqrt(1 - rho**2)
    y[:, 12 - shared // 2 :][:, :shared] += rho * x[:, 12 - shared // 2 :][:, :shared]
    tests = (fcmt.cross_covariance_test(x, y, norm=norm, rng=rng) for norm in ("l2", "sup"))
    return {"power": [100 * (test.pvalue <= 0.05) for test in tests]}


def main():
    parser = runner.options(__doc__)
    parser.add_argument("data", nargs="*", type=Path, help=".npz files with an array 'values'")
    args = parser.parse_args()
    kinds = ["smooth curves"] if args.quick else [*KINDS, *map(str, args.data)]
    results = runner.run(null_cell, {(kind, n): 20 for kind in kinds for n in (45, 100)}, args)
    rows = {  # a set with fewer than 45 subjects has one row
        (kind, runs[0]["n"]): [runner.levels(runs, name) for name in TESTS]
        for (kind, _), runs in results.items()
    }
    rows = [[k if k in KINDS else Path(k).stem, n, *row] for (k, n), row in rows.items()]
    signals = {("one point, ρ=0.5",): 300, ("all points, ρ=0.2",): 300}
    powers = [
        [*cell, runner.summary(runs, "power")]
        for cell, runs in runner.run(spike_cell, signals, args).items()
    ]
    sections = {
        "Rejection rate over its level, at 1% / 0.1%": runner.table(["data", "n", *TESTS], rows),
        "Power (%) at 5%": runner.table(["signal", "l2 / sup"], powers),
    }
    runner.publish(
        sections | study_tables(args) | pooling.tables(args), args.out / "calibration.md"
    )


if __name__ == "__main__":
    main()
