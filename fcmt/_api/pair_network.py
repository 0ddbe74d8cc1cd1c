"""The network of one pair, for the command line."""

from typing import Any

from .._base.aliases import Data
from .._base.options import Options
from .._inference.difference import Difference
from .._inference.run import run_on_all_pairs
from .._inference.zero_mean import ZeroMean
from .._intake.pipeline import Purpose, prepare_sample
from .._intake.source import Source
from .._results.network import Network
from .._results.outcome import difference_settings, to_network
from .._run.scheduler import Scheduler


def pair_network(data: Data, j: str, k: str, **arguments: Any) -> Network:
    """Return the network of variables j and k alone, for `arguments` that include ``lags``.

    The response and the moderated variance are learnt from all variables, so that the pair gets
    the p-value that it has in the whole covariance network, or with ``by`` the difference network.
    """
    options = Options.of("pair_network", arguments)
    with Scheduler() as scheduler:
        purpose = Purpose(pair=(j, k), response_from_all_variables=True)
        sample = prepare_sample(Source(data, arguments.get("grid")), options, scheduler, purpose)
        if options.by is None:
            settings = {"kind": "covariance", "null": sample.null or "signflip"}
            tested = run_on_all_pairs(ZeroMean(), sample, scheduler, None)
            return to_network(sample, tested, options, settings | {"norm": "l2", "keep": "all"})
        test = Difference.of(sample, options.variance)
        tested = run_on_all_pairs(test, sample, scheduler, None)
    recorded = difference_settings(options) | test.settings(sample, tested.pairs)
    return to_network(sample, tested, options, recorded)
