"""A flag's word must reach an option that takes a number as a number."""

from typing import get_args

import numpy as np
import pytest

import fcmt.plot
from fcmt._base.options import DECLARED, Options
from fcmt._cli.commands import COMMANDS
from fcmt._cli.main import main

NUMBERS = (int, float, int | None, float | None)
FLAGS = {name for command in COMMANDS.values() for name in command.flags} & DECLARED.keys()
NUMERIC = sorted(name for name in FLAGS if get_args(Options.__annotations__[name])[0] in NUMBERS)


@pytest.mark.parametrize("name", NUMERIC)
def test_a_numeric_option_reads_its_flag_as_a_number(name):
    assert DECLARED[name].parse("1") == 1


def test_confidence_sets_the_band_of_a_pair(tmp_path, monkeypatch):
    data, draw, drawn = (
        np.random.default_rng(0).normal(size=(20, 2, 30)),
        fcmt.plot.cross_correlation,
        [],
    )

    def watched(view, **options):
        drawn.append(view)
        return draw(view, **options)

    monkeypatch.setattr(fcmt.plot, "cross_correlation", watched)
    monkeypatch.chdir(tmp_path)
    np.save("study.npy", data)
    assert main("pair study.npy 0 1 --lags 2 --confidence 0.8 --plot".split()) == 0  # noqa: SIM905
    expected = fcmt.cross_correlation(data, 0, 1, lags=2, confidence=0.8)
    np.testing.assert_allclose(drawn[0].lower, expected.lower)
