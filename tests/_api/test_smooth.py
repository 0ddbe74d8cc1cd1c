import csv
import subprocess
import sys
import tracemalloc

import naive_smoothing as naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_fdr_and_power

import fcmt
from fcmt import Curves, Observations, simulate, smooth
from fcmt._smoothing import fit as _smoothing
from fcmt._smoothing import smoothers as _smoothers

KERNELS = ["gaussian", "epanechnikov"]
GRID = np.linspace(0, 1, 51)
DESIGNS = ["own", "subject", "common", "gaps"]


def sample(design, seed=0, n=12, p=2, points=30):
    """Times, with both ends of [0, 1] in every curve, and noise that is NaN in the gaps."""
    rng = np.random.default_rng(seed)
    shape = {"own": (n, p), "subject": (n, 1)}.get(design, (1, 1))
    times = rng.random((*shape, points))
    times[..., :2] = 0, 1
    noise = rng.standard_normal((n, p, points))
    if design == "gaps":
        noise[..., 2:][rng.random((n, p, points - 2)) < 0.2] = np.nan
    return np.broadcast_to(times, noise.shape), noise


def boxcar(u):
    return 1e4 * (np.sin(20 * u + 1) > 0)


def wave(u):
    return 10 * np.sin(4 * np.pi * u)


@pytest.mark.parametrize("bandwidth", ["auto", "rule", 1e-300, 0.01, 1e300])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("design", ["common", "own"])
def test_straight_lines_are_reproduced(design, kernel, bandwidth):
    times, noise = sample(design)
    level, slope = noise[..., :1], noise[..., 1:2]
    data = Observations(times, level + slope * times)
    options = {"bandwidth": bandwidth, "kernel": kernel, "grid": GRID}
    assert_allclose(smooth(data, **options).values, level + slope * GRID, atol=1e-11)
    one_line = smooth(Observations(times, 3 - 2 * times), **options)
    assert_allclose(one_line.values - (3 - 2 * GRID), 0, atol=1e-12)


@pytest.mark.parametrize(("kernel", "h"), [("gaussian", 0.1), ("epanechnikov", 0.35)])
@pytest.mark.parametrize("design", DESIGNS)
def test_well_posed_fits_are_weighted_least_squares(design, kernel, h):
    data = Observations(*sample(design, n=3))
    curves = smooth(data, bandwidth=h, kernel=kernel, grid=GRID, remove_mean=False)
    for i, j in np.ndindex(3, 2):
        expected = [naive.least_squares(*data.curve(i, j), u, h, kernel) for u in GRID]
        assert_allclose(curves.values[i, j], expected, atol=1e-10)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("kernel", "h"), [("gaussian", 0.1), ("epanechnikov", 0.35)])
@pytest.mark.parametrize("design", ["common", "own"])
def test_fits_match_scikit_fda(design, kernel, h):
    skfda = pytest.importorskip("skfda")
    from skfda.misc import hat_matrix, kernels
    from skfda.preprocessing.smoothing import KernelSmoother

    data = Observations(*sample(design, n=3, p=1))
    ours = smooth(data, bandwidth=h, kernel=kernel, grid=GRID, remove_mean=design == "common")
    shape = kernels.normal if kernel == "gaussian" else kernels.epanechnikov
    hat = hat_matrix.LocalLinearRegressionHatMatrix(bandwidth=h, kernel=shape)
    for i in range(3):
        times, values = data.curve(i, 0)
        theirs = KernelSmoother(hat, output_points=GRID).fit_transform(
            skfda.FDataGrid(values, times)
        )
        assert_allclose(ours.values[i, 0], theirs.data_matrix.ravel(), atol=1e-10)


def test_windows_with_one_point_or_none_interpolate():
    times, values = np.linspace(0, 1, 11), sample("common", points=11)[1]
    curves = smooth(values, bandwidth=0.05, kernel="epanechnikov", grid=101)
    expected = np.apply_along_axis(lambda y: np.interp(curves.grid, times, y), 2, values)
    assert_allclose(curves.values, expected, atol=1e-10)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_wide_gap_is_bridged_within_the_range_of_the_data(kernel):
    values = np.sin(6 * GRID) + 0.05 * sample("common", points=51)[1]
    values[0, 0, 15:35] = np.nan
    curves = smooth(values, bandwidth=0.03, kernel=kernel, remove_mean=False)
    assert np.abs(curves.values[0, 0, 15:35]).max() <= np.nanmax(np.abs(values))


@settings(max_examples=40)
@given(
    st.sampled_from(DESIGNS),
    st.integers(0, 1000),
    st.sampled_from([1e-200, 1e-14, -3, 1e14, 1e200]),
    st.sampled_from([0, 1e6]),
)
def test_units_and_offsets_of_a_variable_carry_through(design, seed, unit, offset):
    times, noise = sample(design, seed)
    values = noise + wave(times)
    units, offsets = np.array([[unit], [1]]), np.array([[offset], [0]])
    before = smooth(Observations(times, values))
    after = smooth(Observations(times, units * (values + offsets)))
    assert_array_equal(after.bandwidth, before.bandwidth)
    assert_allclose(after.values / units - offsets, before.values, atol=1e-7)


