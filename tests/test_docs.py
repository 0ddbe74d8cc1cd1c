"""The examples in the docstrings, in the manual and in examples/ all run."""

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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if "from nilearn" in text:
        pytest.importorskip("nilearn")
    if "from causallearn" in text:
        pytest.importorskip("causallearn")
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, page.name, "exec"), namespace)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_page_on_embedding_prints_what_it_shows(capsys):
    pytest.importorskip("causallearn")
    test_page(page := ROOT / "docs" / "embedding.md")
    shown = re.findall(r"^print\(.*  # (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == shown


def test_every_page_is_in_the_readme_and_every_figure_has_its_example():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]
    example = runpy.run_path(str(ROOT / "docs" / "figures.py"))["EXAMPLE"]
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    drawn = [picture for _, picture in example.findall(text) if picture]
    assert sorted(drawn) == sorted(f"figures/{own.name}" for own in ROOT.glob("docs/figures/*"))


def test_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in fcmt.__all__ if not re.search(rf"`{name}\b", text)] == []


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
