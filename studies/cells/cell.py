"""A cell of the audit: a kind of study, a call, and what one run of them records."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fcmt

NULL_ALPHA, EFFECT_ALPHA = 0.05, 0.1
"""The error rates asked for in studies with nothing to find, and in those with effects."""

CURES = {
    "noise='correct'": {"noise": "correct"},
    "lags=0": {"lags": 0},
    "standardize='zscore'": {"standardize": "zscore"},
    "Leave out standardize=": {"standardize": None},
    "transform='rank'": {"transform": "rank"},
}
"""The advice that the audit can follow, by the words of its warning. The first applies."""


class Study(NamedTuple):
    """One data set, with the options that describe it and the truth about it."""

    data: object
    options: dict = {}  # noqa: RUF012 - never changed
    edges: np.ndarray | None = None
    """(p, p), true where there is something to find. None if there is nothing."""
    effect: np.ndarray | None = None
    """(p, p), the true correlation or change of those pairs, if it is known."""
    modules: np.ndarray | None = None
    flaws: tuple = ()
    """As in `Cell`, where each run has a design of its own."""


class Cell(NamedTuple):
    table: str
    study: str
    draw: Callable
    """From a generator to a `Study`."""
    analysis: Callable
    """From that study and the options to a mapping of figures; see analyses.py."""
    runs: int
    options: dict = {}  # noqa: RUF012
    effects: bool = False
    plain: Callable | None = None
    """From the study to the figures of the analysis that a researcher would otherwise run."""
    flaws: tuple = ()
    """The warnings that are true of these data, and so are no false alarms."""
    about: str = ""
    keeps_power: bool = False
    """Whether it must find about as much as the plain analysis, where that is valid."""
    judged: bool = True
    """False for what is only shown for comparison, as the paper's methods are."""

    @property
    def call(self):
        return ", ".join(f"{name}={value!r}" for name, value in self.options.items()) or "default"

    @property
    def name(self):
        effects = " with effects" if self.effects else ""
        return f"{self.study}{effects} | {self.analysis.__name__} | {self.call}"


class NoRealDataError(Exception):
    """The recordings cannot be redistributed, so their cells are skipped without them."""


def real_file(name):
    path = Path(os.environ.get("FCMT_DATA", Path(__file__).parents[3] / "shared" / "data"), name)
    if not path.is_file():
        raise NoRealDataError(name)
    return path


@cache
def recording(name):
    with np.load(real_file(f"{name}.npz")) as file:
        return dict(file)


def run(rng, cell):
    """Return the figures of one run, its warnings, and the figures after following their advice."""
    try:
        study = cell.draw(rng)
    except NoRealDataError as error:
        return {"lacks": str(error)}
    figures, caught = _analysed(cell.analysis, study, cell.options)
    cured, advice = figures, " ".join(str(warning.message) for warning in caught)
    cures = [options for words, options in CURES.items() if words in advice]
    if cures and cell.judged and cell.table != "fact":
        cured = _analysed(cell.analysis, study, cell.options | cures[0])[0]
    plain = cell.plain(study) if cell.plain else {}
    plain = {f"plain {name}": float(value) for name, value in plain.items()}
    warned = sorted({warning.category.__name__ for warning in caught})
    return {
        "figures": figures | plain,
        "cured": cured | plain,
        "warned": warned,
        "flaws": study.flaws,
    }


def _analysed(analysis, study, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fcmt.FcmtWarning)
        try:
            figures = analysis(study, **options) | {"refused": 0}
        except (AttributeError, TypeError, ValueError) as error:  # this must not pass as no edge
            return {"refused": 1, "error": repr(error)}, caught
    return {name: float(value) for name, value in figures.items()}, caught
