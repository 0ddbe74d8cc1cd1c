"""Studies in which subjects share a response or a rhythm, and nothing is connected or changed."""

from functools import partial

import numpy as np

import fcmt

from . import analyses, plain
from .cell import Cell, Study, recording
from .people import autoregressive, shuffled

EEG_FLAWS = ("AmplitudeWarning", "ArtifactWarning", "DroppedSubjectsWarning", "FlatCurveWarning")
"""These recordings hold loud subjects, artefacts and a few dead channels."""


def eeg_groups(rng, name, start, stop):
    """The scalp channels in a window of seconds, with the groups shuffled."""
    eeg = recording(name)
    window, scalp = (start <= eeg["grid"]) & (eeg["grid"] <= stop), eeg["is_scalp"]
    x, y = (eeg["positions"][scalp] > eeg["positions"][scalp].mean(axis=0)).T
    by = {"group": rng.permutation(eeg["group"])}
    return Study(eeg["values"][:, scalp][..., window], {"by": by}, modules=2 * x + y)


def eeg_channels(rng):
    return Study(shuffled(rng, recording("eeg")["values"], 45))


def swapped_conditions(rng):
    erp = recording("erp_paired")
    person, level = (
        np.unique(erp[key], return_inverse=True)[1] for key in ("subjects", "condition")
    )
    condition = (level ^ rng.integers(0, 2, person.max() + 1)[person]).astype(str)
    return Study(erp["values"], {"by": {"condition": condition}, "subjects": person})


def swapped_trials(rng):
    """Two conditions of ten trials from each of 20 people, whose names are swapped at random."""
    eeg = recording("eeg_trials")
    person, level = (
        np.unique(eeg[key], return_inverse=True)[1] for key in ("subjects", "condition")
    )
    kept = level < 2
    condition = (level ^ rng.integers(0, 2, 20)[person])[kept].astype(str)
    options = {"by": {"condition": condition}, "subjects": person[kept], "grid": eeg["grid"]}
    return Study(eeg["values"][kept], options)


