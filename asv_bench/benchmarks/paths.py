"""A short call on each main path, through the public API: what `make bench-compare` runs.

Keep a call under about 0.1 s: a comparison makes dozens of each, and has ten minutes for all.
"""

import inspect
import warnings
from functools import partial

import numpy as np

import fcmt

from .common import difference, model1, need_function, need_option, noise, on_unit, steady
from .versions import set_versions


class _Timed:
    """Times the call that `prepare` returns. asv runs each row in a temporary folder."""

    param_names = ["call"]
    number, rounds, warmup_time = 1, 1, 0
    repeat = (5, 200, 0.3)  # fewest calls, most calls, seconds
    call = None

    def setup(self, *row):
        if self.call is None:  # asv sets up again before every sample
            warnings.simplefilter("ignore", fcmt.FcmtWarning)
            self.call = self.prepare(*row)
            self.call()  # imports and compiles

    def time_call(self, *row):
        self.call()


class Small(_Timed):
    """Calls so small that their fixed costs, such as the checks of the data, show."""

    params = (["covariance", "lags=0", "difference"], [(30, 5, 20), (50, 10, 51)])
    param_names = ["call", "n, p, T"]

    def prepare(self, call, shape):
        match call:
            case "covariance":
                return partial(fcmt.covariance_network, model1(*shape[:2])[..., : shape[2]].copy())
            case "lags=0":
                need_option("lags")
                return partial(fcmt.covariance_network, noise(*shape), lags=0)
            case "difference":
                return difference(noise(*shape), lags=0)


class Covariance(_Timed):
    params = ["default", "edges", "mixture", "imhof", "projected", "sup"]

    def prepare(self, call):
        (n, p, points), options = {
            "default": ((100, 100, 51), {}),
            "edges": ((100, 100, 51), {"keep": "edges"}),
            "mixture": ((100, 60, 51), {"null": "mixture"}),
            "imhof": ((100, 8, 51), {"null": "imhof"}),
            "projected": ((100, 20, 51), {"null": "projected"}),
            "sup": ((50, 4, 15), {"norm": "sup", "rng": 0}),
        }[call]
        return partial(fcmt.covariance_network, model1(n, p)[..., :points].copy(), **options)


class Adaptive(_Timed):
    params = ["all", "edges"]

    def prepare(self, keep):
        call = partial(fcmt.covariance_network, model1(100, 100), norm="adaptive", keep=keep)
        try:
            call()
        except ValueError as error:
            raise NotImplementedError("this commit has no adaptive norm") from error
        return call


class Visits(_Timed):
    params = [100, 1000]
    param_names = ["subjects"]

    def prepare(self, n):
        if "method" not in inspect.signature(fcmt.smooth).parameters:
            raise NotImplementedError("this commit has no mixed model")
        return partial(
            fcmt.smooth, fcmt.simulate.observe(fcmt.simulate.model1(n, 2, rng=0), 5, rng=1)[0]
        )


class Graphical(_Timed):
    params = ["robust", "published"]

    def prepare(self, call):
        data = fcmt.simulate.chain(60, 8, rng=0).data
        return partial(fcmt.graphical_network, data, method=call)


