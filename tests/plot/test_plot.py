import io
import itertools

import made_up
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt import plot

pytest.importorskip("matplotlib").use("agg")
plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def svg(ax):
    text = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(text, format="svg")
    return text.getvalue()


@pytest.mark.parametrize("positions", [None, np.random.default_rng(0).random((6, 2))])
def test_edges_join_their_nodes_in_the_colour_of_their_pvalue(positions):
    net, (_, own) = made_up.network(6, 5), plt.subplots()
    assert net.plot(ax=own, positions=positions, groups=list("ababab")) is own
    lines, dots = own.collections
    ends = np.array([path[[0, -1]] for path in lines.get_segments()])[::-1]
    assert_allclose(ends, dots.get_offsets()[net.edges], atol=1e-12)
    assert_allclose(lines.get_array()[::-1], -np.log10(net.pvalue[tuple(net.edges.T)]))
    colours = dots.get_facecolors()
    assert (colours[::2] == colours[0]).all()
    assert (colours[0] != colours[1]).any()


@pytest.mark.parametrize("draw", [plot.network, plot.matrix])
def test_names_stay_text_even_without_edges(draw):
    names = ["a$b$", r"$\nosuch$", "=SUM(A1)"]
    picture = svg(draw(made_up.network(names, 0), groups=["_g", "$h$", "_g"]))
    for text in [*names, "_g", "$h$"]:
        assert f">{text}</text>" in picture
    assert "no edges" in picture


def test_116_long_names_fit_with_3000_edges():
    net = made_up.network([f"Frontal_Sup_Medial_{j}" for j in range(116)], 3000)
    ax = plot.network(net)
    ax.figure.draw_without_rendering()
    assert len(ax.collections[0].get_segments()) == 3000
    assert [text.get_text() for text in ax.texts] == list(net.names)
    places = ax.transData.transform(ax.collections[1].get_offsets()) * 72 / ax.figure.dpi
    assert 6 <= ax.texts[0].get_fontsize() <= np.linalg.norm(places[0] - places[1])
    for text in ax.texts:
        assert all(itertools.starmap(ax.figure.bbox.contains, text.get_window_extent().corners()))

    ax = plot.matrix(net)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
    assert len(boxes) == 116
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_nodes_without_a_position_are_drawn_below():
    positions = {"a": (0, 1), "c": (np.nan, np.nan), "b": (1, 0), "unused": (9, 9)}
    ax = plot.network(made_up.network("abc", 3), positions=positions, head=True, max_edges=2)
    places = ax.collections[1].get_offsets()
    assert places[:2].tolist() == [[0, 1], [1, 0]]
    assert ax.get_ylim()[0] < places[2, 1] < 0
    assert "strongest 2" in ax.get_title()


def test_matrix_follows_the_groups():
    net, order = made_up.network("abcd", 3), np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
    ax = plot.matrix(net, value="rv", groups=[1, 2, 1, 2])
    assert [text.get_text() for text in ax.get_xticklabels()] == list("acbd")
    expected = np.where(net.adjacency, net.rv, np.nan)[order]
    assert_array_equal(ax.images[0].get_array().filled(np.nan), expected)
    every = plot.matrix(net, value="zscore", all_pairs=True).images[0].get_array()
    assert_array_equal(every.filled(np.nan), net.zscore)


def test_many_variables_and_underflowed_pvalues():
    image = plot.matrix(made_up.huge(), labels=False).images[0].get_array()
    assert (image.shape, image.count()) == ((400, 400), 3)
    assert image[0, -1] == pytest.approx(544.966, abs=1e-3)  # -log10 of the normal tail at 50


def test_surface_puts_the_first_variable_along_x():
    values = np.arange(9.0).reshape(3, 3)
    ax = fcmt.Surface(values, np.array([0, 1, 4.0]), ("a$b$", "y")).plot()
    assert_array_equal(ax.collections[0].get_array(), values.T)
    assert (ax.collections[0].get_clim(), ax.get_xlim()) == ((-8, 8), (0, 4))
    assert ">time of a$b$</text>" in svg(ax)


def test_diagnostics():
    grid = np.array([0.1, 1, 10])
    net = made_up.network(8, 4, penalty=1.0, penalty_grid=grid, criterion=np.array([3, 1, 2.0]))
    ax = plot.pvalues(net, bins=10)
    counts = ax.patches[0].get_data().values
    assert (counts[0], counts.sum(), ax.lines[1].get_xdata()[0]) == (4, 28, net.pvalue_threshold)
    curve, chosen = plot.criterion(net).lines
    assert (curve.get_xydata().tolist(), chosen.get_xdata()[0]) == ([[0.1, 3], [1, 1], [10, 2]], 1)


