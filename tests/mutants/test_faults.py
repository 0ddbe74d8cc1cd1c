"""Moving code must not silently retire a mutant."""

from pathlib import Path

import pytest
from mutants.faults import MUTANTS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_the_fault_can_still_be_planted(mutant):
    source = ROOT / "fcmt" / mutant.file
    assert source.read_text(encoding="utf-8").count(mutant.old) == 1
    assert mutant.new != mutant.old
    assert (mutant.kernel is None) == (source.suffix == ".py")
    assert [name for name in mutant.tests if not (ROOT / "tests" / name).is_file()] == []