class Designs(_Timed):
    params = (["covariance", "graphical"], ["covariates", "trials", "zscore", "absent"])
    param_names = ["network", "design"]

    def prepare(self, network, design):
        need_option("covariates")
        data = fcmt.simulate.chain(100, 20 if network == "covariance" else 4, rng=0).data
        if design == "absent":
            data[np.random.default_rng(0).random(data.shape[:2]) < 0.1] = np.nan
        options = {
            "covariates": {"covariates": noise(100, 5)},
            "trials": {"subjects": np.arange(100) // 2},
            "zscore": {"standardize": "zscore"},
            "absent": {"nan_policy": "omit"},
        }[design]
        return partial(getattr(fcmt, f"{network}_network"), data, **options)


class Lags(_Timed):
    params = ["lags=0", "lags=5", "auto", "censored", "graphical"]

    def prepare(self, call):
        need_option("lags")
        data = noise(40, 30, 150)
        if call == "censored":
            data[np.broadcast_to(data[:, :1] > 1.3, data.shape)] = np.nan
        network = fcmt.graphical_network if call == "graphical" else fcmt.covariance_network
        lags = {"lags=5": 5, "auto": "auto", "censored": 5}.get(call, 0)
        return partial(network, data, lags=lags, nan_policy="omit")


class Responses(_Timed):
    params = (["shared", "own"], ["covariance", "interaction"])
    param_names = ["response", "call"]

    def prepare(self, response, call):
        need_option("response")
        rows, wave = np.arange(160), np.sin(np.arange(100) / 3)
        data = noise(160, 20, 100) + (1 + noise(160, 1, 1) / 3) * wave
        person = rows // (2 if response == "shared" else 8)
        options = {"lags": 0, "response": response, "subjects": person}
        if call == "covariance":
            return partial(fcmt.covariance_network, data, **options)
        return partial(fcmt.difference_network, data, [person % 2, rows % 2], **options)


class Differences(_Timed):
    params = ["surface", "lags=0", "default", "conditional", "covariates", "trials", "visits"]

    def prepare(self, call):
        if call == "visits":
            need_option("response")
            visits = {"by": noise(160), "subjects": np.arange(160) // 4}
            return partial(fcmt.difference_network, noise(160, 8, 60), **visits)
        options = {
            "surface": {"lags": None},
            "lags=0": {"lags": 0},
            "default": {},
            "conditional": {"lags": 0, "conditional": True},
            "covariates": {"lags": None, "covariates": noise(80, 3)},
            "trials": {"lags": None, "subjects": np.arange(80) // 8},
        }[call]
        return difference(noise(80, 20, 100), **options)


class Sets(_Timed):
    params = ["lags=0", "default", "matrices", "connectomes", "seeds"]

    def prepare(self, call):
        test, data, by = need_function("difference_test"), noise(60, 24, 100), np.arange(60) % 2
        return {
            "lags=0": partial(test, data, by, np.arange(24) % 4, lags=0),
            "default": partial(test, data, by, np.arange(24) % 4),
            "matrices": partial(test, fcmt.connectomes(data), by),
            "connectomes": partial(fcmt.connectomes, data),
            "seeds": partial(fcmt.covariance_network, noise(30, 2000, 50), seeds=0, lags=0),
        }[call]


class ManySubjects(_Timed):
    """From 280 subjects on, Gram matrices are multiplied pair by pair, in other kernels."""

    params = ["rough", "smooth", "edges", "difference", "difference, lags=5"]

    def prepare(self, call):
        match call:
            case "rough":
                return partial(fcmt.covariance_network, noise(300, 12, 256))
            case "smooth":
                return partial(fcmt.covariance_network, model1(300, 20))
            case "edges":
                return partial(fcmt.covariance_network, noise(300, 16, 256), keep="edges")
            case "difference":
                return difference(noise(300, 8, 100))
            case "difference, lags=5":
                return difference(noise(300, 12, 100), lags=5)


class TwoWorkers(_Timed):
    """A covariance network this short has several tiles to share only beyond 512 variables."""

    params = ["covariance", "graphical"]

    def prepare(self, call):
        if call == "covariance":
            return partial(fcmt.covariance_network, noise(24, 528, 20), workers=2)
        return partial(fcmt.graphical_network, fcmt.simulate.chain(60, 16, rng=0).data, workers=2)


class ChosenPairs(_Timed):
    params = ["covariance", "difference"]

    def prepare(self, call):
        need_option("pairs")
        pairs = [(j, (7 * j + 1) % 100) for j in range(100)]
        if call == "covariance":
            return partial(fcmt.covariance_network, model1(100, 100), pairs=pairs)
        return difference(noise(60, 100, 50), pairs=pairs)


class SmallPairs(_Timed):
    params = ["n=30", "n=50, covariates"]

    def prepare(self, call):
        if call == "n=30":
            return partial(fcmt.cross_covariance_test, *noise(2, 30, 20))
        need_option("covariates")
        return partial(fcmt.cross_covariance_test, *noise(2, 50, 20), covariates=noise(50, 3) ** 2)


class Batches(_Timed):
    params = ["matched", "covariates", "cross"]

    def prepare(self, call):
        x, y = noise(2, 100, 60 if call == "cross" else 500, 20)
        covariates = noise(100, 3) ** 2 if call == "covariates" else None
        return partial(
            need_function("pair_tests"), x, y, cross=call == "cross", covariates=covariates
        )


class Pairs(_Timed):
    params = [
        "test",
        "test with lags",
        "test with covariates",
        "cross_covariance",
        "cross_correlation",
        "pair_difference",
        "pair_regression",
    ]

    def prepare(self, call):
        data, scans = model1(100, 5), noise(60, 2, 150)
        match call:
            case "test":
                return partial(fcmt.cross_covariance_test, data[:, 0], data[:, 1])
            case "test with lags":
                need_option("lags")
                return partial(fcmt.cross_covariance_test, scans[:, 0], scans[:, 1], lags=5)
            case "test with covariates":
                need_option("covariates")
                x, y = data[:, 0], data[:, 1]
                return partial(fcmt.cross_covariance_test, x, y, covariates=noise(100, 3))
            case "cross_covariance":
                return partial(fcmt.cross_covariance, data, 0, 1)
            case "cross_correlation":
                return partial(need_function(call), scans, 0, 1, lags=5)
            case "pair_difference":
                return partial(need_function(call), scans, np.arange(60) % 2, 0, 1)
            case "pair_regression":
                return partial(fcmt.pair_regression, data, fcmt.graphical_network(data), 0, 1)


class Data(_Timed):
    params = ["smooth", "read", "inspect", "simulate"]

    def prepare(self, call):
        data = model1(50, 20)
        match call:
            case "smooth":
                simulation = fcmt.simulate.model1(50, 20, rng=0)
                return partial(fcmt.smooth, fcmt.simulate.observe(simulation, 51, rng=1)[0])
            case "read":
                rows = np.column_stack([*np.indices(data.shape).reshape(3, -1), data.ravel()])
                header = "subject,variable,time,value"
                np.savetxt("long.csv", rows, "%g", ",", header=header, comments="")
                return partial(fcmt.read, "long.csv")
            case "inspect":
                return partial(need_function(call), data)
            case "simulate":
                return partial(fcmt.simulate.model4, rng=0)


class Results(_Timed):
    params = ["select", "at", "to_sparse", "save_and_load", "threshold_covariance"]

    def prepare(self, call):
        data = model1(100, 20)
        net = fcmt.covariance_network(data)
        return {
            "select": partial(fcmt.select, np.random.default_rng(0).random(100_000)),
            "at": lambda: net.at(0.01).edges,
            "to_sparse": net.to_sparse,
            "save_and_load": lambda: (net.save("net.fcmt"), fcmt.load("net.fcmt")),
            "threshold_covariance": partial(fcmt.threshold_covariance, data, rng=0),
        }[call]


class Units(_Timed):
    """The main kernels on each vector unit, since a loss on a narrow one shows on no wider one."""

    params = (["128", "avx2", "avx512"], ["surface", "lags=0", "lags=20", "difference"])
    param_names = ["unit", "call"]

    def prepare(self, unit, call):
        need_option("lags")
        if call == "difference":
            return on_unit(unit, difference(steady(250, 10, 120)))
        shape, lags = {
            "surface": ((100, 64, 51), None),
            "lags=0": ((30, 100, 1000), 0),
            "lags=20": ((32, 30, 1000), 20),
        }[call]
        return on_unit(unit, partial(fcmt.covariance_network, steady(*shape), lags=lags))


class Memory:
    """The peak is that of the whole process, so these calls are large enough to add to it."""

    params = ["covariance", "edges", "graphical", "lags=5", "difference"]
    param_names = ["call"]

    def setup(self, call):
        match call:
            case "covariance" | "edges":
                keep = "edges" if call == "edges" else "all"
                self.call = partial(fcmt.covariance_network, model1(100, 400), keep=keep)
            case "graphical":
                self.call = partial(fcmt.graphical_network, fcmt.simulate.model4(200, rng=0).data)
            case "lags=5":
                need_option("lags")
                self.call = partial(fcmt.covariance_network, noise(60, 200, 150), lags=5)
            case "difference":
                self.call = difference(noise(80, 150, 100), lags=None)

    def peakmem_call(self, call):
        self.call()


class Start:
    number, repeat, rounds, warmup_time = 1, 7, 1, 0

    def timeraw_import(self):
        return "import fcmt", "import numpy, scipy"

    def timeraw_import_and_first_network(self):
        data = "numpy.random.default_rng(0).normal(size=(50, 10, 51))"
        return "import fcmt; fcmt.covariance_network(data)", f"import numpy, scipy; data = {data}"


set_versions(globals())