@pytest.mark.parametrize(
    ("draw", "options", "message"),
    [
        (plot.pvalues, {}, "keep='all'"),
        (plot.criterion, {}, "no criterion"),
        (plot.network, {"positions": np.ones((3, 3))}, r"positions\[:, :2\]"),
        (plot.network, {"groups": {"0": "a"}}, "no entry for '1', '2'"),
        (plot.network, {"groups": [1]}, "each of the 3"),
        (plot.network, {"head": True}, "positions="),
        (plot.matrix, {"value": "p"}, "Unknown value"),
    ],
)
def test_errors_leave_no_figure(draw, options, message):
    with pytest.raises(ValueError, match=message):
        draw(made_up.network(3, 1, max_alpha=0.05), **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("grid", "step", "unit"),
    [(None, 1, "in time points"), (np.arange(51) / 4, 0.25, "one time point is 0.25")],
)
def test_cross_correlation(grid, step, unit):
    data = fcmt.simulate.model1(20, 2, rng=0).data
    function = fcmt.cross_correlation(data, "a", "b", names=["a", "b"], lags=3, grid=grid)
    ax = function.plot()
    assert_array_equal(ax.lines[-1].get_xydata().T, [step * np.arange(-3, 4), function.values])
    assert unit in svg(ax)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (function.lower.min(), function.upper.max())
    assert ax.get_xlabel() == "lag of b behind a"


def test_differences_are_coloured_by_sign_and_viewed_side_by_side():
    data, by = np.random.default_rng(0).normal(size=(60, 4, 20)), np.arange(60) % 2
    data[1::2, 1] += data[1::2, 0]
    data[::2, 3] += data[::2, 2]
    net = fcmt.difference_network(data, by, alpha=0.01)
    lines, image = net.plot().collections[0], fcmt.plot.matrix(net).images[0]
    for change, (red, _, blue, _) in zip(
        lines.get_array(), lines.to_rgba(lines.get_array()), strict=True
    ):
        assert (red > blue) == (change > 0)
    assert image.get_array()[1, 0] == net.change[0, 1] > 0 > image.get_array()[2, 3]
    assert image.norm.vmin == -image.norm.vmax
    surfaces = fcmt.pair_difference(data, by, 0, 1, lags=None).plot()
    assert [ax.get_title() for ax in surfaces] == ["0", "1", "1 minus 0"]
    assert surfaces[0].collections[0].get_clim() == surfaces[1].collections[0].get_clim()
    keys = [ax.get_legend().get_texts() for ax in fcmt.pair_difference(data, by, 0, 1).plot()]
    assert [[text.get_text() for text in key] for key in keys] == [["0", "1"], ["1 minus 0"]]


def two_cliques():
    rng, side = np.random.default_rng(0), np.arange(60) % 2
    data = rng.normal(size=(40, 60, 5)) + 2 * rng.normal(size=(40, 2, 5))[:, side]
    data[:, 0] *= -1
    return fcmt.covariance_network(data, alpha=0.001), side


def test_a_dense_network_is_a_matrix_of_clusters_unless_lines_are_asked_for():
    net, side = two_cliques()
    order = [int(text.get_text()) for text in net.plot().get_yticklabels()]
    assert np.count_nonzero(np.diff(side[[j for j in order if j]])) == 1
    image = net.plot(value="correlation").images[0]
    assert_array_equal(
        image.get_array().filled(0), net.to_numpy(weight="correlation")[np.ix_(order, order)]
    )
    assert image.norm.vmin == -image.norm.vmax
    for options in (
        {"kind": "network", "order": "clusters"},
        {"positions": np.eye(60)[:, :2]},
        {"max_edges": 9},
    ):
        assert not net.plot(**options).images


