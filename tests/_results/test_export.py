import csv
import io
import re
from functools import partial
from pathlib import Path

import made_up
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fcmt
from fcmt._results import export as _export

NAMES = st.lists(
    st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff")),
    min_size=3,
    max_size=5,
    unique=True,
)


def table(net, **options):
    file = io.BytesIO()
    _export.write_table(net, file, **{"delimiter": ",", "all_pairs": False, **options})
    return list(csv.reader(io.StringIO(file.getvalue().decode("utf-8-sig"), newline="")))


@settings(max_examples=25)
@given(strong=st.integers(0, 15), seed=st.integers(0, 99))
def test_every_export_holds_the_edges_and_their_figures(strong, seed):
    pytest.importorskip("pandas")
    pytest.importorskip("networkx")
    net = made_up.network("fedcba", strong, seed=seed)
    j, k = net.edges.T
    frame, graph = net.to_frame(), net.to_networkx()
    assert len(frame) == graph.number_of_edges() == strong
    assert list(graph) == list(net.names)
    assert list(frame.source) == [net.names[at] for at in j]
    assert list(frame.target) == [net.names[at] for at in k]
    assert_array_equal(net.to_sparse().toarray(), net.adjacency)
    assert_array_equal(net.to_numpy(), net.adjacency)
    for figure in ("statistic", "pvalue", "zscore", "rv"):
        matrix = getattr(net, figure)
        assert_array_equal(frame[figure], matrix[j, k])
        ends = zip(frame.source, frame.target, strict=True)
        assert [graph.edges[pair][figure] for pair in ends] == matrix[j, k].tolist()
        expected = np.where(net.adjacency, matrix, 0)
        assert_array_equal(net.to_sparse(weight=figure).toarray(), expected)
        assert_array_equal(net.to_numpy(weight=figure), expected)


def test_all_pairs_marks_the_edges_and_is_the_callers_to_change():
    pytest.importorskip("pandas")
    net = made_up.network(5, 3)
    frame = net.to_frame(all_pairs=True)
    assert list(frame.edge) == [True] * 3 + [False] * 7
    assert frame.pvalue.is_monotonic_increasing
    edges = net.to_frame()
    edges.loc[:, "pvalue"] = 1.0
    assert net.to_frame().pvalue.max() < 0.001


def test_exports_build_no_dense_matrix():
    pytest.importorskip("pandas")
    net = made_up.huge()
    assert list(net.to_frame().target) == ["199999", "5"]
    assert net.to_sparse(weight="zscore")[[199_999], [7]] == 50
    assert net.to_sparse(weight="pvalue").nnz == 4  # an underflowed p-value is still an edge


def test_unknown_weight():
    with pytest.raises(ValueError, match="Unknown weight 'p'"):
        made_up.network(4, 1).to_sparse(weight="p")


@settings(max_examples=50)
@given(NAMES)
def test_table_keeps_every_digit_and_starts_no_formula(names):
    net = made_up.network(names, 3)
    rows = table(net)[1:]
    for row, (j, k) in zip(rows, net.edges, strict=True):
        assert row[0] in (names[j], f"'{names[j]}")
        assert not row[0].lstrip().startswith(tuple("=+-@"))
        assert float(row[3]) == net.pvalue[j, k]


def test_table_escapes_formulas_only():
    rows = table(made_up.network(["=SUM(A1)", "a$b$"], 1), all_pairs=True)
    assert rows[0] == ["source", "target", "statistic", "pvalue", "zscore", "rv", "edge"]
    assert rows[1][:2] == ["'=SUM(A1)", "a$b$"]


def test_graphml_keeps_names_and_settings():
    networkx = pytest.importorskip("networkx")
    names = ["<a>", "b&c", "é"]
    net = made_up.network(names, 2, grid=np.arange(3), bandwidth=None, n_subjects=np.int64(9))
    file = io.BytesIO()
    _export.write_graphml(net, file)
    graph = networkx.parse_graphml(file.getvalue())
    assert list(graph) == names
    assert (graph.graph["n_subjects"], graph.graph["alpha"], graph.size()) == (9, 0.05, 2)
    with pytest.raises(ValueError, match="control characters"):
        _export.write_graphml(made_up.network(["a\x01", "b"], 1), file)


def test_matrices_go_into_nilearn_and_mne():
    pytest.importorskip("matplotlib").use("agg")
    plotting = pytest.importorskip("nilearn.plotting")
    circle = pytest.importorskip("mne.viz.circle")._plot_connectivity_circle  # mne-connectivity's
    import matplotlib.pyplot as plt

    net = made_up.network(6, 4)
    places = np.random.default_rng(0).uniform(-40, 40, (6, 3))
    for matrix, lines in ((net.zscore, 15), (net.to_numpy(weight="rv"), 4)):
        image = plotting.plot_matrix(matrix, labels=list(net.names))
        assert_array_equal(image.get_array().filled(np.nan), matrix)
        view = plotting.plot_connectome(matrix, places, display_mode="z").axes["z"].ax
        assert len(view.lines) + sum("Arrow" in type(x).__name__ for x in view.patches) == lines
        ax = circle(matrix, net.names, n_lines=lines, show=False)[1]
        assert len(ax.patches) == lines + 6
        plt.close("all")


@pytest.mark.parametrize("strength", [0, 0.25, 3], ids=["no edge", "a weak one", "a strong one"])
def test_the_recipes_of_the_manual(strength):
    pytest.importorskip("matplotlib").use("agg")
    import matplotlib.pyplot as plt

    data = np.random.default_rng(0).normal(size=(60, 5, 30))
    data[:, 1] -= strength * data[:, 0]
    net = fcmt.covariance_network(data, lags=0, alpha=0.001)
    assert len(net.edges) == (strength > 0)
    names = vars(pytest.importorskip("nilearn.plotting")) | {
        "np": np,
        "net": net,
        "coordinates": np.random.default_rng(0).uniform(-40, 40, (5, 3)),
        "plot_connectivity_circle": partial(
            pytest.importorskip("mne.viz.circle")._plot_connectivity_circle, show=False
        ),
    }
    page = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text("utf-8")
    recipes = re.findall(r"^\| (?:nilearn|MNE)'s \w+ \| `(.*)` \|$", page, re.MULTILINE)
    image, brain, (_, ax) = (eval(recipe, names) for recipe in recipes)
    assert image.norm(0) == 0.5
    view = brain.axes["z"].ax
    assert len(view.lines) == len(net.edges)
    lines = ax.patches[:-5]
    assert len(lines) == len(net.edges)
    for line in lines:  # blue, and bright enough for the black background
        red, _, blue, opacity = line.get_edgecolor()
        assert blue > max(red, 0.3)
        assert opacity == 1
    plt.close("all")
