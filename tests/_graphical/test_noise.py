"""Errors of smoothing: their size, what they leave behind, and the warning and its cures."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_null_pvalues, null_pvalues
from scipy import stats

import fcmt
from fcmt import simulate
from fcmt._data.study import Study
from fcmt._distributions.chi_square import Moments, noncentral
from fcmt._graphical.neighbours import Candidates
from fcmt._graphical.noise import noise_allowance, without_design
from fcmt._graphical.study_sides import StudySides
from fcmt._preprocess.projections import Within
from fcmt._smoothing.fit import smoothing_errors

CHAIN = simulate.chain(200, 10, rho=0.95, rng=0)
OBSERVED, TRUTH = simulate.observe(CHAIN, 51, rng=0)


def shares(net, truth=TRUTH):
    return (net.adjacency & ~truth).sum() / net.adjacency.sum(), net.adjacency[truth].mean()


def test_leftover_follows_its_formula():
    rng = np.random.default_rng(0)
    scores, errors = rng.normal(size=(2, 5, 40, 3))
    scores += 2 * scores[:1]
    scores -= scores.mean(axis=1, keepdims=True)
    data = Candidates.of(scores, np.full(5, 3)).with_curves(np.tile(np.eye(3), (5, 1, 1)))
    found = noise_allowance(
        data.with_errors(errors), 0, np.array([0, 2, 0, 1, 0]), np.array([2, 4]), np.ones(40)
    )
    x, e = (np.hstack([own[1, :, :2], own[3, :, :1]]) for own in (scores, errors))
    noise = e.T @ e / 40 * [[1, 1, 0], [1, 1, 0], [0, 0, 1]]

    def square(y):
        """bb', less the part that chance gives it."""
        b, squares = np.linalg.lstsq(x, y, None)[:2]
        return b @ b.T - squares.sum() / 36 * np.linalg.inv(x.T @ x)

    expected = [np.trace(noise @ square(scores[0]) @ noise @ square(scores[k])) for k in (2, 4)]
    assert_allclose(found, expected)


def test_the_noncentral_moments():
    scale, freedom, shift = 0.7, 3.0, 5.0
    central = Moments(
        *np.array([[0], [0], [9], [2 * freedom * scale**2], [8 * freedom * scale**3]])
    )
    moved = noncentral(central, np.array([shift * scale]))
    variance, skewness = stats.ncx2(freedom, shift, scale=scale).stats("vs")
    assert_allclose(np.ravel(moved[2:]), [9 - shift * scale, variance, skewness * variance**1.5])


@pytest.mark.parametrize("own_times", [True, False])
def test_the_errors_have_the_size_of_the_true_ones(own_times):
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((400, 1, 60))) if own_times else np.linspace(0, 1, 60)
    noise = fcmt.Observations(times, rng.normal(size=(400, 1, 60)))
    curves = fcmt.smooth(noise, bandwidth=0.1).select(time=(0.2, 0.8))
    # Half the points have a little more than twice the variance, where their times are random.
    assert 0.85 < smoothing_errors(curves, None).var() / curves.values.var() < 1.35


@pytest.mark.filterwarnings("ignore:The p-values are far from uniform")
@pytest.mark.parametrize(
    "prepare",
    [lambda x: x, fcmt.smooth, lambda x: pickle.loads(pickle.dumps(fcmt.smooth(x)))],
    ids=["observations", "smoothed", "pickled"],
)
def test_the_warning_and_its_cure(prepare):
    observed, truth = simulate.observe(simulate.chain(200, 20, rho=0.95, rng=0), 51, rng=0)
    data = prepare(observed)
    with pytest.warns(fcmt.NoiseWarning, match="Measurement noise could explain.*noise='correct'"):
        plain = fcmt.graphical_network(data, alpha=0.1)
    assert shares(plain, truth)[0] > 0.15
    assert_array_equal(plain.pvalue, fcmt.graphical_network(data, alpha=0.1, noise="ignore").pvalue)
    cured = fcmt.graphical_network(data, alpha=0.1, noise="correct")
    assert shares(cured, truth)[0] <= 0.15
    assert shares(cured, truth)[1] >= 0.9
    assert "noise='correct'" in repr(cured)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": np.arange(200) % 3},
        {"subjects": np.arange(200) // 5},
        {"standardize": "center"},
        {"nan_policy": "omit"},
    ],
    ids=lambda options: next(iter(options)),
)
@pytest.mark.filterwarnings("ignore::fcmt.DesignWarning")  # the numbers are meant as a slope
def test_the_cure_in_a_study(options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.CalibrationWarning)
        plain, cured = (
            fcmt.graphical_network(OBSERVED, alpha=0.1, noise=noise, **options)
            for noise in ("ignore", "correct")
        )
    assert shares(cured)[0] <= min(0.15, shares(plain)[0])
    assert shares(cured)[1] >= 0.75


