"""The examples in the docstrings, in the manual and in examples/ run, and print what they show."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import fcmt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = runpy.run_path(str(ROOT / "docs" / "figures.py"))["EXAMPLE"]
MODULES = [
    m.name for m in pkgutil.walk_packages(fcmt.__path__, "fcmt.") if "__main__" not in m.name
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 0


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys):
    """Each example prints the text block after it, or nothing. Blanks and line ends may differ."""
    text, namespace = read(page), {"__name__": "__main__"}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()
    if "from nilearn" in text:
        pytest.importorskip("nilearn")
    if "from causallearn" in text:
        pytest.importorskip("causallearn")
    examples = EXAMPLE.findall(text)
    assert text.count("```text") == sum(bool(shown) for _, shown, _ in examples)
    for code, shown, _ in examples:
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert printed.split() == shown.split(), f"{page.name} should show:\n{printed}"


@pytest.mark.filterwarnings("ignore::fcmt.DataWarning")
@pytest.mark.parametrize("skewed", [False, True])
def test_the_numpy_on_the_method_page_is_the_default_test(skewed):
    code = EXAMPLE.search(read(ROOT / "docs" / "method.md"))["code"]
    exec(code, shown := {})
    exec(code.replace("max(k2, floor)", "k2"), without_floor := {})
    data = fcmt.simulate.model1(n=100, p=12, rng=0).data
    data = np.exp(data) if skewed else data
    pairs = list(zip(*np.triu_indices(12, 1), strict=True))
    net = fcmt.covariance_network(data)
    expected, unfloored = (
        [names["pvalue"](data[:, j], data[:, k]) for j, k in pairs]
        for names in (shown, without_floor)
    )
    np.testing.assert_allclose([net.pvalue[pair] for pair in pairs], expected, rtol=1e-3)
    if skewed:
        assert np.max(np.divide(expected, unfloored)) > 1.5


def test_the_default_call_takes_the_path_that_contributors_are_shown():
    page = read(ROOT / "docs" / "contributing.md").partition("## Layout")[0]
    steps = re.findall(r"\| `(\S+\.py)` \| `(?:\w+\.)?(\w+)` \|", page)
    data, calls = fcmt.simulate.model1(n=100, p=12, rng=0).data, []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code))
    try:
        fcmt.covariance_network(data)
    finally:
        sys.setprofile(None)
    later = ((Path(code.co_filename).as_posix(), code.co_name) for code in calls)
    taken = [(f, n) for f, n in steps if any(p.endswith(f) and name == n for p, name in later)]
    assert len(steps) > 10
    assert taken == steps


def test_every_page_is_in_the_readme_and_every_figure_has_its_example():
    readme = read(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]
    drawn = [picture for page in PAGES for *_, picture in EXAMPLE.findall(read(page)) if picture]
    assert sorted(drawn) == sorted(f"figures/{path.name}" for path in ROOT.glob("docs/figures/*"))


def test_api_page_lists_every_public_name():
    text = read(ROOT / "docs" / "api.md")
    assert [name for name in fcmt.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_evidence_shows_the_chosen_studies_and_every_failure(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")
    evidence = importlib.import_module("evidence")
    page = read(ROOT / "docs" / "evidence.md")
    tables = dict(re.findall(r"<!-- audit: (.*?) -->\n\n(.*?)\n<!-- end", page, re.DOTALL))
    for name, studies in evidence.EXCERPTS.items():
        assert evidence.excerpt(name, tables[name]) == tables[name]
        assert [study for study in studies if f"| {study} |" not in tables[name]] == []

    holds, fails = [["holds", 4, 1]], [["fails", 5, ""], ["", "**90**", ""]]
    whole = evidence.runner.table(["study", "any", "bias"], holds + fails)
    expected = evidence.runner.table(["study", "any"], [row[:2] for row in fails])
    assert evidence.excerpt("network", whole) == expected


@pytest.mark.parametrize("example", ["eeg", "fmri"])
def test_example(example, monkeypatch, capsys):
    np.savez(
        "data.npz",
        values=fcmt.simulate.chain(120, 6, rho=0.8, points=40, rng=0).data,
        grid=np.linspace(0, 1 if example == "eeg" else 78, 40),
        names=list("ABCDEF"),
        is_scalp=np.arange(6) < 5,
        positions=np.random.default_rng(0).random((6, 2)),
        group=["a", "b"] * 60,
    )
    monkeypatch.setattr(sys, "argv", [example, "data.npz"])
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    assert int(re.search(r"(\d+) edges", capsys.readouterr().out)[1]) >= 3
    assert Path(f"{example}.png").stat().st_size