@settings(max_examples=20)
@given(st.sampled_from(DESIGNS), st.permutations(range(12)), st.permutations(range(30)))
def test_order_of_subjects_and_points_changes_nothing(design, subjects, points):
    times, noise = sample(design)
    values = noise + wave(times)
    shuffled = Observations(times[subjects][..., points], values[subjects][..., points])
    expected = smooth(Observations(times, values)).values[subjects]
    assert_allclose(smooth(shuffled).values, expected, atol=1e-8)


def test_repeated_rows_do_not_fool_cross_validation():
    times, noise = sample("common", n=4)
    once = smooth(Observations(times, noise + wave(times)), grid=GRID)
    twice = smooth(Observations(np.tile(times, 2), np.tile(noise + wave(times), 2)), grid=GRID)
    assert_array_equal(twice.bandwidth, once.bandwidth)
    assert_allclose(twice.values, once.values, atol=1e-9)


@pytest.mark.parametrize("curve", [lambda u: 0.1 + 0 * u, lambda u: 1e-14 * u, wave, boxcar])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_variable_that_all_subjects_share_stays_shared(design, curve):
    times, values = sample(design, n=37, p=3)
    values[:, 1] = curve(times[:, 1]) + 0 * values[:, 1]
    curves = smooth(Observations(times, values))
    assert (curves.values[:, 1] == curves.values[0, 1]).all()
    with pytest.warns(fcmt.ConstantVariableWarning):
        assert np.isnan(fcmt.covariance_network(curves).pvalue[1]).all()


def test_small_differences_between_subjects_survive_a_large_mean():
    times, noise = sample("own", n=100)
    levels = 1e-5 * noise[..., :1]
    curves = smooth(Observations(times, wave(times) + levels))
    assert np.corrcoef(curves.values.mean(axis=2).ravel(), levels.ravel())[0, 1] > 0.99


def test_the_mean_is_added_back_unblurred():
    times, noise = sample("own", n=200)
    curves = smooth(Observations(times, noise + wave(times)), bandwidth=0.1)
    # Some 15 degrees of freedom on 6,000 points leave an error near √(15 / 6000) = 0.05.
    assert np.sqrt(np.mean((curves.values.mean(axis=0) - wave(curves.grid)) ** 2)) < 0.1


def test_a_mean_too_fast_for_the_pooled_times_warns():
    times, noise = sample("subject", n=10)
    with pytest.warns(fcmt.SparseSamplingWarning, match="mean of variables '0', '1' changes"):
        smooth(Observations(times, np.sin(100 * times) + 1e-3 * noise))


@pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
@pytest.mark.parametrize(
    "mean",
    [wave, lambda u: 100 * wave(u), lambda u: wave(15 * u), boxcar],
    ids=["wave", "tall", "fast", "boxcar"],
)
def test_shared_times_and_a_strong_mean_make_no_false_edges(mean):
    independent = simulate.chain(100, 100, rho=0, rng=0)
    data, _ = simulate.observe(independent, 25, shared_times=True, mean=mean, rng=1)
    pairs = np.triu_indices(100, 1)
    # The rate over 4,950 pairs has a standard error of 0.3 points.
    assert 0.04 <= (fcmt.covariance_network(data).pvalue[pairs] < 0.05).mean() <= 0.07
    unguarded = smooth(data, remove_mean=False)
    assert (fcmt.covariance_network(unguarded).pvalue[pairs] < 0.05).mean() > 0.95


@pytest.mark.parametrize(("points", "published"), [(51, 0.900), (25, 0.881)])
def test_model_1_has_the_papers_power_with_the_fdr_controlled(points, published):
    runs = []
    for seed in range(30):
        data, truth = simulate.observe(simulate.model1(rng=seed), points, rng=seed)
        runs.append((fcmt.covariance_network(data, alpha=0.1), truth))
    assert_fdr_and_power(runs, 0.1, published - 0.02)


@pytest.mark.parametrize("design", DESIGNS)
def test_workers_tiles_and_blocks_change_nothing(design, monkeypatch):
    times, noise = sample(design, p=7)
    data = Observations(times, noise + wave(times))
    whole = smooth(data)
    monkeypatch.setattr(_smoothing, "_TILE_CURVES", 24)
    monkeypatch.setattr(_smoothers, "_MATRIX_COLUMNS", 8)
    serial, threaded = smooth(data), smooth(data, workers=3)
    assert_array_equal(threaded.values, serial.values)
    assert_array_equal(serial.bandwidth, whole.bandwidth)
    assert_allclose(serial.values, whole.values, atol=1e-11)


