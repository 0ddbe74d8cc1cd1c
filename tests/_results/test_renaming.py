import made_up
import numpy as np
import pytest

import fcmt


def test_only_the_names_change(tmp_path):
    data = fcmt.simulate.chain(60, 3, points=9, rng=0).data
    net = fcmt.graphical_network(data)
    renamed = net.with_names(["a", "b", "c"])
    assert (net.names, renamed.names) == (("0", "1", "2"), ("a", "b", "c"))
    for own, name in ((renamed, "new"), (fcmt.graphical_network(data, names=list("abc")), "same")):
        own.save(tmp_path / f"{name}.fcmt")
    assert (tmp_path / "new.fcmt").read_bytes() == (tmp_path / "same.fcmt").read_bytes()
    assert list(fcmt.pair_regression(data, renamed, "a", "c").coefficients[0]) == ["b"]


def test_a_mapping_renames_some_and_may_swap_them():
    net = made_up.network(["0", "b", "c", "d"], 2)
    assert net.with_names({0: "a", "b": "c", "c": "b"}).names == ("a", "c", "b", "d")


def test_a_series_is_a_mapping_unless_its_index_only_counts():
    series, net = pytest.importorskip("pandas").Series, made_up.network("abc", 1)
    assert net.with_names(series({"c": "z", "b": "y", "a": "x"})).names == ("x", "y", "z")
    assert net.with_names(series(list("xyz"))).names == ("x", "y", "z")


def test_the_cutoff_of_a_loaded_network_is_kept():
    net = made_up.network(6, 5)
    vars(net)["pvalue_threshold"] = np.sort(net._pairs.pvalue)[1]
    assert len(net.with_names(["a", "b", "c", "d", "e", "f"]).edges) == 2


@pytest.mark.parametrize(
    ("names", "error", "message"),
    [
        (["x", "y"], ValueError, "2 names for 3"),
        ({"a": "b"}, ValueError, "Duplicate"),
        ({"z": "y"}, ValueError, "no variable 'z'"),
        ("xyz", TypeError, "list"),
        (None, TypeError, "list"),
    ],
)
def test_bad_names(names, error, message):
    with pytest.raises(error, match=message):
        made_up.network("abc", 1).with_names(names)
