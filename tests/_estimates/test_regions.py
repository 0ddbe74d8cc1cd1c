"""The region of a difference of surfaces."""

import numpy as np
import pytest
from rates import assert_mean, assert_rare, assert_rate, steady
from scipy import stats

import fcmt
from fcmt._estimates import regions

pytestmark = pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
POINTS = 8
DESIGNS = ("unequal", "three", "covariates", "slope", "paired", "arm by time", "visits", "trials")


def study(design, rng, scale, size=1):
    """Return curves without a difference, their design, and how far each row lies along the trait.

    People differ in amplitude and the small group is loud. On the covariance scale that would be
    a difference, so there the curves are correlated only if the groups are equally loud.
    """
    person, options, rho = np.arange(60 * size), {}, 0.5 * (scale == "correlation")
    if design in ("paired", "arm by time", "visits", "trials"):
        each = {"visits": 3, "trials": 6}.get(design, 2)
        person = options["subjects"] = np.repeat(np.arange(36 * size), each)
    n, late = len(person), np.arange(len(person)) % 2
    by = along = 1 * (person % 4 == 0)
    if design == "three":
        along, by = by, np.array(list("caab"))[person % 4]
    elif design == "covariates":
        age = rng.normal(size=n) + along
        options["covariates"], rho = {"age": age}, rho + 0.1 * age.clip(-3, 3) * bool(rho)
    elif design in ("slope", "visits"):
        by = along = rng.uniform(size=n) if design == "slope" else np.arange(n) % 3 / 2
    elif design == "paired":
        by = along = late
    elif design == "arm by time":
        by, along = {"arm": by.astype(str), "time": late.astype(str)}, along * late
    data = steady(rng, n, 2, POINTS)
    if design in ("paired", "arm by time", "visits"):
        data = (data + steady(rng, n, 2, POINTS)[person]) / np.sqrt(2)
    rho = np.broadcast_to(rho, n)[:, None]
    data[:, 1] = rho * data[:, 0] + np.sqrt(1 - rho**2) * data[:, 1]
    data *= (rng.lognormal(0, 0.3, n)[person] * 2.0**along)[:, None, None]
    return data, by, options | {"scale": scale}, along


def region(data, by, **options):
    pair = fcmt.pair_difference(data, by, 0, 1, lags=None, **options)
    return np.array([own.significant for own in pair.differences.values()])


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
@pytest.mark.parametrize("design", DESIGNS)
def test_any_false_point_is_as_rare_as_promised(design, scale):
    rng, false = np.random.default_rng(0), []
    for _ in range(400):
        data, by, options, _ = study(design, rng, scale)
        false.append(region(data, by, alpha=0.1, draws=199, rng=rng, **options).any())
    assert_rate(false, 0.03, 0.1)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_planted_change_is_found_and_nothing_beside_it(design):
    rng, hits, false = np.random.default_rng(0), [], []
    for _ in range(120):
        data, by, options, along = study(design, rng, "correlation", size=8)
        data[:, 1, 6] = np.cos(1.4 * along) * data[:, 1, 6] + np.sin(1.4 * along) * data[:, 0, 1]
        marked = region(data, by, alpha=0.1, draws=199, rng=rng, **options)
        hits.append(marked[-1, 1, 6])
        marked[-1, :, 6] = False
        false.append(marked.any())
    assert np.mean(hits) > 0.8
    assert_rare(false, 0.1)


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
@pytest.mark.parametrize("design", ["unequal", "covariates", "slope", "paired", "visits"])
def test_one_loud_recording_makes_no_region(design, scale):
    rng, false = np.random.default_rng(0), []
    for _ in range(150):
        data, by, options, _ = study(design, rng, scale)
        data[0] *= 30
        false.append(region(data, by, alpha=0.1, draws=199, rng=rng, **options).any())
    assert_rare(false, 0.1)


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_bound_for_independent_points_is_sidaks(alpha):
    """In large groups of white noise, the nine differences are independent and normal."""
    rng, by, bounds = np.random.default_rng(0), np.arange(1000) < 500, []
    for _ in range(20):
        data = rng.normal(size=(1000, 2, 3))
        pair = fcmt.pair_difference(
            data, by, 0, 1, lags=None, scale="covariance", alpha=alpha, draws=2000, rng=rng
        )
        bounds.append(pair.difference.threshold)
    sidak = stats.norm.isf((1 - (1 - alpha) ** (1 / 9)) / 2) * np.sqrt(2 / 500)
    # Six estimated variances move a bound by about 1 / √(3n) = 1.8%, and the draws by about 1.3%.
    assert_mean(np.divide(bounds, sidak), 1, sd=0.023, bias=0.01)


def test_the_bound_is_reproducible_whatever_the_unit_and_the_batches(monkeypatch):
    data, by, options, _ = study("trials", np.random.default_rng(0), "covariance")

    def pair(data, **more):
        return fcmt.pair_difference(data, by, 0, 1, lags=None, **options, **more)

    usual, plain = pair(data, alpha=0.05), pair(data)
    bound = usual.difference.threshold
    assert bound == pair(data, alpha=0.05).difference.threshold
    assert bound != pair(data, alpha=0.05, rng=1).difference.threshold
    assert plain.difference.significant is usual.groups["0"].significant is None
    np.testing.assert_array_equal(plain.difference, usual.difference)
    monkeypatch.setattr(regions, "_BATCH_NUMBERS", 500)
    assert pair(data * 1e-13, alpha=0.05).difference.threshold * 1e26 == pytest.approx(bound, 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0.05}, "lags=None"),
        ({"lags": None, "rng": 0}, "alpha="),
        ({"lags": None, "alpha": 0.01, "draws": 50}, "more draws"),
        ({"lags": None, "alpha": 5}, "alpha"),
    ],
)
def test_bad_regions(options, message):
    data, by, _, _ = study("unequal", np.random.default_rng(0), "correlation")
    with pytest.raises(ValueError, match=message):
        fcmt.pair_difference(data, by, 0, 1, **options)
