"""Designs, comparisons, blocks and profiles equal their dense, literal formulas."""

from itertools import combinations, product

import naive
import numpy as np
import pytest
from naive_study import design, off
from numpy.testing import assert_allclose

from fcmt._data.blocks import Block
from fcmt._data.comparison import Comparison
from fcmt._data.curves import root_weights
from fcmt._data.health.profile import profile
from fcmt._data.study import Column, Study, informative, orthonormal, with_intercept
from fcmt._data.trends import polynomials

N = 18
ROWS = np.arange(N)
AGE, DOSE, Y = np.random.default_rng(0).normal(size=(3, N))


def levels(name, codes):
    return Column(name, codes, tuple(f"{name}{k}" for k in range(codes.max() + 1)))


def assert_spans(basis, columns):
    assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-6)
    assert_allclose(off(basis.astype(float)), off(columns), atol=1e-6)


def test_the_basis_spans_the_design():
    z = design(N, AGE, (ROWS % 3).astype(str))  # its dummies add up to the intercept
    units = np.array([1, 1e12, 1e-12, 1, 1])
    assert_spans(orthonormal(z * units), z)
    assert_spans(basis := with_intercept((z * units)[:, 1:]), z)
    assert_allclose(basis[:, 0], N**-0.5)


@pytest.mark.parametrize("sizes", [(1, 2, 3, 12), (3, 3, 4, 8), (4, 4, 5, 5)], ids=str)
def test_tiny_groups_have_dependent_residuals(sizes):
    z = design(N, np.repeat(list("abcd"), sizes))
    p, dependent = off(z), set()
    for size in (1, 2, 3):
        for rows in combinations(sorted({*ROWS} - dependent), size):
            if np.linalg.eigvalsh(p[np.ix_(rows, rows)])[0] < 1e-9:
                dependent |= {*rows}
    assert {*informative(z[:, 1:])} == {*ROWS} - dependent


@pytest.mark.parametrize("trait", [levels("g", ROWS % 3), Column("dose", DOSE, None)])
def test_a_comparison_between_people(trait):
    comparison = Comparison(Study((Column("age", AGE, None), trait), None, ROWS.astype(str), 1))
    z0 = design(N, AGE)
    z1 = np.hstack([z0, trait.matrix])
    assert_spans(comparison.null, z0)
    assert_spans(comparison.full, z1)
    assert_allclose(comparison.shares, np.diag(off(z0) - off(z1)))
    weights = np.linalg.pinv(z1)
    assert_allclose(
        [comparison.cell_weights(x) for x in comparison.effects], weights[2:], atol=1e-12
    )
    rows = np.eye(3)[:, 1:] if trait.levels else DOSE.mean() + DOSE.std() * np.array([[-1], [1]])
    assert_allclose(
        [comparison.cell_weights(mean) @ Y for mean in comparison.adjusted_means.values()],
        [np.r_[1, AGE.mean(), row] @ weights @ Y for row in rows],
    )
    mixed = off(z1) ** 2 @ z1[:, 2] / off(z1).diagonal()
    assert comparison.shrinkage() == pytest.approx(1 - weights[2] @ mixed)


@pytest.mark.parametrize("trait", [levels("c", ROWS // 6), Column("dose", DOSE, None)])
def test_a_comparison_within_people(trait):
    """Effects and means are those of least squares with a level for each person."""
    person = ROWS % 6
    comparison = Comparison(Study((trait,), person, ROWS.astype(str), 1, (True,)))
    y = Y[np.argsort(comparison.cell)]  # each row is a cell
    fit = np.linalg.pinv(np.hstack([np.eye(6)[person], trait.matrix])) @ Y
    assert_allclose([comparison.cell_weights(x) @ y for x in comparison.effects], fit[6:])
    rows = np.eye(3)[:, 1:] if trait.levels else DOSE.mean() + DOSE.std() * np.array([[-1], [1]])
    assert_allclose(
        [comparison.cell_weights(mean) @ y for mean in comparison.adjusted_means.values()],
        fit[:6].mean() + rows @ fit[6:],
    )
    x = np.random.default_rng(1).normal(size=(N, 4))
    units = np.einsum("ci,ca,ct->iat", np.eye(6)[comparison.person], comparison.contrasts, x)
    assert_allclose(comparison.units(x), units)
    gram = np.einsum("iat,lat->il", units, units)
    assert_allclose(comparison.unit_matrices((x @ x.T)[None])[0], gram)


def test_the_change_is_the_widest_difference():
    traits = levels("a", ROWS % 3), levels("b", ROWS // 6)
    comparison = Comparison(Study(traits, None, ROWS.astype(str), 2))
    effects = np.array([[comparison.cell_weights(effect) @ Y] for effect in comparison.effects])
    mean = Y.reshape(3, 2, 3).mean(axis=1)
    widest = max(
        mean[a, b] - mean[a, d] - mean[c, b] + mean[c, d]
        for a, b, c, d in product(range(3), repeat=4)
    )
    assert_allclose(comparison.change(effects), widest)


def test_polynomials_span_the_centred_powers():
    powers = np.linspace(0, 1, 12)[:, None] ** np.arange(1, 4)
    assert_spans(polynomials(12, 3), powers - powers.mean(axis=0))


@pytest.mark.parametrize("rows", [None, ROWS[::2]])
def test_a_block_gives_weighted_residuals(rows):
    rng = np.random.default_rng(2)
    values, grid = rng.normal(size=(N, 3, 7)), np.sort(rng.random(7))
    block = Block(values, root_weights(grid), np.array([0, 2]), rows=rows)
    x = values[block.positions][:, [0, 2]].swapaxes(0, 1) * np.sqrt(naive.weights(grid))
    curves, units = block.standardised()
    assert_allclose(curves * units[:, None, None], x - x.mean(axis=1, keepdims=True))
    p = off(design(block.n, AGE[block.positions]))
    curves, units = block.residuals(lambda weighted: p @ weighted)
    assert_allclose(curves * units[:, None, None], p @ x)


def test_the_profile_of_residuals_with_gaps():
    values = np.random.default_rng(3).normal(size=(N, 3, 9))
    values[2, 1, 4:6] = np.nan
    p = off(design(N, AGE))
    shares = profile(values, np.arange(3), gaps=True, remove=lambda curves: p @ curves)
    x = np.einsum("il,ljt->ijt", p, np.nan_to_num(values - np.nanmean(values, axis=0)))
    x[np.isnan(values)] = np.nan
    x /= np.sqrt(np.nansum(x**2, axis=(0, 2), keepdims=True))
    centred = np.nan_to_num(x) - np.nan_to_num(x).mean(axis=0)
    by_curve = (centred**2).sum(axis=2) / (centred**2).sum(axis=(0, 2))
    assert_allclose(shares.curves, by_curve.T)
    assert_allclose(shares.levels, (np.nansum(x, axis=2) * np.nanmean(x, axis=2)).sum(axis=0))
    ratios = by_curve / np.median(by_curve, axis=0)
    assert_allclose(shares.loudness(), np.sqrt(np.median(ratios, axis=1)))
