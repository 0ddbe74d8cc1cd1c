import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fcmt
from fcmt._engine import tiling
from fcmt._inference.nulls import NULLS
from fcmt._run import memory

# Of log p-values. Near p = 1 the logarithm vanishes, and the absolute error is what is stated.
ACCURACY = {"rtol": 1e-5, "atol": 1e-5}
FIELDS = ("statistic", "pvalue", "zscore", "rv")


@pytest.fixture(scope="module")
def data():
    values = fcmt.simulate.model1(40, 20, points=12, rng=0).data
    values.flags.writeable = False
    return values


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize(("n", "p", "points"), [(25, 40, 4), (30, 3, 5), (150, 4, 1), (330, 3, 4)])
def test_every_route_equals_the_formulas(null, n, p, points):
    rng = np.random.default_rng(n)
    values = rng.standard_normal((n, p, points)) / np.arange(1, points + 1) ** 2
    values[:, 1] += values[:, 0]
    grid = np.sort(rng.random(points))
    net = fcmt.covariance_network(values, grid=grid, null=null)
    for j, k in [(0, 1), (0, p - 1), (p - 2, p - 1)]:
        x, y = values[:, j], values[:, k]
        assert net.statistic[k, j] == pytest.approx(naive.statistic(x, y, grid, grid), rel=1e-10)
        assert net.rv[j, k] == pytest.approx(naive.rv(x, y, grid, grid), rel=1e-10)
        expected = naive.log_pvalue(x, y, grid, grid, null)
        assert np.log(net.pvalue[j, k]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("null", ["signflip", "mixture"])
@pytest.mark.parametrize("n", [60, 400])
@pytest.mark.parametrize("kind", ["shared outlier", "lone outlier", "binary twins", "cauchy"])
@pytest.mark.filterwarnings("ignore::fcmt.AmplitudeWarning")
def test_hard_data_keep_the_stated_accuracy(kind, n, null):
    rng = np.random.default_rng(n)
    values = rng.standard_normal((n, 30, 3))
    if kind == "binary twins":  # their products are constant, so the mixture's sums cancel
        values[:, :2] = np.where(np.arange(n) % 2, 1, -1)[:, None, None] + 0.01 * values[:, :2]
    elif kind == "cauchy":
        values *= rng.standard_cauchy((n, 1, 1))
    else:
        values[5, : 2 if kind == "shared outlier" else 1] *= 1e4
    net = fcmt.covariance_network(values, null=null)
    grid = naive.even(values)
    for j, k in [(0, 1), (0, 2)]:
        expected = naive.log_pvalue(values[:, j], values[:, k], grid, grid, null)
        assert stats.norm.logsf(net.zscore[j, k]) == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("null", NULLS)
def test_tile_size_changes_nothing(data, null, monkeypatch):
    whole = fcmt.covariance_network(data, null=null)
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 16)
    tiled = fcmt.covariance_network(data, null=null)
    np.testing.assert_allclose(tiled.statistic, whole.statistic, rtol=1e-12)
    np.testing.assert_allclose(np.log(tiled.pvalue), np.log(whole.pvalue), **ACCURACY)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), null=st.sampled_from(["signflip", "mixture", "projected"]))
def test_order_of_subjects_and_variables_is_irrelevant(data, seed, null):
    rng = np.random.default_rng(seed)
    order = rng.permutation(20)
    shuffled = fcmt.covariance_network(rng.permutation(data)[:, order], null=null)
    expected = fcmt.covariance_network(data, null=null).pvalue[np.ix_(order, order)]
    np.testing.assert_allclose(np.log(shuffled.pvalue), np.log(expected), **ACCURACY)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("scale", [1e-14, 1e14, 1e-70, np.geomspace(1e-14, 1e14, 20)])
def test_units_change_only_the_statistic(data, null, scale):
    scale = np.broadcast_to(scale, 20)
    base = fcmt.covariance_network(data, null=null)
    scaled = fcmt.covariance_network(data * scale[:, None], null=null)
    np.testing.assert_allclose(scaled.pvalue, base.pvalue, rtol=1e-6)
    np.testing.assert_allclose(
        scaled.statistic, base.statistic * np.outer(scale, scale) ** 2, 1e-10
    )


def test_units_of_time_are_irrelevant(data):
    net = fcmt.covariance_network(data, grid=1.7e9 + 60 * np.arange(12))
    np.testing.assert_allclose(net.pvalue, fcmt.covariance_network(data).pvalue, rtol=1e-6)


def _mapped(values, path):
    np.save(path / "x.npy", values)
    return np.load(path / "x.npy", mmap_mode="r")


@pytest.mark.parametrize(
    "convert",
    [
        lambda x, _: (x + 1e4).astype(np.float32),
        lambda x, _: (x * 4000).astype(np.int16),
        lambda x, _: x.astype(">f8"),
        lambda x, _: x.astype(np.float16),
        lambda x, _: x > 0,
        lambda x, _: np.asfortranarray(x),
        lambda x, _: np.repeat(x, 2, axis=2)[::-1, :, ::2],
        lambda x, _: x.tolist(),
        _mapped,
    ],
)
def test_any_dtype_and_memory_layout(data, convert, tmp_path):
    awkward = convert(data, tmp_path)
    before = np.array(awkward)
    net = fcmt.covariance_network(awkward)
    expected = fcmt.covariance_network(np.ascontiguousarray(before, float))
    np.testing.assert_array_equal(net.pvalue, expected.pvalue)
    np.testing.assert_array_equal(awkward, before)


