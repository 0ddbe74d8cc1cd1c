"""In a comparison, lags lose the spill-over of equal times; "auto" says which test decided."""

import warnings

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import assert_null_pvalues, assert_rare, assert_same_tests, steady

import fcmt

BY, PAIRS = np.arange(60) >= 30, [(j, j + 25) for j in range(25)]


def rhythms(rng, hertz):
    """Return 25 pairs that correlate at 0.7: a second at 128 Hz, with a peak at each row's rate."""
    distance = np.fft.rfftfreq(256, 1 / 128) - np.reshape(hertz, (-1, 1, 1))
    spectra = np.fft.rfft(rng.normal(size=(2, 60, 25, 256))) * (1 + 8 * np.exp(-(distance**2) / 2))
    x, noise = np.fft.irfft(spectra)[..., :128]
    return np.hstack([x, x + noise])


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("lags", [13, "auto"])
def test_a_shift_in_frequency_is_no_change_of_connection(lags, gaps):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(10):
        data = rhythms(rng, np.where(BY, 9, 10))
        data = np.where(rng.random((60, 1, 128)) < 0.1 * gaps, np.nan, data)
        net = fcmt.difference_network(data, BY, lags=lags, pairs=PAIRS, nan_policy="omit")
        pvalues.append(net.pvalue.diagonal(25))
    assert None not in net.windows
    assert_null_pvalues(pvalues)


@pytest.mark.parametrize("absent", [False, True])
def test_nor_is_a_shift_in_a_rhythm_that_only_one_of_the_two_has(absent):
    rng, pvalues, of_sets = np.random.default_rng(0), [], []
    for _ in range(10):
        common, noise = rng.normal(size=(2, 60, 25, 128))
        own = rhythms(rng, np.where(BY, 8, 11))[:, :25]
        data = np.hstack([common + own / own.std(), common + noise / 2])
        data[:3, 0] = np.nan if absent else data[:3, 0]
        options = {"lags": 13, "pairs": PAIRS, "nan_policy": "omit"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcmt.SmoothnessWarning)
            result = fcmt.difference_test(data, BY, **options)
            assert_same_tests(result.network, fcmt.difference_network(data, BY, **options))
        pvalues.append(result.network.pvalue.diagonal(25))
        of_sets.append(result.variables.pvalue[:25])
    assert_rare(np.array(pvalues) <= 0.05, 0.05)
    assert_rare(np.array(of_sets) <= 0.05, 0.05)


def test_with_gaps_it_equals_its_twin():
    rng = np.random.default_rng(0)
    data = steady(rng, 60, 2, 40) + steady(rng, 60, 1, 40)
    data[:, :, 1:-1][rng.random((60, 2, 38)) < 0.1] = np.nan
    z = np.arctanh(
        naive_study.lag_features(*data.swapaxes(0, 1), 2, naive_study.less_spill_over)[0]
    )
    designs = naive_study.design(60), naive_study.design(60, BY.astype(str))
    net = fcmt.difference_network(data, BY, lags=2, nan_policy="omit")
    # Lag 0 is Pearson's r here, whose means are over the times that both curves have.
    expected = naive_study.difference_log_pvalue(z @ z.T, *designs)
    assert np.log(net.pvalue[0, 1]) == pytest.approx(expected, abs=0.05)


def three_changes():
    """Pair (0, 1) changes at equal times, (2, 3) at lag 2, and (4, 5) between far times."""
    data = np.random.default_rng(0).normal(size=(400, 6, 40))
    data[200:, 1] += 0.15 * data[200:, 0]
    data[200:, 3, 2:] += 0.3 * data[200:, 2, :-2]
    data[200:, 5, 20:] += data[200:, 4, :20]
    return data, np.arange(400) >= 200


def test_a_table_names_the_test_and_gives_its_effect(tmp_path):
    data, by = three_changes()
    net = fcmt.difference_network(data, by, alpha=0.001)
    table = net.to_frame().set_index("source").loc[["0", "2", "4"]]
    assert table.columns.tolist()[-3:] == ["test", "effect", "effect_size"]
    assert table["test"].tolist() == ["equal times", "lags", "surface"]
    r = naive_study.lag_features(data[:, 2], data[:, 3], 2, naive_study.less_spill_over)[0][:, -1]
    surface = fcmt.difference_network(data, by, lags=None).rv[4, 5]
    expected = [net.change[0, 1], r[by].mean() - r[~by].mean(), surface]
    assert_allclose(table["effect"], expected, rtol=1e-4)
    net.save(tmp_path / "net.fcmt")
    assert fcmt.load(tmp_path / "net.fcmt").to_frame().equals(net.to_frame())
    assert net.to_networkx().edges["2", "3"]["test"] == "lags"
    assert "test" not in fcmt.difference_network(data, by, lags=4).to_frame()


def test_so_does_that_of_a_network():
    data = three_changes()[0][200:]
    table = fcmt.covariance_network(data, lags="auto").to_frame().set_index("source")
    assert table.loc[["2", "4"], "test"].tolist() == ["lags", "surface"]
    at_its_lag = fcmt.cross_correlation(data, 2, 3, lags=2).values[-1]
    assert table.loc["2", "effect"] == pytest.approx(at_its_lag, rel=1e-4)
