"""Single steps of the measures against their definitions."""

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import steady

from fcmt._data.comparison import comparison_of
from fcmt._data.study import Column, Study
from fcmt._measures.correlation import Correlation
from fcmt._measures.gram.compared import row_factors
from fcmt._measures.pooled import Measured
from fcmt._preprocess.scans import Scans
from fcmt._preprocess.unit_curves import as_block


@pytest.mark.parametrize("normalise", [False, True])
@pytest.mark.parametrize("trials", [1, 3])
def test_row_factors_give_each_groups_covariance(trials, normalise):
    person = np.arange(20 * trials) // trials
    group = (person >= 8).astype(int)
    data = np.random.default_rng(0).normal(size=(len(person), 2, 5)) * (1 + group[:, None, None])
    trait, people = Column("group", group, ("a", "b")), person if trials > 1 else None
    study = Study((trait,), people, person.astype(str), 1, (False,))
    x, y = row_factors(comparison_of(study), as_block(data), normalise)
    for rows in (group == 0, group == 1):
        means = naive_study.design(rows.sum(), (person if trials > 1 else group)[rows].astype(str))
        xy, xx, yy = (
            naive_study.adjusted_surface(data[rows, j], data[rows, k], means)
            for j, k in ((0, 1), (0, 0), (1, 1))
        )
        expected = xy / np.sqrt(xx.diagonal().mean() * yy.diagonal().mean()) if normalise else xy
        assert_allclose(x[rows].T @ y[rows] / (rows.sum() / trials), expected, atol=1e-6)


def test_spectra_give_bartletts_variance():
    n, points = 30, 41
    data = steady(np.random.default_rng(0), n, 2, points)
    block, scans = as_block(data), Scans(response="none")
    first_level = scans.first_level(block, Study.plain(n), np.arange(n))
    spectra = Measured(Correlation(scans), first_level, block)._spectra
    x = data - data.mean(axis=2, keepdims=True)
    x /= np.linalg.norm(x, axis=2, keepdims=True)
    circular = np.array(
        [(x * np.roll(x, lag, 2)).sum(axis=2).mean(axis=0) for lag in range(points)]
    )
    assert_allclose(spectra @ spectra.T, circular.T @ circular / points, rtol=1e-5)