@pytest.mark.parametrize("design", ["own", "common"])
def test_memory_is_proportional_to_input_and_output(design):
    data = Observations(*sample(design, n=8, p=1, points=6000))
    smooth(Observations(*sample(design)))  # compile
    tracemalloc.start()
    smooth(data, bandwidth=0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6  # input and output are 1.2 MB; a whole smoother matrix would be 288 MB


def test_grids_of_the_result():
    times, values = sample("own")
    assert_allclose(smooth(Observations(times - 4, values)).grid, GRID - 4)
    assert len(smooth(Observations(*sample("own", points=80))).grid) == 80
    uneven = np.arange(30.0) ** 2
    assert_allclose(smooth(Curves(values, uneven), grid=3).grid, [0, 420.5, 841])
    assert_allclose(smooth(values, grid=[0.2, 0.5]).grid, [0.2, 0.5])
    values[0, 0, 3] = np.nan
    on_grid = smooth(Curves(values, uneven))
    assert_array_equal(on_grid.grid, uneven)
    assert_array_equal(smooth(values, grid=uneven).values, on_grid.values)
    assert np.isnan(values[0, 0, 3])


def test_layout_names_and_dtypes():
    values = (100 * sample("common")[1]).astype(np.int16)
    curves = smooth(values.transpose(0, 2, 1), layout="ntp", names=["a", "b"])
    assert curves.names == ("a", "b")
    assert_array_equal(curves.values, smooth(values.astype(float)).values)


@pytest.mark.parametrize(("keep", "fault"), [(0, "has no points"), (1, "is observed at only one")])
def test_incomplete_subjects_are_named_or_dropped(keep, fault):
    times, values = sample("own", n=4)
    values[2, 1, keep:] = np.nan
    data = Observations(times, values, ["hr", "bp"], subjects="abcd")
    with pytest.raises(ValueError, match=f"Subject 'c', variable 'bp' {fault}.*drop_incomplete"):
        smooth(data)
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="1 of 4 .*'c'"):
        curves = smooth(data, drop_incomplete=True)
    assert curves.subjects == ("a", "b", "d")
    rest = Observations(times[[0, 1, 3]], values[[0, 1, 3]])
    assert_array_equal(curves.values, smooth(rest).values)
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        assert smooth(values, drop_incomplete=True).subjects == ("0", "1", "3")


def test_repeats_of_one_time_are_one_point():
    with pytest.raises(ValueError, match=r"only one time.*would leave none"):
        smooth(Observations([[[1, 1, 1]]], [[[1, 2, 3]]]), drop_incomplete=True)


def test_two_points_a_curve_give_their_line():
    with pytest.warns(fcmt.SparseSamplingWarning, match="assumes dense sampling"):
        curves = smooth(np.array([[[0.0, 2.0]], [[5.0, 1.0]]]), grid=3)
    assert_allclose(curves.values[:, 0], [[0, 1, 2], [5, 3, 1]], atol=1e-12)


def test_far_extrapolation_warns():
    times, values = sample("own")
    with pytest.warns(fcmt.SparseSamplingWarning, match=r"extrapolation.*spans \[0, 1.5\]"):
        smooth(Observations(times, values), grid=1.5 * GRID)
    values[3, 1, times[3, 1] > 0.5] = np.nan
    with pytest.warns(fcmt.SparseSamplingWarning, match="extrapolation in variables '1':"):
        smooth(Observations(times, values))


def test_sparse_clinical_data_run_with_warnings(real_data):
    with open(real_data / "pbcseq.csv") as file:
        subject, variable, time, value = zip(*list(csv.reader(file))[1:], strict=True)
    columns = {"time": np.array(time, float), "value": np.array(value, float)}
    data = Observations.from_long({"subject": subject, "variable": variable, **columns})
    with pytest.raises(ValueError, match="drop_incomplete=True"):
        smooth(data)
    with pytest.warns(fcmt.FcmtWarning) as caught:
        curves = smooth(data, method="local", drop_incomplete=True)
    assert {warning.category for warning in caught} == {
        fcmt.DroppedSubjectsWarning,
        fcmt.SparseSamplingWarning,
    }
    assert curves.shape == ((data.counts.min(axis=1) > 1).sum(), 7, 51)
    assert np.isfinite(curves.values).all()
    network = fcmt.covariance_network(data, nan_policy="omit")
    assert (network.smoother, network.n_subjects) == ("mixed", 312)
    assert len(network.edges) >= 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "box"}, "Unknown kernel"),
        ({"grid": 1}, "at least 2"),
        ({"grid": 0.5}, "list of times"),
        ({"grid": []}, "list of times"),
        ({"grid": [0.5, 0.2]}, "increasing"),
        ({"grid": 10**13}, "fewer points"),
        ({"workers": 0}, "workers"),
        ({"drop_incomplete": "no"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        smooth(sample("common")[1], **options)


def test_infinite_values_are_located():
    values = sample("common")[1]
    values[4, 1, 0] = np.inf
    with pytest.raises(ValueError, match="Subject 4, variable '1' has the value inf"):
        smooth(values)


def test_importing_and_reading_load_neither_numba_nor_pandas():
    code = (
        "import sys, fcmt\n"
        "fcmt.Observations.from_long(dict(subject=[1], variable=[1], time=[0], value=[1]))\n"
        "assert not {'numba', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-I", "-c", code], check=False).returncode == 0