def test_groups_come_before_clusters():
    ax = plot.matrix(two_cliques()[0], groups=np.arange(60) // 30, order="clusters")
    assert [int(text.get_text()) // 30 for text in ax.get_yticklabels()] == [0] * 30 + [1] * 30


def test_a_region_is_outlined():
    values = np.zeros((3, 3))
    values[0, 2] = 1
    ax = fcmt.Surface(values, np.arange(3.0), ("a", "b"), "r", {"alpha": 0.05}, 0.5).plot()
    corners = {tuple(point) for side in ax.collections[1].get_segments() for point in side}
    assert corners == {(0, 1.5), (0, 2), (0.5, 1.5), (0.5, 2)}


def test_an_inspection_shows_amplitudes_and_variances():
    data = np.random.default_rng(0).normal(size=(10, 3, 20))
    data[4, 1] = np.nan
    report = fcmt.inspect(data, names=["a$b$", "c", "d"])
    top, bottom = report.plot()
    assert np.argwhere(top.images[0].get_array().mask).tolist() == [[1, 4]]
    assert_array_equal(bottom.lines[0].get_ydata(), report.variance)
    assert ">a$b$</text>" in svg(top)


@pytest.mark.parametrize("system", ["CTF-275", "Vectorview-mag"])
def test_positions_from_mnes_layouts(system):
    layout = pytest.importorskip("mne").channels.read_layout(system)
    short = [name.replace(" ", "").partition("-")[0] for name in layout.names[:4]]
    recorded = [f"{name}-2908" if "CTF" in system else f"MEG {name[3:]}" for name in short]
    net = fcmt.covariance_network(np.random.default_rng(0).normal(size=(30, 4, 5)), names=recorded)
    by_name = net.plot(positions=dict(zip(short, layout.pos[:, :2], strict=False)))
    in_order = net.plot(positions=layout.pos[:4, :2])
    places = [[text.get_position() for text in ax.texts] for ax in (by_name, in_order)]
    assert places[0] == places[1] != []


def delayed(**options):
    data = np.random.default_rng(0).normal(size=(30, 4, 41))
    data[:, 1, 2:] += data[:, 0, :-2]
    data[:, 3] += data[:, 2]
    return fcmt.covariance_network(data, lags=3, alpha=0.001, **options)


@pytest.mark.parametrize(
    ("grid", "value", "lag", "unit"),
    [
        (None, "lag", 2, "time points"),
        (np.arange(41) / 4, "lag", 0.5, "the units of the grid"),
        (np.arange(41) / 4, "lag_points", 2, "time points"),
    ],
)
def test_lags_say_their_unit_and_zero_has_no_sign(grid, value, lag, unit):
    net = delayed(grid=grid)
    image = plot.matrix(net, value=value).images[0]
    assert image.get_array()[[0, 1, 2], [1, 0, 3]].tolist() == [lag, -lag, 0]
    later, none, earlier = image.to_rgba(np.array([lag, 0, -lag]))
    assert (later[0] > later[2], none[0] == none[2], earlier[0] < earlier[2]) == (True,) * 3
    lines = plot.network(net, value=value).collections[0]
    assert sorted(lines.get_array()) == [0, lag]
    for artist in (image, lines):
        assert artist.colorbar.ax.get_ylabel().startswith(f"lag, in {unit}\n")


def test_surfaces_and_inspections_count_time_points_without_a_grid():
    data = fcmt.simulate.chain(60, 3, points=9, rng=0).data
    for grid, end in ((None, 8), (np.arange(9) / 2, 4)):
        regression = fcmt.pair_regression(data, fcmt.graphical_network(data, grid=grid), 0, 2)
        for surface in (
            fcmt.cross_covariance(data, 0, 1, grid=grid),
            fcmt.cross_covariance(data, 0, 1, grid=grid, scale="correlation"),
            fcmt.pair_difference(data, np.arange(60) % 2, 0, 1, lags=None, grid=grid).difference,
            fcmt.threshold_covariance(data, threshold=0.0, grid=grid).surface(0, 1),
            regression.cross_covariance,
            regression.coefficients[0]["1"],
        ):
            ax = surface.plot()
            assert (ax.get_xlim(), "in time points" in svg(ax)) == ((0, end), grid is None)
        assert fcmt.inspect(data, grid=grid).plot()[1].lines[0].get_xdata()[-1] == end


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "if no pair were connected"),
        ({"kind": "graphical"}, "if no pair were directly connected"),
        ({"kind": "difference", "levels": ("a", "b")}, "if no connection differed"),
        ({"kind": "difference", "levels": None}, "if no connection had a slope"),
        ({"kind": "difference", "interaction": "x"}, "if no connection showed an interaction"),
    ],
)
def test_the_histogram_names_its_null(settings, words):
    assert plot.pvalues(made_up.network(8, 4, **settings)).lines[0].get_label() == words


@pytest.mark.parametrize("count", [2, 10, 35])
def test_groups_are_distinct_and_neither_red_nor_blue(count):
    from matplotlib.colors import rgb_to_hsv

    dots = plot.network(made_up.network(count, 0), groups=range(count)).collections[0]
    colours = dots.get_facecolors()[:, :3]
    hue, saturation, _ = rgb_to_hsv(colours).T * np.array([[360], [1], [1]])
    assert len(np.unique(colours, axis=0)) == count
    assert ((saturation == 0) | (abs(hue - 100) < 70) | (abs(hue - 290) < 30)).all()


def test_among_all_pairs_dots_mark_the_edges():
    net, order = made_up.network("abcd", 2), [0, 2, 1, 3]
    ax = plot.matrix(net, all_pairs=True, groups=[1, 2, 1, 2])
    marked = sorted(ax.collections[0].get_offsets().tolist())
    assert marked == np.argwhere(net.adjacency[np.ix_(order, order)]).tolist()
    assert "dots mark the edges" in ax.images[0].colorbar.ax.get_ylabel()


def test_a_difference_of_surfaces_outlines_its_region_or_says_that_it_has_none():
    data, by = np.random.default_rng(0).normal(size=(200, 2, 4)), np.arange(200) % 2
    data[1::2, 1, 2] += 2 * data[1::2, 0, 1]
    options = {"lags": None, "scale": "covariance"}
    assert "not tested" in svg(fcmt.pair_difference(data, by, 0, 1, **options).plot()[2])
    ax = fcmt.pair_difference(data, by, 0, 1, alpha=0.01, **options).plot()[2]
    corners = {tuple(point) for side in ax.collections[1].get_segments() for point in side}
    assert corners == {(0.5, 1.5), (0.5, 2.5), (1.5, 1.5), (1.5, 2.5)}
    assert "outlined: differs from zero (α = 0.01 overall)" in svg(ax)
