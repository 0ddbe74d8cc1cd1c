"""Which flags go with --matrices."""

from .._base.spelling import as_flag
from .flags import Given

_OF_TIME = (
    "lags",
    "response",
    "band",
    "measure",
    "standardize",
    "conditional",
    "scale",
    "null",
    "norm",
    "rng",
    "draws",
)
_OF_STEPS = ("grid", "window", "rescale_time", "detrend", "fill_gaps", "smooth")
_CURES = {
    "conditional": "Give matrices of partial correlations instead",
    "scale": "For covariances, give matrices of those, with --no-fisher",
}


def check_flags(given: Given) -> None:
    """Refuse those that could not act, before any data are read."""
    if not given.matrices:
        if (fisher := given.reading.get("fisher")) is not None:
            flag = "--fisher" if fisher else "--no-fisher"
            raise ValueError(f"{flag} is for ready matrices. Pass --matrices, or leave it out.")
        return
    if given.command != "covariance" and given.by is None:
        raise ValueError(
            f"'fcmt {given.command}' needs time series. --matrices is for 'fcmt covariance' and "
            "'fcmt difference', and for 'fcmt pair' with --by."
        )
    steps = [name for name in _OF_STEPS if getattr(given, name) is not Given._field_defaults[name]]
    for name in (*(own for own in _OF_TIME if own in given.passed), *steps, *given.smoothing):
        cure = _CURES.get(name, "Leave it out")
        raise ValueError(f"{as_flag(name)} is for curves, and not for --matrices. {cure}.")
