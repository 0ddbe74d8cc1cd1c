"""Names, modules and groups of the variables, in whatever container."""

import numpy as np
import pandas as pd
import pytest

import fcmt
from fcmt._data.design.variables import Modules

NAMES, SYSTEMS = ("V1", "M1", "V2", "S1"), ["visual", "motor", "visual", "motor"]
DATA = np.random.default_rng(0).normal(size=(24, 4, 30))
ATLAS = pd.DataFrame({"index": [1, 2, 3, 4], "name": NAMES, "network_label": SYSTEMS})


def systems(entries, names=NAMES):
    modules = Modules.of(entries, names)
    return [modules.labels[at] for at in modules.member]


@pytest.mark.parametrize("names", [NAMES, tuple("0123"), tuple("1234")])
def test_a_column_is_a_list_unless_its_index_has_the_names(names):
    with_background = pd.Series(["none", *SYSTEMS])
    assert systems(pd.Series(SYSTEMS), names) == systems(with_background[1:], names) == SYSTEMS
    assert systems(pd.Series(SYSTEMS, names)[::-1], names) == SYSTEMS
    for wrong in (with_background, pd.Series(SYSTEMS[:3])):
        with pytest.raises(ValueError, match="one entry for each of the 4"):
            systems(wrong, names)


def test_a_table_or_each_modules_names():
    assert systems(ATLAS[::-1]) == systems(ATLAS.set_index("name")) == SYSTEMS
    assert systems({"motor": ["S1", "M1"], "visual": {"V1", "V2"}}) == SYSTEMS
    with pytest.raises(ValueError, match="lists 'V1' twice"):
        systems({"motor": ["V1", "M1"], "visual": ["V1", "V2"]})


def test_coordinates_of_an_xarray():
    coords = {
        "region": [*NAMES],
        "system": ("region", SYSTEMS),
        "id": list("abcdefghijklmnopqrstuvwx"),
    }
    array = pytest.importorskip("xarray").DataArray(DATA, coords, ("id", "region", "time"))
    assert systems(array.system[::-1]) == systems(array.system.drop_vars("region")) == SYSTEMS
    curves = fcmt.Curves(DATA, names=array.region, subjects=array.id)
    assert (curves.names, curves.subjects[1]) == (NAMES, "b")


def test_numbers_that_are_other_variables_names():
    with pytest.warns(fcmt.DesignWarning, match="taken as a position, and so for the variable '2'"):
        net = fcmt.covariance_network(DATA, names=[1, 2, 3, 4], pairs=[(1, 2)])
    for confirmed in (np.array([(1, 2)]), [("2", "3")]):
        again = fcmt.covariance_network(DATA, names=[1, 2, 3, 4], pairs=confirmed)
        assert again.pairs.tolist() == net.pairs.tolist()


def test_seeds_as_a_mask():
    net = fcmt.covariance_network(DATA, seeds=np.array(NAMES) == "M1")
    assert net.pairs.tolist() == [[0, 1], [1, 2], [1, 3]]
    with pytest.raises(ValueError, match="needs 4 entries"):
        fcmt.covariance_network(DATA, seeds=[True, False])