def test_a_subset_keeps_its_errors():
    curves = fcmt.smooth(OBSERVED)
    part = curves.select(variables=[7, 2], time=(0.5, None))
    kept = curves.grid >= 0.5
    assert_allclose(
        smoothing_errors(part, None), smoothing_errors(curves, None)[[7, 2]][..., kept], atol=1e-9
    )


def test_the_published_method_is_warned_too():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fcmt.graphical_network(OBSERVED, method="published")
    assert fcmt.NoiseWarning in [own.category for own in caught]


def test_variables_that_drown_in_their_noise():
    data = simulate.observe(simulate.model3(200, 24, rng=0), 51, rng=0)[0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fcmt.graphical_network(data, noise="correct")
    assert any("noise is all that their neighbours leave" in str(own.message) for own in caught)


def test_independent_noise_makes_no_edges_of_covariance():
    data = simulate.observe(simulate.chain(200, 40, rho=0, rng=0), 51, noise=2, rng=0)[0]
    assert_null_pvalues(null_pvalues(fcmt.covariance_network(data)))


def test_sound_data_get_no_warning():
    data, truth = simulate.observe(simulate.chain(77, 12, rho=0.8, rng=0), 51, rng=0)
    assert shares(fcmt.graphical_network(data, alpha=0.1), truth)[1] == 1


def test_what_cannot_be_corrected_is_refused():
    with pytest.raises(ValueError, match=r"only smoothing finds.*fcmt\.smooth"):
        fcmt.graphical_network(CHAIN.data, noise="correct")
    with pytest.raises(ValueError, match="needs the default method"):
        fcmt.graphical_network(OBSERVED, noise="correct", method="published")
    with pytest.raises(ValueError, match="Unknown noise"):
        fcmt.graphical_network(OBSERVED, noise=True)


@pytest.mark.filterwarnings("ignore::fcmt.DroppedSubjectsWarning")
@pytest.mark.parametrize("absent", [False, True])
@pytest.mark.parametrize(("option", "size"), [("covariates", 40), ("subjects", 4)])
def test_a_rough_mean_that_the_design_takes_off_is_no_noise(option, size, absent):
    rng = np.random.default_rng(0)
    data = simulate.chain(121, 6, rho=0.8, rng=rng).data + rng.normal(size=(121, 6, 51))
    data[rng.random((121, 6)) < 0.05 * absent] = np.nan
    group = np.arange(121) // size  # the last is alone, and is left out
    options = {option: group.astype(str), "nan_policy": "omit", "standardize": "center"}
    plain, rough = (
        fcmt.graphical_network(
            fcmt.smooth(own, bandwidth=0.05, nan_policy="omit"), noise="correct", **options
        )
        for own in (data, data + 5 * rng.normal(size=(31, 6, 51))[group])
    )
    assert_allclose(rough.zscore, plain.zscore, atol=1e-3)  # sums are in float32
    assert plain.adjacency.diagonal(1).all()


@pytest.mark.parametrize("trials", [2, 10])
@pytest.mark.parametrize(("own_signal", "drowned"), [(0, True), (0.5, False)])
def test_drowning_allows_for_the_freedom_that_trials_use(trials, own_signal, drowned):
    """The error is all, or 80%, of what the neighbour leaves. The limit of 90% lies between."""
    rng = np.random.default_rng(0)
    signal, own, error, twin = rng.normal(size=(4, 1, 2000, 4))
    study, present = (
        Study.plain(2000)._replace(person=np.arange(2000) // trials),
        np.ones((2, 2000)),
    )
    scores = np.concatenate([9 * signal + own_signal * own + error, signal])
    errors = without_design(np.concatenate([twin, 0 * twin]), study, present > 0)
    data = Candidates.of(Within(study).residuals(scores), np.full(2, 4))
    data = data.with_curves(np.tile(np.eye(4), (2, 1, 1))).with_errors(errors)
    assert StudySides(study, present > 0).is_only_noise(data, 0, np.array([0, 4])) == drowned
