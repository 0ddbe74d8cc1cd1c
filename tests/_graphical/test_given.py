"""One pair given chosen curves."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rates import assert_null_pvalues
from scipy import stats

import fcmt
from fcmt._cli.main import main

pair_test = fcmt.cross_covariance_test


def smooth(rng, n, count, points=20):
    orders = np.arange(5)[:, None]
    basis = np.cos(np.pi * orders * np.linspace(0, 1, points)) / (orders + 1)
    return rng.normal(size=(n, count, 5)) @ basis


def confounded(rng, n=80, kind="smooth"):
    curves = rng.normal(size=(n, 4, 60)) if kind == "rough" else smooth(rng, n, 4)
    x, y, z = curves[:, 0], curves[:, 1], curves[:, 2:]
    return x + z.sum(axis=1), y + (z if kind == "rough" else z[..., ::-1]).sum(axis=1), z


@pytest.mark.parametrize("kind", ["smooth", "rough", "covariates", "trials"])
def test_level(kind):
    rng = np.random.default_rng(0)

    def pvalue():
        (x, y, z), age = confounded(rng, kind=kind), rng.normal(size=(80, 1))
        if kind == "covariates":
            return pair_test(x + age, y + age, given=z, covariates=age).pvalue
        subjects = np.arange(80) // 2 if kind == "trials" else None
        return pair_test(x, y, given=z, subjects=subjects).pvalue

    assert_null_pvalues([pvalue() for _ in range(300)], least=0.3)


def test_a_direct_link_is_found_and_the_result_says_what_was_given():
    x, y, z = confounded(np.random.default_rng(0), 120)
    result = pair_test(x, y + x, given=z)
    assert result.pvalue < 1e-4 < pair_test(x, y, given=z).pvalue
    assert pair_test(x, y).pvalue < 1e-4
    assert result.given == ("given[:, 0]", "given[:, 1]")


def test_numbers_give_the_partial_correlation():
    x, y, z = np.random.default_rng(0).normal(size=(3, 2000))
    x, y = x + z, y + z + 0.05 * x
    residuals = (v - np.polyval(np.polyfit(z, v, 1), z) for v in (x, y))
    expected, result = stats.pearsonr(*residuals), pair_test(x, y, given=z)
    assert result.rv == pytest.approx(expected.statistic**2, rel=0.05)
    assert np.log(result.pvalue) == pytest.approx(np.log(expected.pvalue), rel=0.1)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**16))
def test_form_order_and_units_change_nothing(seed):
    rng = np.random.default_rng(seed)
    (x, y, z), rows = confounded(rng), rng.permutation(80)
    expected = pair_test(x, y, given=z).zscore
    for arguments, part in [
        ((y, x), fcmt.Curves(z)),
        ((1e9 * x + 3, y), [z[:, 1] * 1e-9, z[:, 0]]),
        ((x[rows], y[rows]), [fcmt.Curves(z[rows, :1]), z[rows, 1], np.ones(80)]),
    ]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcmt.ConstantVariableWarning)
            assert pair_test(*arguments, given=part).zscore == pytest.approx(expected, abs=1e-3)


def test_each_curve_may_have_its_own_grid():
    rng = np.random.default_rng(0)
    z, number = smooth(rng, 150, 1, 41)[:, 0], rng.normal(size=150)
    x = smooth(rng, 150, 1, 21)[:, 0] + z[:, ::2] + number[:, None]
    y = smooth(rng, 150, 1, 11)[:, 0] + z[:, ::4] + number[:, None]
    assert pair_test(x, y, given=[z, number]).pvalue > 0.01
    assert pair_test(x, y, given=[z]).pvalue < 1e-4


def test_rows_are_matched_by_label_and_missing_ones_left_out():
    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    (x, y, z), labels = confounded(rng), pd.Index([f"s{i}" for i in range(80)], name="subject")
    expected, order = pair_test(x, y, given=z[:, 0]).pvalue, rng.permutation(80)
    frame = pd.DataFrame(z[:, 0], labels).iloc[order]
    for part in (frame, fcmt.Curves(z[order, :1], subjects=labels[order])):
        assert pair_test(pd.DataFrame(x, labels), y, given=part).pvalue == pytest.approx(expected)
    expected = pair_test(x[1:], y[1:], given=z[1:])
    z[0, 1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        pair_test(x, y, given=z)
    found = pair_test(x, y, given=z, nan_policy="omit")
    assert (found.pvalue, found.n_subjects) == (pytest.approx(expected.pvalue), 79)


def test_too_few_subjects_are_named_and_more_cure_it():
    x, y, z = np.random.default_rng(0).normal(size=(3, 400, 30))
    x, y = x + 3 * z[:, ::-1], y + 3 * z[:, ::-1]
    with pytest.warns(fcmt.RoughnessWarning, match="too few for all that is given.*'given'"):
        assert pair_test(x[:45], y[:45], given=z[:45]).pvalue < 0.001
    assert pair_test(x, y, given=z).pvalue > 0.01


def test_what_cannot_be_tested():
    x, y, z = confounded(np.random.default_rng(0))
    with pytest.warns(fcmt.ConstantVariableWarning):
        assert np.isnan(pair_test(x, y, given=[x, z]).pvalue)
    for options, message in [
        ({"given": z[1:]}, "x has 80 rows and given.* has 79"),
        ({"given": []}, "given= is empty"),
        ({"given": z[..., None]}, r"shape \(n,\), \(n, T\) or \(n, m, T\)"),
        ({"given": z, "lags": 0}, "given= does not work with lags=0"),
        ({"given": z, "norm": "sup"}, "given= does not work with norm='sup'"),
    ]:
        with pytest.raises(ValueError, match=message):
            pair_test(x, y, **options)


def test_the_command_line(tmp_path, capsys):
    x, y, z = confounded(np.random.default_rng(0))
    np.save(path := tmp_path / "study.npy", np.concatenate([x[:, None], y[:, None], z], axis=1))
    assert main(["pair", str(path), "0", "1", "--given", "2,3"]) == 0
    expected = f"given 2, 3: 80 subjects\npvalue: {pair_test(x, y, given=z).pvalue:.2e}"
    assert expected in capsys.readouterr().out
    assert main(["pair", str(path), "0", "1", "--given", "2", "--confidence", "0.9"]) == 1
    assert "--confidence does not work with --given" in capsys.readouterr().err


@pytest.mark.parametrize("points", [5, 60])
def test_a_curve_that_the_given_ones_add_up_to_is_not_tested(points):
    """With 60 points the components lack room, and only the fit at equal times is exact."""
    y, a, b = np.random.default_rng(0).normal(size=(3, 40, points))
    with pytest.warns(fcmt.ConstantVariableWarning, match="explain it exactly"):
        assert np.isnan(pair_test(2 * a - b, y, given=[a, b]).pvalue)
