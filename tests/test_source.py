"""The source keeps the shape that docs/contributing.md describes, and its citations resolve."""

import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SUFFIXES = (".py", ".pyi", ".pyx", ".pxi", ".pxd", ".h")
SOURCES = [path for path in sorted((ROOT / "fcmt").rglob("*")) if path.suffix in SUFFIXES]


def citations(pattern):
    """Return (file, *groups) for each match, also where a comment or docstring wraps it."""
    found = []
    for path in SOURCES:
        text = re.sub(r"\s*\n\s*(?:# |\* |// )?", " ", path.read_text(encoding="utf-8"))
        found += [(path.name, *match.groups()) for match in re.finditer(pattern, text)]
    assert found
    return found


def defines(file, name):
    if not file.is_file():
        return False
    body = ast.parse(file.read_text(encoding="utf-8")).body
    return name is None or any(getattr(node, "name", None) == name for node in body)


def test_no_folder_has_over_twenty_files():
    counts = Counter(path.parent for path in SOURCES)
    assert {folder.name: count for folder, count in counts.items() if count > 20} == {}


def test_own_is_no_name_for_anything():
    """It is left to ``response="own"`` and to plain English."""
    trees = [ast.parse(path.read_text("utf-8")) for path in SOURCES if path.suffix == ".py"]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    assert "own" not in {getattr(node, field, None) for node in nodes for field in ("id", "arg")}


def test_the_slow_twins_that_are_cited_exist():
    twins = citations(r"`(naive\w*)\.(\w+)`")
    assert [twin for twin in twins if not defines(ROOT / "tests" / f"{twin[1]}.py", twin[2])] == []


def test_the_tests_that_are_cited_exist():
    tests = citations(r"\b(tests/[\w/]+\.py)(?:::(\w+))?")
    assert [test for test in tests if not defines(ROOT / test[1], test[2])] == []


def test_the_sections_that_are_cited_exist():
    def has_section(page, title):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        return f"# {title}\n" in text or re.search(rf"^\*\*{re.escape(title)}\.?\*\*", text, re.M)

    sections = citations(r'\b(\w+\.md),? "([^"]+)"')
    assert [section for section in sections if not has_section(*section[1:])] == []