def test_callers_array_stays_writable(data):
    values = data.copy()
    fcmt.covariance_network(values)
    assert values.flags.writeable


def test_declared_layout(data):
    net = fcmt.covariance_network(data.transpose(2, 0, 1), layout="tnp")
    np.testing.assert_array_equal(net.pvalue, fcmt.covariance_network(data).pvalue)


@pytest.mark.parametrize("options", [{}, {"null": "mixture"}, {"keep": "edges"}])
@pytest.mark.parametrize("curve", [0.667, 0.0, np.linspace(0, 1e9, 12), "rounding"])
def test_constant_variable_is_as_if_absent(data, curve, options):
    padded = np.insert(data, 3, 0.3 if isinstance(curve, str) else curve, axis=1)
    if isinstance(curve, str):
        padded[::2, 3] = 0.1 + 0.2
    with pytest.warns(fcmt.ConstantVariableWarning, match="'3'") as caught:
        net = fcmt.covariance_network(padded, **options)
    assert caught[0].filename == __file__
    base = fcmt.covariance_network(data, **options)
    assert (net.n_tests, net.threshold) == (190, base.threshold)
    for field in FIELDS:
        matrix = getattr(net, field)
        assert np.isnan(matrix[3]).all()
        np.testing.assert_array_equal(
            np.delete(np.delete(matrix, 3, 0), 3, 1), getattr(base, field)
        )


@pytest.mark.parametrize("keep", ["all", "edges"])
@pytest.mark.parametrize(("n", "points"), [(30, 8), (400, 1)])
def test_variable_with_one_differing_subject_is_not_tested(n, points, keep):
    values = np.random.default_rng(0).standard_normal((n, 40, points))
    values[1:, 2] = 0.667
    with pytest.warns(fcmt.ConstantVariableWarning, match="one subject.*'2'"):
        net = fcmt.covariance_network(values, keep=keep)
    assert net.n_tests == 39 * 38 // 2
    assert np.isnan(net.pvalue[2]).all()


@pytest.mark.parametrize("keep", ["all", "edges"])
@pytest.mark.parametrize("varying", [0, 1])
def test_nothing_to_test(data, varying, keep):
    values = data[:, :3].copy()
    values[:, varying:] = 1
    with pytest.warns(fcmt.ConstantVariableWarning, match="same for every subject") as caught:
        net = fcmt.covariance_network(values, keep=keep)
    assert (net.n_tests, net.edges.shape, len(caught)) == (0, (0, 2), 1)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("n", [60, 6000])
def test_duplicate_is_an_edge_with_a_finite_zscore(n, null):
    values = np.random.default_rng(0).standard_normal((n, 3, 2))
    values[:, 2] = values[:, 0]
    net = fcmt.covariance_network(values, null=null)
    assert net.edges[0].tolist() == [0, 2]
    assert np.isfinite(net.zscore[0, 2])
    assert net.rv[0, 2] == pytest.approx(1)


@pytest.mark.parametrize("null", ["mixture", "imhof"])
def test_pair_without_products_has_pvalue_one(null):
    values = np.zeros((12, 2, 1))
    values[:2, 0, 0] = values[2:4, 1, 0] = 1, -1
    assert fcmt.covariance_network(values, null=null).pvalue[0, 1] == 1


def test_too_few_subjects_for_any_power(data):
    with pytest.warns(fcmt.SmallSampleWarning, match="6 subjects"):
        fcmt.covariance_network(data[:6])


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_values_that_are_not_finite_are_located(data, value, word):
    values = data.copy()
    values[7, 2, 5] = value
    with pytest.raises(
        ValueError, match=f"{word} at subject 7, variable 'c', time point 5.*smooth"
    ):
        fcmt.covariance_network(values, names=list("abcdefghijklmnopqrst"))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (np.ma.masked_array, TypeError, "masked"),
        (lambda x: x + 0j, TypeError, "complex"),
        (lambda x: x.astype(str), TypeError, "real numbers"),
        (lambda x: x[:, :, 0], ValueError, r"data\[:, :, None\]"),
        (lambda x: x[:, :, :0], ValueError, "empty"),
        (lambda x: x[:3], ValueError, "at least 4 subjects"),
        (lambda x: x[:, :1], ValueError, "at least 2 variables"),
    ],
)
def test_bad_data(data, change, error, message):
    with pytest.raises(error, match=message):
        fcmt.covariance_network(change(data))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"alpha": alpha}, "between 0 and 1") for alpha in (0, 1, 5, np.nan, "0.05", True)),
        *(
            ({key: "?"}, f"Unknown {key}")
            for key in ("null", "correction", "norm", "keep", "layout")
        ),
        ({"grid": np.arange(11)}, "12 time points"),
        ({"grid": np.arange(12)[::-1]}, "strictly increasing"),
        ({"grid": np.zeros(12)}, "strictly increasing"),
        ({"grid": np.append(np.arange(11), np.inf)}, "finite"),
        ({"names": ["a"] * 20}, "Duplicate names 'a'"),
        ({"names": ["a"]}, "1 names for 20"),
        ({"workers": 0}, "workers must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.covariance_network(data, **options)


def test_job_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 8e9)
    values = np.random.default_rng(0).standard_normal((20, 50_000, 1))
    with pytest.raises(MemoryError, match=r"about 120\.\d GB.*keep='edges'"):
        fcmt.covariance_network(values)
