"""The level and the power of pooling over time, for the calibration study."""

from pathlib import Path

import numpy as np
import runner
from runner import level
from scipy import stats

import fcmt

T, PAIRS = 60, 20
CHOICES = {"whole surface": None, "lags=0": 0, "lags=5": 5, '"auto"': "auto"}


def response(rng, n, p=80):
    noise = rng.normal(size=(n, p, T)) * rng.lognormal(0, 0.5, (n, 1, 1))
    return noise + 3 * np.sqrt(2) * np.sin(np.arange(T) / 3)


def censored(rng, n):
    gone = (rng.random((n, 1, T)) < 0.15) | (np.arange(T) >= rng.integers(35, T + 1, (n, 1, 1)))
    return np.where(gone, np.nan, response(rng, n))


NULLS = {
    "one subject 100 times as loud": lambda rng, n: (
        rng.normal(size=(n, 80, T)) * np.where(np.arange(n), 1, 100)[:, None, None]
    ),
    "a response 3 times the unequal noise": response,
    "that, censored and of unequal length": censored,
    "smooth curves": lambda rng, n: fcmt.simulate.chain(n, 80, rho=0, rng=rng).data,
}


def series(rng, *shape):
    """Autoregressive noise of unit variance, whose neighbours correlate at a half."""
    x = rng.normal(size=shape)
    for t in range(1, shape[-1]):
        x[..., t] = 0.5 * x[..., t - 1] + 0.75**0.5 * x[..., t]
    return x


COUPLINGS = {
    "weak, simultaneous": lambda x: 0.12 * x[:, :, 4:],
    "weak, delayed by 4 points": lambda x: 0.12 * x[:, :, :-4],
    "reverses its sign midway": lambda x: 0.5 * x[:, :, 4:] * np.sign(np.arange(T) - (T - 1) / 2),
    "none, but both respond to one stimulus": lambda x: 0,
}


def lag_cell(rng, kind, n, sites):
    if kind in NULLS:
        data = NULLS[kind](rng, n)
    else:
        values = np.load(kind)["values"].transpose(1, 0, 2)
        data = np.stack([rng.permutation(variable)[:n] for variable in values], axis=1)
    options = {"covariates": (np.arange(len(data)) % sites).astype(str), "nan_policy": "omit"}
    return {
        name: level(fcmt.covariance_network(data, lags=lags, **options))
        for name, lags in CHOICES.items()
        if lags is not None
    }


def coupling_cell(rng, coupling):
    x = series(rng, 40, PAIRS, T + 4)
    x, y = x[:, :, 4:], series(rng, 40, PAIRS, T) + COUPLINGS[coupling](x)
    if coupling.startswith("none"):
        x, y = (own + np.sin(np.arange(T) / 3) for own in (x, y))
    r = (stats.zscore(x, axis=2) * stats.zscore(y, axis=2)).mean(axis=2)
    pvalues = {"Pearson's r and a t-test": stats.ttest_1samp(np.arctanh(r), 0).pvalue}
    for name, lags in CHOICES.items():
        tests = (fcmt.cross_covariance_test(x[:, j], y[:, j], lags=lags) for j in range(PAIRS))
        pvalues[name] = np.array([test.pvalue for test in tests])
    return {name: 100 * np.mean(own <= 0.01) for name, own in pvalues.items()}


def tables(args):
    kinds = [*NULLS, *(str(path) for path in args.data if path.stem in ("fmri", "eeg"))]
    sizes = [(15, 1), (40, 1), (48, 8)]
    if args.quick:
        kinds, sizes = kinds[:1], sizes[:1]
    names = list(CHOICES)[1:]
    rows = [
        [
            kind if kind in NULLS else f"{Path(kind).stem}, shuffled",
            n if sites == 1 else f"{n}, {sites} sites",
        ]
        + [runner.levels(runs, name) for name in names]
        for (kind, n, sites), runs in runner.run(
            lag_cell, {(k, *s): 10 for k in kinds for s in sizes}, args
        ).items()
    ]
    columns = ["Pearson's r and a t-test", *CHOICES]
    powers = [
        [coupling, *(f"{runner.mean_and_error(runs, name)[0]:.0f}" for name in columns)]
        for (coupling,), runs in runner.run(
            coupling_cell, {(c,): 50 for c in COUPLINGS}, args
        ).items()
    ]
    return {
        "Lags: the same rates": runner.table(["data", "n", *names], rows),
        "Rejections (%) at 1%, n=40, T=60": runner.table(["coupling", *columns], powers),
    }
