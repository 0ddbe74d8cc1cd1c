"""The difference network as users meet it: its result, its designs, its views and its errors."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_same_tests

import fcmt
from fcmt._engine import tiling

RNG = np.random.default_rng(0)
N, ROWS = 72, np.arange(72)
GROUP, AGE = np.where(ROWS % 2, "patient", "control"), RNG.uniform(20, 60, N)
DATA = RNG.normal(size=(N, 4, 20))
DATA[1::2, 1] += 2 * DATA[1::2, 0]  # stronger in patients
DATA[::2, 3] += 2 * DATA[::2, 2]  # weaker in patients
DESIGNS = {
    "surface": {"lags": None},
    "lags": {"lags": 2},
    "auto": {},
    "adjusted": {"covariates": AGE},
    "covariance": {"scale": "covariance"},
    "trials": {"subjects": ROWS // 6 * 2 + ROWS % 2},
    "paired trials": {"subjects": ROWS // 6},
    "paired runs": {"subjects": ROWS // 2},
    "conditional": {"lags": 0, "conditional": True},
    "conditional runs": {"lags": 0, "conditional": True, "subjects": ROWS // 6, "covariates": AGE},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_signs_levels_and_saving(design, tmp_path):
    net = fcmt.difference_network(DATA, GROUP, alpha=0.02, **DESIGNS[design])
    assert sorted(net.edges.tolist()) == [[0, 1], [2, 3]]
    assert net.levels == ("control", "patient")
    assert "difference: patient minus control" in repr(net)
    rho, (control, patient) = 2 / 5**0.5, net.correlations.values()
    assert_allclose([patient[0, 1], control[2, 3], control[0, 1]], [rho, rho, 0], atol=0.13)
    assert_allclose(net.change, patient - control, atol=1e-6)
    net.save(tmp_path / "net.fcmt")
    for other in (fcmt.load(tmp_path / "net.fcmt"), pickle.loads(pickle.dumps(net))):
        assert_array_equal([other.change, other.correlations["patient"]], [net.change, patient])
        np.testing.assert_equal(dict(other.settings), dict(net.settings))


def test_tables_and_the_order_of_levels():
    pd = pytest.importorskip("pandas")
    net = fcmt.difference_network(DATA, pd.Categorical(GROUP, ["patient", "unused", "control"]))
    assert_allclose(net.change, -fcmt.difference_network(DATA, GROUP).change, atol=1e-6)
    assert {"change", "correlation_patient", "correlation_control", "lag"} < set(net.to_frame())
    assert net.to_numpy(weight="change")[0, 1] == net.change[0, 1] < 0


def test_two_numbers_are_groups_and_more_are_a_slope():
    assert fcmt.difference_network(DATA, ROWS % 2 + 1).levels == ("1", "2")
    years, months = (fcmt.difference_network(DATA, {"age": AGE * unit}) for unit in (1, 12))
    assert_same_tests(months, years)
    assert_allclose(12 * months.change, years.change, atol=1e-7)
    assert (years.levels, hasattr(years, "correlations")) == (None, False)
    assert "slope with age" in repr(years)


@settings(max_examples=15)
@pytest.mark.parametrize("design", sorted(DESIGNS.keys() - {"covariance"}))
@given(seed=st.integers(0, 2**16), size=st.sampled_from([1e-30, 5, 1e30]))
def test_units_a_groups_amplitude_its_mean_and_the_order_change_nothing(design, seed, size):
    rng, options = np.random.default_rng(seed), DESIGNS[design]
    amplitudes, means = rng.lognormal(0, 1, (2, 4, 1)), rng.normal(0, 9, (2, 4, 20))[ROWS % 2]
    # Correlations lose what lies along the means' courses, so only surfaces are blind to those.
    pools = options.get("lags", "auto") is not None
    data, order = DATA * amplitudes[ROWS % 2] + means * (not pools), rng.permutation(N)
    moved = {key: x[order] if isinstance(x, np.ndarray) else x for key, x in options.items()}
    found = fcmt.difference_network(size * data[order], GROUP[order], **moved)
    expected = fcmt.difference_network(DATA, GROUP, **options)
    assert_allclose(found.change, expected.change, atol=1e-3)
    if not pools:
        assert_same_tests(found, expected, 1e-3)


def test_the_covariance_scale_sees_amplitudes():
    data = RNG.normal(size=(N, 3, 20))
    data[:, 1] += data[:, 0]
    data[::2] *= 3
    assert fcmt.difference_network(data, GROUP, scale="covariance", alpha=0.01).edges.tolist() == [
        [0, 1]
    ]
    assert len(fcmt.difference_network(data, GROUP, alpha=0.01).edges) == 0


def test_runners_tiles_and_keep_change_nothing(monkeypatch):
    whole = fcmt.difference_network(DATA, GROUP)
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 2)
    net = fcmt.difference_network(DATA, GROUP)
    assert_same_tests(net, whole)
    with ProcessPoolExecutor(2) as pool:
        assert_array_equal(fcmt.difference_network(DATA, GROUP, executor=pool).pvalue, net.pvalue)
    edges = fcmt.difference_network(DATA, GROUP, keep="edges", workers=2)
    assert_array_equal(edges.to_numpy(weight="change"), net.to_numpy(weight="change"))


@pytest.mark.parametrize("design", ["surface", "auto", "adjusted", "paired runs"])
def test_an_absent_curve_leaves_its_own_pairs_only(design):
    data, options = DATA.copy(), DESIGNS[design]
    data[:6, 0] = np.nan
    net = fcmt.difference_network(data, GROUP, nan_policy="omit", **options)
    rest = {key: x[6:] if isinstance(x, np.ndarray) else x for key, x in options.items()}
    assert_allclose(
        net.zscore[0], fcmt.difference_network(DATA[6:], GROUP[6:], **rest).zscore[0], 1e-3, 1e-4
    )
    assert_allclose(
        net.zscore[1:, 1:],
        fcmt.difference_network(DATA, GROUP, **options).zscore[1:, 1:],
        1e-3,
        1e-4,
    )


def test_irregular_times_are_smoothed_with_the_groups_means():
    def mean(t):
        return 10 * (ROWS % 2)[:, None, None] * np.sin(12 * t)

    model = fcmt.simulate.chain(N, 8, rho=0, rng=0)
    data = fcmt.simulate.observe(model, 25, shared_times=True, mean=mean, rng=0)[0]
    with pytest.warns(fcmt.FallbackWarning):
        net = fcmt.difference_network(data, GROUP, alpha=0.01)
    assert (net.windows, len(net.edges)) == ((None,), 0)


@pytest.mark.parametrize(
    ("by", "options", "message"),
    [
        (["a"] * N, {}, "'a' for every subject"),
        (np.full(N, 2.5), {}, "'2.5' for every subject"),
        (
            GROUP,
            {"covariates": {"ward": np.char.upper(GROUP)}},
            "confounded with the covariates 'ward'",
        ),
        (AGE, {"covariates": 2 * AGE + 1}, "confounded"),
        ([None, *GROUP[1:]], {}, "by has no value for subject '0'"),
        (GROUP[1:], {}, "71 rows"),
        (np.where(ROWS < 3, "a", "b"), {}, "'a' has 3, 'b' has 69"),
        (ROWS.astype(str), {}, "like an ID"),
        ({"a": GROUP, "b": AGE, "c": -AGE}, {}, "one column, or two"),
        ("group", {}, "must be a column"),
        (GROUP, {"scale": "rank"}, "Unknown scale"),
        (GROUP, {"subjects": np.maximum(ROWS, 1)}, "only partly paired: 1 of 71 .*'1'"),
        ({"a": GROUP, "b": AGE}, {"subjects": ROWS // 4}, "Both 'a', 'b' vary within people"),
        ({"a": GROUP, "b": GROUP == "control"}, {}, "'control:False' has 0"),
        ({"a": AGE, "b": np.sign(AGE - 40)}, {"covariates": np.abs(AGE - 40)}, "confounded"),
        (GROUP, {"transform": "rank"}, "by has levels"),
        (AGE - 30, {"transform": "log"}, "positive numbers.*transform='rank'"),
        (GROUP, {"conditional": True}, "Pass lags=0"),
        (GROUP, {"conditional": True, "lags": 0, "scale": "covariance"}, "scale='covariance'"),
    ],
)
def test_bad_designs(by, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fcmt.difference_network(DATA, by, **options)


def test_those_left_out_are_named():
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="three or fewer.*'0', '1', '2'"):
        net = fcmt.difference_network(DATA, np.where(ROWS < 3, "other", GROUP))
    assert_same_tests(net, fcmt.difference_network(DATA[3:], GROUP[3:]))
    assert (net.levels, net.group_sizes) == (("control", "patient"), (34, 35))
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="lack one of the two conditions: '0'"):
        net = fcmt.difference_network(DATA[1:], GROUP[1:], subjects=ROWS[1:] // 2)
    assert_same_tests(net, fcmt.difference_network(DATA[2:], GROUP[2:], subjects=ROWS[2:] // 2))
    with pytest.warns(fcmt.SmallSampleWarning, match="Group 'True' has only 7"):
        fcmt.difference_network(DATA, ROWS < 7)


@pytest.mark.parametrize(
    "design", sorted(DESIGNS.keys() - {"conditional", "conditional runs", "covariance"})
)
@pytest.mark.parametrize("lags", [None, 2])
def test_the_pair_view_agrees_with_the_network(design, lags):
    options = DESIGNS[design] | {"lags": 0 if design == "paired runs" and not lags else lags}
    net, pair = (
        fcmt.difference_network(DATA, GROUP, **options),
        fcmt.pair_difference(DATA, GROUP, 0, 1, **options),
    )
    views = [*pair.groups.values(), pair.difference]
    if options["lags"] is None:
        found = [
            np.average(view.values.diagonal(), weights=np.r_[0.5, np.ones(18), 0.5])
            for view in views
        ]
    else:
        found = [view.values[options["lags"]] for view in views]
    assert_allclose(
        found, [*(own[0, 1] for own in net.correlations.values()), net.change[0, 1]], atol=1e-5
    )
    assert list(pair.differences) == ["patient minus control"]


def test_covariance_surfaces_are_the_groups_own():
    pair = fcmt.pair_difference(DATA, GROUP, 0, 1, lags=None, scale="covariance")
    assert_allclose(pair.groups["patient"], fcmt.cross_covariance(DATA[1::2], 0, 1), atol=1e-12)


def test_bands_cover():
    rng = np.random.default_rng(0)
    views = [
        fcmt.pair_difference(rng.normal(size=(40, 2, 40)), ROWS[:40] < 12, 0, 1, lags=5).difference
        for _ in range(100)
    ]
    covered = np.mean([(view.lower < 0) & (view.upper > 0) for view in views])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / 1100))
