"""``nan_policy="omit"``: each pair is tested on the subjects who have both curves."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import CURVES, assert_level, assert_same_tests

import fcmt
from fcmt._data.study import Study

WHOLE = fcmt.simulate.model1(90, 6, points=12, rng=0).data
GONE = np.random.default_rng(0).random((90, 6)) < [0, 0, 0.1, 0.1, 0, 0.2]
DATA = np.where(GONE[:, :, None], np.nan, WHOLE)
ROWS = np.arange(90)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"null": "mixture"},
        {"standardize": "zscore"},
        {"norm": "sup", "rng": 0, "draws": 2000},
        {"covariates": (ROWS % 3).astype(str)},
        {"subjects": ROWS // 5},
        {"norm": "adaptive"},
        {"norm": "adaptive", "covariates": (ROWS % 3).astype(str)},
        {"norm": "adaptive", "subjects": ROWS // 5},
    ],
    ids=str,
)
def test_each_pair_equals_the_test_on_its_own_subjects(options):
    net = fcmt.covariance_network(DATA, nan_policy="omit", **options)
    for j, k in zip(*np.triu_indices(6, 1), strict=True):
        rows = ~(GONE[:, j] | GONE[:, k])
        own = {key: x[rows] if isinstance(x, np.ndarray) else x for key, x in options.items()}
        expected = fcmt.cross_covariance_test(DATA[rows, j], DATA[rows, k], **own)
        single = fcmt.cross_covariance_test(DATA[:, j], DATA[:, k], nan_policy="omit", **options)
        for found in ((net.zscore[j, k], net.statistic[j, k]), (single.zscore, single.statistic)):
            assert_allclose(found, (expected.zscore, expected.statistic), 1e-4, 1e-5)
    assert_array_equal(net.absent, GONE.sum(axis=0))


SCANS = np.random.default_rng(0).normal(size=(60, 8, 30))
SCANS[:, 1::2] += np.random.default_rng(1).random((60, 4, 1)) * SCANS[:, ::2]
SCATTERED = np.random.default_rng(2).random((60, 8)) < 0.04
COMPARISONS = {
    "groups": {"by": ROWS[:60] % 2},
    "sites": {"by": ROWS[:60] % 2, "covariates": ROWS[:60] < 30},
    "paired": {"by": ROWS[:60] // 30, "subjects": ROWS[:60] % 30},
    "runs": {"by": ROWS[:60] % 2, "subjects": ROWS[:60] % 26, "lags": 2},
}


@pytest.mark.parametrize("design", COMPARISONS)
@pytest.mark.parametrize("ready", [False, True], ids=["curves", "matrices"])
def test_pairs_that_share_only_a_design_each_equal_their_own_test(design, ready, monkeypatch):
    def network(scans, rows, **more):
        options = {key: x[rows] if np.ndim(x) else x for key, x in COMPARISONS[design].items()}
        if ready:
            scans, options["lags"] = fcmt.Connectomes([np.corrcoef(x) for x in scans]), 0
        return fcmt.difference_network(scans, variance="separate", **options, **more)

    designs, take = [], Study.take
    monkeypatch.setattr(Study, "take", lambda *args: designs.append(1) or take(*args))
    data = np.where(SCATTERED[:, :, None], np.nan, SCANS)
    net = network(data, slice(None), nan_policy="omit")
    matched = len(designs)
    monkeypatch.setattr("fcmt._engine.absent._MAX_MATCHED_PAIRS", 1)
    network(data, slice(None), nan_policy="omit")
    nothing_absent = ready and design == "runs"  # once each person's are averaged
    assert matched < len(designs) - matched or nothing_absent
    compared = 0
    for j, k in zip(*np.triu_indices(8, 1), strict=True):
        rows = ~(SCATTERED[:, j] | SCATTERED[:, k])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcmt.DroppedSubjectsWarning)  # who lack a condition
            alone = network(SCANS[rows][:, [j, k]], rows)
        found = net.zscore[j, k], net.change[j, k]
        if alone.windows == net.windows:  # by chance, two spectra alone may seem to differ
            assert_allclose(found, (alone.zscore[0, 1], alone.change[0, 1]), 1e-3, 1e-4)
            compared += 1
    assert compared > 25


def test_keep_and_workers_change_nothing():
    net = fcmt.covariance_network(DATA, nan_policy="omit")
    other = fcmt.covariance_network(DATA, nan_policy="omit", keep="edges", workers=2)
    assert_array_equal(other.edges, net.edges)


def test_the_surface_is_that_of_the_same_subjects():
    expected = fcmt.cross_covariance(DATA[~GONE[:, 2]], 0, 2).values
    assert_allclose(fcmt.cross_covariance(DATA, 0, 2, nan_policy="omit").values, expected)


def test_a_long_table_that_lacks_whole_curves_is_not_smoothed():
    net = fcmt.covariance_network(fcmt.Observations(np.arange(12), DATA), nan_policy="omit")
    assert net.bandwidth is None
    assert_same_tests(net, fcmt.covariance_network(DATA, nan_policy="omit"))


def test_the_cures_for_gaps_work():
    with pytest.raises(ValueError, match="whole curve is missing: pass nan_policy='omit'"):
        fcmt.covariance_network(DATA)
    data = DATA.copy()
    data[0, 0, 3] = np.nan
    with pytest.raises(ValueError, match=r"fcmt.smooth\(data, nan_policy='omit'\)"):
        fcmt.covariance_network(data, nan_policy="omit")
    curves = fcmt.smooth(data, nan_policy="omit")
    assert_array_equal(np.isnan(curves.values).any(axis=2), GONE)
    assert fcmt.covariance_network(curves, nan_policy="omit").adjacency[2, 3]


@pytest.mark.parametrize("network", [fcmt.covariance_network, fcmt.graphical_network])
def test_pairs_without_common_subjects_are_not_counted(network):
    data = fcmt.simulate.chain(60, 4, rho=0, points=5, rng=0).data
    data[:30, 0] = data[30:, 1] = np.nan
    with pytest.warns(fcmt.SmallSampleWarning, match="1 of the pairs"):
        net = network(data, nan_policy="omit")
    assert (net.n_tests, np.isnan(net.pvalue[0, 1])) == (5, True)


@pytest.mark.parametrize("kind", ["smooth", "rough"])
def test_level_with_a_tenth_absent(kind):
    rng = np.random.default_rng(0)

    def draw():
        data = CURVES[kind](rng, 50, 30) + 100
        data[rng.random((50, 30)) < 0.1] = np.nan
        return fcmt.covariance_network(data, nan_policy="omit", covariates=np.arange(50) % 2 > 0)

    assert_level((draw() for _ in range(12)), 0.6, 1.2)
