"""The plots of chosen pairs, of ready matrices and of sets of pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt

pytest.importorskip("matplotlib").use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

RNG = np.random.default_rng(0)
DATA, GROUP = RNG.normal(size=(40, 6, 60)), np.repeat(["a", "b"], 20)
DATA[20:, :2] += RNG.normal(size=(20, 1, 60))
MODULES = list("xxyyzz")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def bar_label(ax):
    return ax.figure.axes[-1].get_ylabel()


@pytest.mark.parametrize("all_pairs", [False, True])
def test_pairs_that_were_not_chosen_do_not_pass_for_absent_edges(all_pairs):
    net = fcmt.covariance_network(DATA, lags=0, seeds=[1])
    ax = fcmt.plot.matrix(net, groups=list("ababab"), all_pairs=all_pairs)
    order = np.ix_(*[[0, 2, 4, 1, 3, 5]] * 2)
    assert_array_equal(ax.images[1].get_array()[..., 3] > 0, ~np.isnan(net.pvalue[order]))
    assert ax.patches[0].get_hatch()
    assert ax.patches[0].zorder < ax.images[1].zorder < ax.images[0].zorder
    assert "hatched pairs were not tested" in ax.get_title()
    assert ("dots mark the edges" in bar_label(ax)) == all_pairs
    assert "among 5 chosen pairs" in fcmt.plot.network(net).get_title()


def test_nothing_is_hatched_if_all_pairs_were_tested():
    ax = fcmt.plot.matrix(fcmt.covariance_network(DATA, lags=0))
    assert len(ax.images) == 1
    assert "hatched" not in ax.get_title()


@pytest.mark.parametrize(
    ("fisher", "value", "label"),
    [
        (True, "correlation_b", "correlation_b"),
        (False, "correlation", "mean entry"),
        (False, "correlation_b", "mean entry of b"),
        (False, "change", "change in the entries:\nb minus a"),
    ],
)
def test_only_correlations_are_called_so(fisher, value, label):
    matrices = fcmt.Connectomes(fcmt.connectomes(DATA).values, fisher=fisher)
    assert bar_label(fcmt.difference_network(matrices, GROUP).plot(value=value)) == label


@pytest.mark.parametrize("lags", [0, 2, None])
def test_modules_show_their_change_and_star_those_that_differ(lags):
    result = fcmt.difference_test(DATA, GROUP, MODULES, lags=lags)
    ax, upper = result.plot(), np.triu_indices(3)
    assert_allclose(ax.images[0].get_array()[upper], result.modules.change)
    assert ax.images[0].norm(0) == 0.5
    stars = {tuple(sorted(own)) for own in ax.collections[0].get_offsets().tolist()}
    assert stars == set(map(tuple, np.transpose(upper)[result.modules.significant].tolist()))
    assert lags is None or (0, 0) in stars
    assert ("timing" in ax.texts[-1].get_text()) == (lags != 0)


def test_a_region_shows_on_dark_colours():
    surface = fcmt.cross_covariance(DATA[:, [0, 0], :5], 0, 1, alpha=0.05, rng=0)
    _, black, white = surface.plot().collections
    assert len(black.get_segments())
    assert_array_equal(white.get_segments(), black.get_segments())
    assert white.zorder < black.zorder
    assert white.get_linewidth() > black.get_linewidth()


def test_modules_without_tested_pairs_are_grey():
    ax = fcmt.difference_test(DATA, GROUP, MODULES, lags=0, seeds=[0]).plot()
    assert ax.images[0].get_array().mask[1:, 1:].all()
    assert "grey has no tested pairs" in ax.texts[-1].get_text()


def test_without_modules_the_variables_are_ranked():
    result = fcmt.difference_test(DATA, GROUP, lags=0)
    ax = result.plot()
    assert_allclose(ax.collections[1].get_offsets()[:, 0], np.sort(result.variables.pvalue))
    assert {own.get_text() for own in ax.get_yticklabels()[:2]} == {"* 0", "* 1"}
