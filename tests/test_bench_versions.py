"""A benchmark's version follows its workload, and nothing else."""

import importlib
import inspect
import re
import shutil
import sys
from pathlib import Path

import pytest

SUITE = Path(__file__).parents[1] / "asv_bench" / "benchmarks"
BENCHMARK_NAME = re.compile(r"(time|timeraw|peakmem|mem|track)_")


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """A copy of the benchmarks, for a test to edit."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(SUITE, tmp_path / "copied_suite", ignore=ignored)


def is_benchmark(name, value):
    if name.startswith("_"):
        return False
    if inspect.isclass(value):
        return any(map(BENCHMARK_NAME.match, dir(value)))
    return inspect.isfunction(value) and BENCHMARK_NAME.match(name)


def versions(suite, modules):
    """Import modules afresh, and return the versions that asv would read."""
    by_benchmark = {}
    try:
        for module in modules:
            for name, value in vars(importlib.import_module(f"{suite.name}.{module}")).items():
                if is_benchmark(name, value):
                    by_benchmark[f"{module}.{name}"] = vars(value).get("version")
    finally:
        for name in [name for name in sys.modules if name.startswith(suite.name)]:
            del sys.modules[name]
    return by_benchmark


def changed_by_edit(suite, module, file, old, new):
    """Return the benchmarks of a module whose versions change with an edit of a file."""
    before = versions(suite, [module])
    source = (suite / file).read_text(encoding="utf-8")
    assert old in source
    (suite / file).write_text(source.replace(old, new, 1), encoding="utf-8")
    after = versions(suite, [module])
    return {name.partition(".")[2] for name in before if before[name] != after[name]}


def test_every_benchmark_has_a_distinct_version(suite):
    by_benchmark = versions(suite, [path.stem for path in suite.glob("[a-z]*.py")])
    assert {"paths.Small", "calls.timeraw_import"} <= set(by_benchmark)
    unversioned = [name for name, version in by_benchmark.items() if version is None]
    assert unversioned == [], "end their modules with set_versions(globals())"
    assert len(set(by_benchmark.values())) == len(by_benchmark)


def test_editing_one_of_the_gates_classes_spares_the_others(suite):
    edit = "class Lags(_Timed):\n", "class Lags(_Timed):\n    subjects = 41\n"
    assert changed_by_edit(suite, "paths", "paths.py", *edit) == {"Lags"}


HELPERS = '''
from math import floor

SIZE = 10

def inner():
    return floor(SIZE)

def outer():
    """Calls inner."""
    return inner()

def by_attribute():
    return 1

def imported_late():
    return 2

def unused():
    return 3
'''
WORKLOADS = """
from . import helpers
from .helpers import outer
from .versions import set_versions

CASES = {"a": 1}
CASES["b"] = 2

class _Base:
    def time_call(self):
        self.call(4)

class Inherits(_Base):
    def call(self, count):
        outer()

class Sibling(_Base):
    def call(self, count):
        outer = 5
        return outer

class Tabled:
    params = list(CASES)

    def time_case(self, case):
        helpers.by_attribute()

def track_late():
    from .helpers import imported_late

    return imported_late(), "script.py"

track_late.unit = "%"

set_versions(globals())
"""
EVERYTHING = {"Inherits", "Sibling", "Tabled", "track_late"}
EDITS = {
    "a method": ("workloads.py", "outer = 5", "outer = 6", {"Sibling"}),
    "a base class": ("workloads.py", "call(4)", "call(5)", {"Inherits", "Sibling"}),
    "a helper's helper's constant": ("helpers.py", "SIZE = 10", "SIZE = 11", {"Inherits"}),
    "a helper's import": ("helpers.py", "import floor", "import ceil as floor", {"Inherits"}),
    "a module's attribute": ("helpers.py", "return 1", "return -1", {"Tabled"}),
    "an import in a function": ("helpers.py", "return 2", "return -2", {"track_late"}),
    "a later entry of a table": ("workloads.py", '["b"] = 2', '["b"] = 3', {"Tabled"}),
    "a function's attribute": ("workloads.py", '"%"', '"ratio"', {"track_late"}),
    "a script": ("script.py", "7", "8", {"track_late"}),
    "a module's setup": ("workloads.py", "CASES = ", "def setup(): pass\nCASES = ", EVERYTHING),
    "a bare call": ("workloads.py", "CASES = ", "str(1)\nCASES = ", EVERYTHING),
    "an unused helper": ("helpers.py", "return 3", "return -3", set()),
    "one more import": ("workloads.py", "import outer", "import outer, unused", set()),
    "a docstring": ("helpers.py", "Calls inner.", "Wraps inner.", set()),
    "comments and layout": ("workloads.py", "call(4)", "call(  # why\n4)", set()),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_changes_just_the_versions_that_depend_on_it(suite, edit):
    (suite / "helpers.py").write_text(HELPERS)
    (suite / "workloads.py").write_text(WORKLOADS)
    (suite / "script.py").write_text("print(7)")
    file, old, new, expected = EDITS[edit]
    assert changed_by_edit(suite, "workloads", file, old, new) == expected
