"""Redraw the manual's figures from its own examples: python docs/figures.py [PAGE.md ...].

An example is a python block. A text block right after it is what it prints, which the tests check,
and a picture in figures/ after that is what it draws.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<picture>figures/[^)]+)\))?",
    re.DOTALL | re.MULTILINE,
)


def redraw(page: Path) -> None:
    namespace: dict[str, object] = {"__name__": "__main__"}
    for code, _, picture in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        exec(compile(code, page.name, "exec"), namespace)
        if picture:
            plt.savefig(drawn := io.BytesIO(), dpi=80)
            colours = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            colours.save(DOCS / picture, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
            stack.callback(os.chdir, os.getcwd())
            os.chdir(scratch)
            redraw(page)
