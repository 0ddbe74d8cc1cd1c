import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.surfaces import contrasts, low_rank
from fcmt._measures.numbers.gram_of_numbers import Held, Running

pytestmark = pytest.mark.usefixtures("vector_unit")


def traces(h):
    h = h - np.diag(h.diagonal())
    return np.sum(h**2), np.trace(h @ h @ h)


def assert_traces(found, h):
    h2, h3 = traces(h)
    assert found[0] == pytest.approx(h2, rel=2e-5)
    assert found[1] == pytest.approx(h3, abs=5e-5 * h2**1.5)


@given(st.integers(20, 90), st.integers(1, 40), st.sampled_from("CF"), st.sampled_from([0, 9]))
def test_traces_equal_their_twin(n, d, order, mean):
    features = np.random.default_rng(d).normal(mean, 1, (n, d, 2)).astype("f", order=order)
    for found, f in zip(low_rank.off_diagonal(features).T, features.T, strict=True):
        assert_traces(found, f.T.astype(float) @ f)


@pytest.mark.parametrize("kind", [Held, Running])
@pytest.mark.parametrize("loudness", [1, 10, 1e4])
def test_one_loud_subject_costs_no_digits(kind, loudness):
    features = np.random.default_rng(0).normal(size=(50, 9, 3)).astype(np.float32)
    features[7, :, 1] *= loudness
    sums = kind(50, features)
    for part in np.array_split(features, 3):
        sums.add(part)
    found, totals, squares = sums.finish()
    assert_allclose([totals, squares], [features.sum(0), (features**2).sum(0)], 1e-5, 1e-5)
    for pair_sums, f in zip(found.T, features.T.astype(float), strict=True):
        m = f.T @ f
        assert_allclose(pair_sums[:2], [m.sum() - m.trace(), m.trace()], rtol=1e-6)
        assert_traces(pair_sums[2:], m)


@settings(max_examples=25)
@given(st.integers(1, 18), st.integers(0, 3), st.integers(1, 3))
def test_contrasts_equal_their_twin(d, count, rank):
    rng, n = np.random.default_rng(d), 37
    columns = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, 5))]))[0]
    q, trait, g = columns[:, :count], columns[:, 3 : 3 + rank], rng.uniform(0.5, 1, (n, rank))
    p, levels = np.eye(n) - q @ q.T, rng.random(n) / n
    inverse = np.vstack([np.zeros(n), np.eye(n), np.linalg.inv(p * p)])
    features = rng.normal(1, 3, (n, d, 1)).astype(np.float32)
    rows = map(contrasts.padded, (q.T, inverse, trait.T, levels, g.T))
    x, squares, h2, h3, spread, unit = low_rank.contrasted(features, *rows)[:, 0]

    r = p @ features[:, :, 0]
    assert unit == pytest.approx(np.sum(r**2) / n, rel=1e-5)
    m, rest = r @ r.T / unit, np.eye(n) - trait @ trait.T
    expected = np.sum((trait @ trait.T - rest * levels @ rest) * m)
    assert x == pytest.approx(expected, abs=1e-4)
    assert spread == pytest.approx(m.trace() - m.sum() / n, rel=1e-5)
    u = naive_study.u_centre(m, naive_study.u_projection(q)) if count else m
    assert squares == pytest.approx(traces(u)[0], rel=2e-5)
    assert_traces([h2, h3], g @ g.T * u)