def gains_by_system(rng):
    """A task in blocks, as large as the noise, whose gain has sd 0.5 by person and by system."""
    gain = 1 + rng.normal(0, 0.5, (45, 1)) + rng.normal(0, 0.5, (45, 5))[:, np.arange(100) % 5]
    blocks = np.where(np.arange(100) // 10 % 2, 1.0, -1.0)
    return Study(rng.normal(size=(45, 100, 100)) + gain[..., None] * blocks)


WAVES = np.sqrt(2) * np.sin(np.arange(100) / np.array([[3], [7]]))


def two_waves(rng, spread=0.5):
    """Each has its own gain by person, and a size that differs by variable with this `spread`."""
    sizes = rng.normal(1, 0.5, (45, 1, 2)) * rng.normal(1, spread, (100, 2))
    return Study(rng.normal(size=(45, 100, 100)) + sizes @ WAVES)


def known_waves(rng):
    """The mean curves show only their sum, if they are equally large everywhere."""
    return two_waves(rng, 0)._replace(options={"response": WAVES.T})


def late_or_early(rng):
    """A peak three times the noise, whose latency has a quarter of its width as sd."""
    times = np.arange(100) - rng.normal(50, 2, (45, 1, 1))
    peak = 3 * rng.normal(1, 0.3, (100, 1)) * np.exp(-((times / 8) ** 2) / 2)
    return Study(rng.normal(size=(45, 100, 100)) + peak)


def film(rng):
    """Every variable follows a course of its own, with a gain that differs by person and region."""
    gain = rng.normal(1, 0.3, (45, 1, 1)) + rng.normal(0, 0.3, (45, 100, 1))
    courses = autoregressive(rng.normal(size=(1, 100, 100)))
    return Study(autoregressive(rng.normal(size=(45, 100, 100))) + gain * courses)


def short_and_long(rng):
    """Groups of 30 with scans of 80 and 160 points, equal coupling at a delay, and a response."""
    x = autoregressive(rng.normal(size=(60, 110, 162)))
    common = x[:, 100 + np.arange(100) % 10]
    data = x[:, :100, 2:] + np.where(
        np.arange(100)[:, None] < 50, common[..., 2:], common[..., :-2]
    )
    data += rng.normal(1, 0.4, (60, 100, 1)) * np.sin(np.arange(160) / 3)
    data[:30, :, 80:] = np.nan
    return Study(data, {"by": {"group": (np.arange(60) < 30).astype(str)}, "nan_policy": "omit"})


def late_at_some_sites(rng, route):
    """Thirty people in three conditions, given as curves, as matrices, or as their bare values."""
    condition, person = np.divmod(np.arange(90), 30)
    phase = np.arange(50) / 3
    wave = np.sin(phase) + (condition + person % 3 / 2)[:, None] * np.cos(phase)
    data = autoregressive(rng.normal(size=(90, 40, 50)))
    data += (rng.uniform(0, 2, 30)[person, None] * wave)[:, None]
    options = {"by": {"condition": condition.astype(str)}, "subjects": person}
    site = {"site": (person % 6).astype(str)}
    if route == "curves":
        return Study(data, options | {"covariates": site})
    matrices = fcmt.connectomes(data, covariates=site, **options)
    if route == "matrices":
        return Study(matrices, {"by": "condition", "subjects": True})
    person, condition = np.divmod(np.arange(90), 3)  # the order of the matrices
    options = {"by": {"condition": condition.astype(str)}, "subjects": person}
    return Study(fcmt.Connectomes(matrices.values), options)


def rhythm(rng, shape, hertz):
    """Return one second at 128 Hz of noise whose spectrum peaks at each row's frequency."""
    spectrum = np.fft.rfft(rng.normal(size=(*shape, 256)))
    distance = np.fft.rfftfreq(256, 1 / 128) - np.reshape(hertz, (-1, 1, 1))
    return np.fft.irfft(spectrum * (1 + 8 * np.exp(-(distance**2) / 2)))[..., :128]


def shifted_peak(rng):
    patient = np.arange(60) >= 30
    sources = rhythm(rng, (60, 110), np.where(patient, 9, 10))
    data = sources[:, :100] + 1.2 * sources[:, 100 + np.arange(100) % 10]
    return Study(data, {"by": {"group": patient.astype(str)}})


def private_peak(rng):
    """What is shared is white noise, and every other variable has a rhythm of its own."""
    patient, noise = np.arange(60) >= 30, rng.normal(size=(60, 110, 128))
    data = noise[:, :100] + 1.2 * noise[:, 100 + np.arange(100) // 10]
    data[:, ::2] += rhythm(rng, (60, 50), np.where(patient, 9, 10))
    return Study(data, {"by": {"group": patient.astype(str)}})


def volume_conduction(rng):
    """Sixty-one independent sources, each of which reaches the electrodes near it at once."""
    place = np.random.default_rng(0).random((61, 2))
    mixing = np.exp(-np.sum((place[:, None] - place) ** 2, axis=2) / 0.02)
    return Study(mixing @ rhythm(rng, (40, 61), 10), {"grid": np.arange(128) / 128})


def cells():
    cell, at_once = partial(Cell, "response", plain=plain.least_squares), {"lags": 0}
    real = partial(cell, flaws=EEG_FLAWS)
    sets, network = analyses.difference_test, analyses.covariance_network
    for study, draw, options in [
        ("eeg_alpha, 300 to 655 ms", ("eeg_alpha", 0.3, 0.655), {}),
        ("eeg_alpha, 600 to 955 ms", ("eeg_alpha", 0.6, 0.955), {"response": "shared"}),
        ("eeg", ("eeg", 0, 1), {}),
    ]:
        draw = partial(eeg_groups, name=draw[0], start=draw[1], stop=draw[2])
        yield real(f"{study}, groups shuffled", draw, sets, 50, options)
        yield real(f"{study}, groups shuffled", draw, sets, 150, options | at_once)
    for options in ({}, at_once):
        yield real("eeg, channels shuffled", eeg_channels, network, 200, options)
    for options in ({}, at_once):
        yield real("erp_paired, conditions swapped", swapped_conditions, sets, 100, options)
    yield cell("gains by person and system", gains_by_system, network, 100, at_once)
    yield cell("two waves, each with its gain", two_waves, network, 100, at_once)
    yield cell(
        "the same, equal in all variables and given as courses", known_waves, network, 100, at_once
    )
    unseen = partial(two_waves, spread=0)
    yield cell("the same, not given", unseen, network, 8, at_once, judged=False)
    yield cell("a latency that differs by person", late_or_early, network, 100, at_once)
    yield cell("a film", film, network, 100, at_once)
    yield cell("scans of 80 against 160 points", short_and_long, analyses.difference_network, 40)
    for route, runs, options in [
        ("curves", 100, at_once),
        ("curves", 40, {}),
        ("matrices", 100, {}),
        ("bare matrices", 100, {}),
    ]:
        draw = partial(late_at_some_sites, route=route)
        yield cell(f"later at some sites, from {route}", draw, sets, runs, options, plain=None)
    peak, smoother = "a rhythm at 9 against 10 Hz", ("SmoothnessWarning",)
    yield cell(peak, shifted_peak, analyses.difference_network, 30, flaws=smoother)
    alone = "the same, of single variables"
    yield cell(alone, private_peak, sets, 30, flaws=smoother, plain=None)
    imaginary = {"lags": 0, "band": (8, 12), "measure": "imaginary"}
    for options in (at_once | {"band": (8, 12)}, imaginary):
        yield real("eeg_trials, conditions swapped", swapped_trials, sets, 100, options, plain=None)
    mixed = partial(cell, "sources mixed into 61 electrodes", volume_conduction)
    yield mixed(network, 100, imaginary)
    yield mixed(analyses.graphical_network, 8, at_once, judged=False)
