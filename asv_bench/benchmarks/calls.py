"""Time and peak memory of the public calls. Classes named Large take minutes."""

import os
import signal
import tempfile
import threading
import time
import warnings
from pathlib import Path

import numpy as np

import fcmt

from .common import model1
from .versions import set_versions


class Covariance:
    params = ([(50, 10), (200, 60), (100, 300)], ["signflip", "mixture"], ["all", "edges"])
    param_names = ["n, p", "null", "keep"]

    def setup(self, size, null, keep):
        self.data = model1(*size)

    def time_network(self, size, null, keep):
        fcmt.covariance_network(self.data, alpha=0.1, null=null, keep=keep)

    def peakmem_network(self, size, null, keep):
        fcmt.covariance_network(self.data, alpha=0.1, null=null, keep=keep)


class SmallCalls:
    params = [
        "pair",
        "imhof",
        "projected",
        "sup",
        "select",
        "at",
        "threshold_covariance",
        "cross_covariance",
        "pair_regression",
        "simulate",
        "to_sparse",
        "save_and_load",
        "read",
    ]
    param_names = ["call"]

    def setup(self, call):
        data, pvalues = model1(100, 20), np.random.default_rng(0).random(100_000)
        net = fcmt.covariance_network(data)
        graph = fcmt.graphical_network(data[:, :5]) if call == "pair_regression" else None
        self.folder = tempfile.TemporaryDirectory()
        saved, table = Path(self.folder.name, "net.fcmt"), Path(self.folder.name, "long.csv")
        if call == "read":
            rows = np.column_stack([*np.indices(data.shape).reshape(3, -1), data.ravel()])
            np.savetxt(table, rows, "%g", ",", header="subject,variable,time,value", comments="")
        self.call = {
            "pair": lambda: fcmt.cross_covariance_test(data[:, 0], data[:, 1]),
            "imhof": lambda: fcmt.covariance_network(data, null="imhof"),
            "projected": lambda: fcmt.covariance_network(data, null="projected"),
            "sup": lambda: fcmt.covariance_network(data[:, :6, ::2], norm="sup", rng=0),
            "select": lambda: fcmt.select(pvalues),
            "at": lambda: net.at(0.01).edges,
            "threshold_covariance": lambda: fcmt.threshold_covariance(data, rng=0),
            "cross_covariance": lambda: fcmt.cross_covariance(data, 0, 1),
            "pair_regression": lambda: fcmt.pair_regression(data[:, :5], graph, 0, 1),
            "simulate": lambda: fcmt.simulate.model4(rng=0),
            "to_sparse": net.to_sparse,
            "save_and_load": lambda: (net.save(saved), fcmt.load(saved)),
            "read": lambda: fcmt.read(table),
        }[call]

    def teardown(self, call):
        self.folder.cleanup()

    def time_call(self, call):
        self.call()

    def peakmem_call(self, call):
        self.call()


class Graphical:
    params = ["robust", "published"]
    param_names = ["method"]
    p = 60

    def setup(self, method):
        self.data = fcmt.simulate.model4(200, self.p, rng=0).data

    def time_network(self, method):
        fcmt.graphical_network(self.data, alpha=0.1, method=method)

    def peakmem_network(self, method):
        fcmt.graphical_network(self.data, alpha=0.1, method=method)


class LargeGraphical(Graphical):
    p, number, repeat, rounds, warmup_time = 300, 1, 1, 1, 0


class LargeScans:
    """The graphical network of real resting-state scans, if FCMT_DATA names their folder."""

    params = ["fmri.npz", "sites.npz"]
    param_names = ["file"]
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self, name):
        if not (path := Path(os.environ.get("FCMT_DATA", ""), name)).is_file():
            raise NotImplementedError(f"FCMT_DATA names no folder with {name}")
        self.data = np.load(path)["values"][:200]

    def time_network(self, name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcmt.FcmtWarning)
            fcmt.graphical_network(self.data)


class LargeCovariance:
    params = [[(100, 3000), (100, 5000), (100, 10_000), (2000, 100)]]
    param_names = ["n, p"]
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self, size):
        self.data = model1(*size)

    def time_edges(self, size):
        fcmt.covariance_network(self.data, alpha=0.1, keep="edges")

    def peakmem_edges(self, size):
        fcmt.covariance_network(self.data, alpha=0.1, keep="edges")


class LargeInterrupt:
    """The longest wait, over a few moments of pressing Ctrl-C, until a call has ended."""

    params = (["many variables", "many subjects", "sup", "robust", "published"], [1, 2])
    param_names = ["call", "workers"]
    unit = "seconds"

    def track_wait(self, call, workers):
        function, shape, options = {
            "many variables": (fcmt.covariance_network, (200, 3000, 51), {}),
            "many subjects": (fcmt.covariance_network, (2000, 60, 51), {}),
            "sup": (fcmt.covariance_network, (100, 200, 200), {"norm": "sup"}),
            "robust": (fcmt.graphical_network, (300, 400, 51), {}),
            "published": (fcmt.graphical_network, (100, 200, 51), {"method": "published"}),
        }[call]
        data, waits = np.random.default_rng(0).normal(size=shape), []
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for moment in (0.5, 3):
            threading.Timer(moment, os.kill, (os.getpid(), signal.SIGINT)).start()
            start = time.perf_counter()
            try:
                function(data, workers=workers, **options)
            except KeyboardInterrupt:
                waits.append(time.perf_counter() - start - moment)
        return max(waits)


def timeraw_import():
    return "import fcmt", "import numpy, scipy"


def timeraw_import_and_first_network():
    setup = "import numpy, scipy; data = numpy.random.default_rng(0).normal(size=(50, 10, 51))"
    return "import fcmt; fcmt.covariance_network(data)", setup


set_versions(globals())
