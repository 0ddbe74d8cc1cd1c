"""Whole studies with a known truth, and the nuisances that real ones have."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Integer, Seed
from .._base.checks import check_count

_REGIONS_PER_MODULE = 4
_AUTOCORRELATION = 0.5  # of one time point with the next


class Cohort(NamedTuple):
    """Resting-state scans of controls and patients, from two sites.

    Attributes
    ----------
    scans : dict
        By run, such as "sub-01_run-2": a time × region table, NaN for a region out of view.
    names : list of str
        The p regions.
    participants : dict
        The columns participant_id, group, site and age.
    adjacency : ndarray of bool, shape (p, p)
        The pairs that covary in at least some subjects.
    changed : ndarray of bool, shape (p, p)
        The pairs that differ between the groups, given the site.
    """

    scans: dict[str, Floats]
    names: list[str]
    participants: dict[str, NDArray[Any]]
    adjacency: Bools
    changed: Bools

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the study as files: participants.tsv, and a table for each scan.

        Parameters
        ----------
        folder : str or path-like
            The folder to make. It must not exist yet.
        """
        root = Path(folder)
        if root.exists():
            raise FileExistsError(f"{root} exists, and is left as it is. Name a new folder.")
        root.mkdir(parents=True)
        people = zip(*self.participants.values(), strict=True)
        tables = {"participants": [self.participants, *people]}
        tables |= {run: [self.names, *scan.round(4)] for run, scan in self.scans.items()}
        for name, rows in tables.items():
            # Only NaN differs from itself.
            cells = (("n/a" if cell != cell else str(cell) for cell in row) for row in rows)
            (root / f"{name}.tsv").write_text("".join("\t".join(row) + "\n" for row in cells))


class Trials(NamedTuple):
    """Evoked responses of several people, under two conditions.

    Attributes
    ----------
    data : ndarray, shape (trials, p, points)
        The curves of the p channels, from 0 to 1 s.
    person, condition : ndarray of str, shape (trials,)
        Each trial's person, and its condition: "rest" or "task".
    adjacency : ndarray of bool, shape (p, p)
        The pairs whose trials covary under at least one condition.
    changed : ndarray of bool, shape (p, p)
        The pairs that differ between the conditions.
    """

    data: Floats
    person: NDArray[np.str_]
    condition: NDArray[np.str_]
    adjacency: Bools
    changed: Bools


def cohort(n: Integer = 60, p: Integer = 12, *, rng: Seed = None) -> Cohort:
    """Regions covary in modules of four. Patients also couple the first with the last.

    Site B has most of the patients, shorter scans, other units, and a further coupling between
    the second region and the last but one. Every fifth person has two runs, and every tenth lacks
    the third region.

    Parameters
    ----------
    n, p : int
        The numbers of people and of regions, at least 8 each.
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Notes
    -----
    Checked by simulation in
    tests/test_simulate.py::test_a_cohort_has_the_correlations_that_it_claims.

    Examples
    --------
    >>> import fcmt
    >>> study = fcmt.simulate.cohort(rng=0)
    >>> len(study.scans), int(study.changed.sum()) // 2
    (72, 1)
    """
    n, p = check_count("n", n, 8), check_count("p", p, 2 * _REGIONS_PER_MODULE)
    rng = np.random.default_rng(rng)
    module = np.arange(p) // _REGIONS_PER_MODULE
    second_site = np.arange(n) >= n // 2
    patient = (np.arange(n) % 4 == 0) != second_site
    labels = np.array([f"sub-{i + 1:02}" for i in range(n)])
    scans = {}
    for i, label in enumerate(labels):
        # A source for each module, one for patients and one for the second site.
        loadings = np.hstack([0.8 * (module[:, None] == np.unique(module)), np.zeros((p, 2))])
        loadings[[0, -1], -2] = 0.8 * patient[i]
        loadings[[1, -2], -1] = 0.8 * second_site[i]
        # Every region has the variance 2, so a further source changes no other correlation.
        noise_sd = np.sqrt(2 - (loadings**2).sum(axis=1))
        for run in range(2 if i % 5 == 0 else 1):
            sources = _autoregressive_noise(
                rng, (120 if second_site[i] else 150, p + loadings.shape[1])
            )
            scan = sources[:, :p] * noise_sd + sources[:, p:] @ loadings.T
            scan = rng.normal(1000, 200) + scan * (20 if second_site[i] else 5)
            if i % 10 == 3:
                scan[:, 2] = np.nan
            scans[f"{label}_run-{run + 1}"] = scan
    participants = {
        "participant_id": labels,
        "group": np.where(patient, "patient", "control"),
        "site": np.where(second_site, "B", "A"),
        "age": rng.integers(18, 66, n),
    }
    within = (module[:, None] == module) & ~np.eye(p, dtype=bool)
    changed = _edges(p, (0, -1))
    names = [f"R{j + 1}" for j in range(p)]
    return Cohort(scans, names, participants, within | changed | _edges(p, (1, -2)), changed)


def trials(n: Integer = 20, p: Integer = 6, *, count: Integer = 15, rng: Seed = None) -> Trials:
    """Each of n people has `count` trials of "rest" and of "task", at 40 points.

    Channels 0 and 1 always covary, and 2 and 3 do late in a task. All channels show an evoked
    response whose size differs by person, which is no connection.

    Parameters
    ----------
    n, p : int
        The numbers of people and of channels, of which there are at least 4.
    count : int
        The number of each person's trials in each condition.
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Notes
    -----
    Checked by simulation in
    tests/test_simulate.py::test_trials_have_the_correlations_that_they_claim.

    Examples
    --------
    >>> import fcmt
    >>> fcmt.simulate.trials(rng=0).data.shape
    (600, 6, 40)
    """
    n, p = check_count("n", n), check_count("p", p, 4)
    rng = np.random.default_rng(rng)
    times = np.linspace(0, 1, 40)
    person, task = np.divmod(np.arange(2 * n * check_count("count", count)) // count, 2)
    data = _autoregressive_noise(rng, (len(times), len(person), p)).transpose(1, 2, 0)
    data[:, 1] = 0.6 * data[:, 0] + 0.8 * data[:, 1]
    coupling = 0.6 * task[:, None] * (times > 0.5)
    data[:, 3] = coupling * data[:, 2] + np.sqrt(1 - coupling**2) * data[:, 3]
    size = rng.normal(3, 1, n)[person] * (1 + task)
    data += size[:, None, None] * np.exp(-(((times - 0.3) / 0.08) ** 2))
    people = np.array([f"sub-{i + 1:02}" for i in person])
    conditions = np.where(task, "task", "rest")
    return Trials(data, people, conditions, _edges(p, (0, 1), (2, 3)), _edges(p, (2, 3)))


def _autoregressive_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw stationary AR(1) noise of unit variance, with time along the first axis of `shape`."""
    series = rng.standard_normal(shape)
    for t in range(1, len(series)):
        series[t] = _AUTOCORRELATION * series[t - 1] + np.sqrt(1 - _AUTOCORRELATION**2) * series[t]
    return series


def _edges(p: int, *pairs: tuple[int, int]) -> Bools:
    """Return the (p, p) adjacency matrix whose edges are `pairs`."""
    adjacency = np.zeros((p, p), bool)
    for j, k in pairs:
        adjacency[j, k] = adjacency[k, j] = True
    return adjacency
