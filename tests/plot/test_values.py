"""What the plots of a network do with each figure, and with many edges."""

import warnings

import numpy as np
import pytest

import fcmt

plt = pytest.importorskip("matplotlib.pyplot")
RNG = np.random.default_rng(0)
DATA = RNG.normal(size=(40, 30, 50)) + RNG.uniform(0.3, 1, (30, 1)) * RNG.normal(size=(40, 1, 50))
DENSE, SPARSE = (fcmt.covariance_network(data, lags=0) for data in (DATA, DATA[:, :4]))


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.mark.parametrize("value", ["lower", "qvalue"])
def test_all_pairs_of_a_sparse_network_are_a_matrix(value):
    image = SPARSE.plot(all_pairs=True, value=value).images[0].get_array()
    expected = SPARSE.interval()[0] if value == "lower" else -np.log10(SPARSE.qvalue)
    assert np.allclose(image.filled(np.nan), expected, equal_nan=True)


def test_on_positions_only_the_strongest_edges_are_drawn():
    places = RNG.normal(size=(30, 2))
    assert "435 edges" in (title := DENSE.plot(positions=places).get_title())
    assert "strongest 200 are drawn" in title
    assert "strongest" not in DENSE.plot(positions=places, max_edges=500).get_title()


def test_variables_without_a_group_are_one_group():
    legend = SPARSE.plot(groups=["a", None, np.nan, "a"]).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["a", "none"]


def test_clusters_give_no_warning_of_scipys():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert SPARSE.at(1e-300).plot(order="clusters").get_title()


def test_a_network_is_no_test_of_sets():
    with pytest.raises(TypeError, match=r"Expected an fcmt\.DifferenceTest"):
        fcmt.plot.difference_test(SPARSE)


@pytest.mark.parametrize("options", [{}, {"all_pairs": True}, {"value": "qvalue"}])
def test_the_names_of_a_large_matrix_lie_within_the_figure(options):
    names = [f"Temporal_Pole_Sup_{j}" for j in range(116)]
    data = np.random.default_rng(0).normal(size=(40, 116, 20))
    data[20:, 1] += 3 * data[20:, 0]
    net = fcmt.difference_network(data, np.arange(40) >= 20, lags=0, names=names)
    figure = fcmt.plot.matrix(net, **options).figure
    figure.canvas.draw()
    box = figure.get_tightbbox()
    assert (box.min >= 0).all()
    assert (box.max <= figure.get_size_inches()).all()
