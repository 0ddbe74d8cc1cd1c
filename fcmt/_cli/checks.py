"""Refuse flags that clash or could not act, before any data are read."""

from .._base.options import Options
from .._base.spelling import as_flag
from .commands import defaults, network_call
from .flags import Arguments

# What --matrices rules out: options of a measure and of its test, and steps that need time.
_MEASURE_OPTIONS = ("lags", "response", "band", "measure", "standardize", "conditional", "scale")
_TEST_OPTIONS = ("null", "norm", "rng", "draws")
_STEPS = ("grid", "window", "rescale_time", "detrend", "fill_gaps", "smooth")
_CURES = {
    "conditional": "Give matrices of partial correlations instead",
    "scale": "For covariances, give matrices of those, with --no-fisher",
}


def check_matrix_flags(args: Arguments) -> None:
    """Refuse the flags for curves with --matrices, and --fisher without it."""
    if not args.matrices:
        if "fisher" in args.reading:
            flag = "--fisher" if args.reading["fisher"] else "--no-fisher"
            raise ValueError(f"{flag} is for ready matrices. Pass --matrices, or leave it out.")
        return
    if args.command != "covariance" and args.by is None:
        raise ValueError(
            f"'fcmt {args.command}' needs time series. --matrices is for 'fcmt covariance' and "
            "'fcmt difference', and for 'fcmt pair' with --by."
        )
    unset = Arguments._field_defaults
    options = [name for name in (*_MEASURE_OPTIONS, *_TEST_OPTIONS) if name in args.passed]
    steps = [name for name in _STEPS if getattr(args, name) is not unset[name]]
    if stray := [*options, *steps, *args.smoothing]:
        cure = _CURES.get(stray[0], "Leave it out")
        raise ValueError(f"{as_flag(stray[0])} is for curves, and not for --matrices. {cure}.")


def check_options(args: Arguments) -> None:
    """Refuse the options that the library's call would, alone or together."""
    unset = dict(defaults(network_call(args.command, args.by is not None)))
    if args.command == "pair":  # its region takes --draws, which a test refuses without a norm
        unset.pop("norm", None)
    Options.of(f"{args.command}_network", {**unset, **args.passed})
