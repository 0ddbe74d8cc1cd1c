"""Leaving out each site: against the same done by hand, and its intervals by simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_mean, assert_rate, steady

import fcmt
from fcmt._measures.pooled import Pooled

RNG = np.random.default_rng(0)
N, P, T = 90, 8, 60
SITE, AGE = np.array(["Oslo", "Bonn", "Lyon"])[np.arange(N) % 3], RNG.normal(size=N)
GROUP = np.where(np.arange(N) < 42, "control", "patient")
DATA = steady(RNG, N, P, T)
DATA[42:, :3] += 0.6 * steady(RNG, 48, 1, T) * np.array([1, -1, 1])[:, None]
NONE = {"response": "none"}


def by_hand(data, by, site, **options):
    """Yield each site's figures, from two calls on parts of the data."""

    def part(rows):
        cut = {k: v[rows] if isinstance(v, np.ndarray) else v for k, v in options.items()}
        return fcmt.difference_test(data[rows], by[rows], lags=0, **cut)

    for name in np.unique(site):
        others, held_out = part(site != name), part(site == name).network
        edges = tuple(others.network.edges.T)
        found = others.network.effect_size[edges]
        effect = np.nanmean(held_out.effect_size[edges] * np.sign(found))
        yield held_out.n_subjects, others.pvalue, len(found), np.abs(found).mean(), effect


def assert_as_by_hand(data, by, site, **options):
    table = fcmt.leave_one_out(data, by, site, **options).to_frame()
    assert table.group.tolist() == np.unique(site).tolist()
    assert_allclose(table.iloc[:, 1:6], list(by_hand(data, by, site, **options)), 2e-3)
    assert ((table.lower < table.effect) & (table.effect < table.upper)).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"covariates": AGE}, {"alpha": 0.4}, {"seeds": [0]}, {"modules": list("aaabbbcc")}],
)
@pytest.mark.parametrize("by", [GROUP, np.arange(N) / 10], ids=["groups", "slope"])
def test_it_is_two_comparisons_for_each_site(by, options):
    assert_as_by_hand(DATA, by, SITE, **options, **NONE)


def test_the_options_of_single_pairs():
    assert_as_by_hand(DATA, GROUP, SITE, variance="separate", keep="edges", **NONE)
    by = np.where(np.arange(N) > 80, "other", GROUP)
    assert_as_by_hand(DATA, by, SITE, levels=["patient", "control"], **NONE)


def test_runs_and_conditions_stay_with_their_person():
    order = RNG.permutation(2 * N)
    data = np.concatenate([DATA, steady(RNG, N, P, T)])[order]
    people, site, group = (np.tile(column, 2)[order] for column in (np.arange(N), SITE, GROUP))
    assert_as_by_hand(data, group, site, subjects=people, alpha=0.2, **NONE)
    assert_as_by_hand(data, order < N, site, subjects=people, **NONE)


def test_absent_curves():
    data = DATA.copy()
    data[::7, 0] = data[::11, 1] = np.nan
    assert_as_by_hand(data, GROUP, SITE, nan_policy="omit", **NONE)


def test_ready_matrices_give_the_same_as_their_curves():
    ready = fcmt.leave_one_out(fcmt.connectomes(DATA, **NONE), GROUP, SITE).to_frame()
    pd.testing.assert_frame_equal(ready, fcmt.leave_one_out(DATA, GROUP, SITE, **NONE).to_frame())


def test_each_person_is_measured_once(monkeypatch):
    calls, measure = [], Pooled.per_subject
    monkeypatch.setattr(Pooled, "per_subject", lambda *args: calls.append(1) or measure(*args))
    fcmt.leave_one_out(DATA, GROUP, SITE)
    assert len(calls) == 1


def test_sites_are_matched_by_label_and_follow_the_rows_that_are_left():
    labels = [f"sub-{at:02}" for at in range(N)]
    table = pd.DataFrame({"site": SITE, "age": AGE, "group": GROUP}, pd.Index(labels, name="id"))
    table.loc["sub-03", "age"] = table.loc["sub-04", "site"] = None
    table = table.sample(frac=1, random_state=0)
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="sub-04.* site.*sub-03.* age"):
        result = fcmt.leave_one_out(
            fcmt.Curves(DATA, subjects=labels),
            table.group,
            table.site,
            covariates=table[["site", "age"]],
            nan_policy="omit",
        )
    data, group, site, age = (np.delete(x, [3, 4], axis=0) for x in (DATA, GROUP, SITE, AGE))
    expected = fcmt.leave_one_out(data, group, site, covariates={"site": site, "age": age})
    assert_allclose(result.effect, expected.effect, 1e-5)
    assert_array_equal(result.n_subjects, [29, 30, 29])


def test_a_site_with_one_group_has_no_effect_but_is_left_out():
    site = np.where(np.arange(N) < 10, "Turku", SITE)
    with pytest.warns(fcmt.SmallSampleWarning, match="Group 'Turku' has NaN"):
        result = fcmt.leave_one_out(DATA, GROUP, site)
    assert np.isnan(result.effect).tolist() == [False, False, False, True]
    assert result.n_edges[3] == 3
    assert str(result).split("\n")[5].split()[-3:] == ["-"] * 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"by": np.arange(N) // 30 + 0.0, "levels": [0, 1, 2]}, "needs a direction"),
        ({"groups": ["a"] * N}, "Everyone is in the group 'a'"),
        ({"groups": {"a": SITE, "b": GROUP}}, "groups must be one column"),
        ({"groups": SITE[1:]}, "groups has 89 rows"),
        ({"subjects": np.arange(N) // 2}, "in several of the groups"),
        ({"lags": "auto"}, "lags='auto' does not work"),
        ({"scale": "covariance"}, "scale='covariance' does not work"),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        fcmt.leave_one_out(DATA, **{"by": GROUP, "groups": SITE} | changes)


@pytest.mark.parametrize(
    ("slope", "size"), [(False, 0), (False, 1.5), (True, 0), (True, 0.6)], ids=str
)
def test_the_effect_is_free_of_selection_and_its_interval_covers(slope, size):
    """Only the first site has a change for sure, so edges are found. Its pairs are correlated."""
    rng, n, p, effects, misses = np.random.default_rng(2), 50, 4, [], []
    trait = rng.normal(size=n) if slope else np.arange(n) < 20
    trait = (trait - trait.mean()) / trait.std() if slope else trait
    step = size / np.sqrt(1 - size**2) if slope else size
    shift = np.r_[3 * trait, step * trait][:, None, None]
    for _ in range(400):
        values = 0.8 * rng.normal(size=(2 * n, p, p)) + 0.6 * rng.normal(size=(2 * n, 1, 1))
        matrices = fcmt.Connectomes(np.triu(values + shift, 1), fisher=False)
        result = fcmt.leave_one_out(matrices, np.tile(trait, 2), np.arange(2 * n) // n)
        effects.append(result.effect[1])
        misses.append(not result.lower[1] < size < result.upper[1])
    assert_rate(misses, 0.03, 0.05)
    if not slope:  # the bias and the error of a single d (Hedges 1981)
        sd, bias = np.sqrt(1 / 20 + 1 / 30 + size**2 / (2 * n)), size * 3 / (4 * n - 12)
        assert_mean(effects, size + bias, sd)


def test_the_forest_plot_shows_each_interval():
    result = fcmt.leave_one_out(DATA, GROUP, SITE)
    ax = result.plot()
    intervals = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_array_equal(intervals.T, [result.lower, result.upper])
    assert ax.get_yticklabels()[0].get_text() == "Bonn (n = 30)"
