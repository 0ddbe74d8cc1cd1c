"""``fcmt pair``: test two variables, and estimate a view of when they covary.

The view is the pair's cross-covariance surface, its correlation by lag, or with --by either of
those at each level.
"""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import fcmt

from .._api.pair_network import pair_network
from .._base.spelling import as_flag
from . import inputs, report
from .commands import defaults, network_call
from .flags import Arguments, Keywords
from .outputs import Outcome

_REGION_OPTIONS = {"alpha", "rng", "draws"}  # of the region in which a surface is not zero


def run_pair(files: Sequence[Path], args: Arguments) -> Outcome:
    """Test the two variables as a network of one pair, and then estimate their view."""
    if args.matrices or args.options.conditional:
        return _pair_of_matrices(files, args)
    compares = args.by is not None
    data, design = inputs.load_curves(files, args, pad=args.options.lags is not None)
    if "given" in args.passed:
        return _pair_given_others(data, design, args)
    pair = data.select(variables=(args.first, args.second))
    region = _REGION_OPTIONS & args.passed.keys()
    if region and args.options.lags is not None:
        raise ValueError(f"--{min(region)} is for the region of a surface: pass --lags none.")

    test = network_call("pair", compares)
    names = defaults(test).keys() - region
    options = {**design, **{name: value for name, value in args.passed.items() if name in names}}
    if args.options.lags is not None and isinstance(data, fcmt.Curves):
        # The other variables show the response too.
        network = pair_network(data, args.first, args.second, **{**defaults(test), **options})
    else:
        data = pair
        network = test(pair, **options)

    estimate, view_options = _view_call(network, args)
    source = data if network._measure.pools else pair
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)  # the test has just given them
        view = estimate(source, j=args.first, k=args.second, **design, **view_options)
    return _outcome(network, view, args)


def _view_call(
    network: fcmt.Network, args: Arguments
) -> tuple[Callable[..., report.View], Keywords]:
    """Return the library's call that shows what the pair's `network` tested, and its options."""
    options, pools = dict(args.passed), network._measure.pools
    call: Callable[..., report.View]
    if args.by is not None:
        call = fcmt.pair_difference
        options = options if pools else {"alpha": 0.05} | options
    elif pools:
        call = fcmt.cross_correlation
        if options.pop("scale", "correlation") != "correlation":
            raise ValueError("--scale does not apply with --lags, unless --by is given.")
    else:
        call = fcmt.cross_covariance
        options.pop("lags", None)
        options = {"scale": "correlation", "alpha": 0.05, "rng": 0} | options
    if stray := options.keys() - defaults(call).keys():
        raise ValueError(f"{as_flag(min(stray))} needs --lags or --by.")
    if network.response_from_data:  # the view must remove the response that the test did
        options["response"] = network.response
    return call, options


def _pair_of_matrices(files: Sequence[Path], args: Arguments) -> Outcome:
    """Compare one entry of each person's matrix: a ready one, or that of partial correlations."""
    if args.by is None:
        raise ValueError(
            "--conditional compares groups: pass --by, or else use --given in its place and that "
            "of --lags."
        )
    data, design = inputs.load(files, args, pad=True)
    if stray := args.passed.keys() & {*_REGION_OPTIONS, "given"}:
        raise ValueError(f"{as_flag(min(stray))} does not apply to one entry of a matrix.")
    view = fcmt.pair_difference(data, j=args.first, k=args.second, **design, **args.passed)
    options = {name: value for name, value in args.passed.items() if name != "confidence"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)  # the view has just given them
        network = fcmt.difference_network(
            data, pairs=[(args.first, args.second)], **design, **options
        )
    return _outcome(network, view, args)


def _outcome(network: fcmt.Network, view: report.View, args: Arguments) -> Outcome:
    """Return the outcome of a pair: --plot draws its `view`, and --out writes its `network`."""
    lines = report.pair(network, view) + report.methods(network, args.methods)
    return Outcome(view, lines, dict.fromkeys(args.out, network))


def _pair_given_others(
    data: fcmt.Curves | fcmt.Observations, design: Keywords, args: Arguments
) -> Outcome:
    """Test the two variables given those that --given names. That test has no view and no file."""
    options = dict(args.passed)
    others = [name.strip() for name in options.pop("given").split(",")]
    stray = options.keys() - {"standardize", "nan_policy", "lags"}
    stray |= {name for name in ("by", "out", "plot", "methods") if getattr(args, name)}
    if stray:
        raise ValueError(f"{as_flag(min(stray))} does not work with --given: leave it out.")
    if not isinstance(data, fcmt.Curves):
        data = fcmt.smooth(data, nan_policy=args.options.nan_policy)
    curves = data.select(variables=[args.first, args.second, *others])
    x, y, given = curves.values[:, 0], curves.values[:, 1], curves.select(variables=others)
    result = fcmt.cross_covariance_test(x, y, grid=curves.grid, given=given, **design, **options)
    return Outcome(result, report.pair_given(curves.names, result))
