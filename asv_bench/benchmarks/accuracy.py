"""Error rates and power on fixed seeds, so that any change in them is a change in the code."""

import warnings
from functools import partial

import numpy as np

import fcmt
from fcmt import simulate

from .versions import set_versions

published = partial(fcmt.graphical_network, method="published")
CASES = {
    "Model 1, signflip": (simulate.model1, fcmt.covariance_network),
    "Model 1, mixture": (simulate.model1, partial(fcmt.covariance_network, null="mixture")),
    "Model 4, robust": (simulate.model4, fcmt.graphical_network),
    "Model 4, published": (simulate.model4, published),
    "chain 0.6, robust": (partial(simulate.chain, 45, rho=0.6), fcmt.graphical_network),
    "chain 0.95, robust": (partial(simulate.chain, 77, rho=0.95), fcmt.graphical_network),
    "chain 0.95, published": (partial(simulate.chain, 77, rho=0.95), published),
}


class Networks:
    params = list(CASES)
    param_names = ["case"]
    unit = "%"

    def setup_cache(self):
        warnings.simplefilter("ignore", fcmt.CalibrationWarning)
        rates = {}
        for case, (model, network) in CASES.items():
            runs = []
            for seed in range(6):
                data, truth = model(rng=seed)
                found = network(data, alpha=0.1).adjacency
                runs.append([(found & ~truth).sum() / max(found.sum(), 1), found[truth].mean()])
            rates[case] = 100 * np.mean(runs, axis=0)
        return rates

    def track_fdr(self, rates, case):
        return rates[case][0]

    def track_power(self, rates, case):
        return rates[case][1]


def track_level_on_rough_curves():
    pvalue = fcmt.covariance_network(np.random.default_rng(0).normal(size=(45, 300, 15))).pvalue
    return 100 * np.mean(pvalue[np.triu_indices(300, 1)] <= 0.01)


track_level_on_rough_curves.unit = "% rejected at 1%"


set_versions(globals())
