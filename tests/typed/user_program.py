"""What a type checker tells those who embed fcmt. `make lint` runs `mypy --strict` on this.

A wrong line names the error that it must give: under `--strict` a needless ignore fails too.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import fcmt
from fcmt.typing import Correction

Floats = NDArray[np.float64]


def right(data: Floats, group: list[str], age: Floats) -> None:
    with ThreadPoolExecutor() as pool:
        net = fcmt.covariance_network(data, correction="by", lags="auto", executor=pool)
    assert_type(net.at(0.01).pvalue, Floats)
    assert_type(net.adjacency, NDArray[np.bool_])
    assert_type(net.n_subjects, int)
    assert_type(net.covariates, tuple[str, ...] | None)
    assert_type(fcmt.graphical_network(fcmt.smooth(data), method="published"), fcmt.Network)

    change = fcmt.difference_network(fcmt.Curves(data), group, covariates={"age": age}, lags=0)
    assert_type(change.correlations, Mapping[str, Floats])
    assert_type(change.levels, tuple[str, ...] | None)
    assert_type(fcmt.cross_covariance_test(data[:, 0], data[:, 1], subjects=group).pvalue, float)
    assert_type(fcmt.cross_correlation(data, "A", 1).upper, Floats)
    assert_type(fcmt.threshold_covariance(data, rule="soft").surface(0, 1), fcmt.Surface)
    assert_type(fcmt.read("study.csv"), fcmt.Curves | fcmt.Observations)
    net = fcmt.load("network.fcmt")
    print(fcmt.load("network.fcmt").names[0], fcmt.load("network.fcmt").edges.shape)
    if isinstance(saved := fcmt.load("test.fcmt"), fcmt.DifferenceTest):
        assert_type(saved.pvalue, float)


def right_when_embedded(curves: fcmt.Curves, correction: Correction, count: np.int64) -> None:
    assert_type(curves[: len(curves) // 2], fcmt.Curves)
    fcmt.covariance_network(curves, correction=correction, lags=count, workers=count, rng=count)
    fcmt.cross_covariance(fcmt.simulate.model1(count).data, count, "B", draws=count)
    tests = fcmt.pair_tests(curves, curves.values[:, 0], cross=True, norm="adaptive")
    assert_type(tests.qvalue, Floats)
    assert_type(tests.significant, NDArray[np.bool_])


def right_with_matrices(values: Floats, group: list[str], ready: bool) -> None:
    data = fcmt.read("xcp_d", matrices=True, fisher=False, missing=-999)
    assert_type(data, fcmt.Connectomes)
    assert_type(fcmt.read("scans", matrices=False, pad=True), fcmt.Curves | fcmt.Observations)
    either = fcmt.read("study.npz", matrices=ready)
    assert_type(either, fcmt.Curves | fcmt.Observations | fcmt.Connectomes)
    assert_type(fcmt.connectomes(values), fcmt.Connectomes)
    assert_type(fcmt.Connectomes(values, fisher=False).select(variables=["A"]), fcmt.Connectomes)

    net = fcmt.covariance_network(data, pairs=[("A", "B")], seeds=["C"])
    assert_type(net.with_names({"A": "V1"}).methods(), str)
    result = fcmt.difference_test(data, group, modules={"A": "visual", "B": "motor"})
    assert_type(result.at(0.01).pvalue, float)
    assert_type(result.network, fcmt.Network)
    assert_type(result.variables.qvalue, Floats)
    assert_type(result.variables.names, tuple[str, ...])
    if result.modules is not None:
        assert_type(result.modules.names, tuple[tuple[str, str], ...])


def wrong_with_matrices(data: fcmt.Connectomes, result: fcmt.DifferenceTest) -> None:
    fcmt.read("xcp_d", matrices=True, layout="npt")  # type: ignore[call-overload]
    fcmt.read("xcp_d", matrices="yes")  # type: ignore[call-overload]
    fcmt.read("xcp_d", fisher=False)  # type: ignore[call-overload]
    fcmt.read("scans", layout="time")  # type: ignore[call-overload]
    print(fcmt.read("xcp_d", matrices=True).grid)  # type: ignore[attr-defined]
    fcmt.graphical_network(data, modules=["A"])  # type: ignore[call-arg]
    fcmt.difference_test(data)  # type: ignore[call-arg]
    print(result.modules.pvalue)  # type: ignore[union-attr]
    result.pvalue = 0.0  # type: ignore[misc]
    data.fisher = False  # type: ignore[misc]


def wrong(data: Floats, net: fcmt.Network, test: fcmt.PairTest) -> None:
    fcmt.covariance_network(data, correction="holm")  # type: ignore[arg-type]
    fcmt.covariance_network(data, lags="all")  # type: ignore[arg-type]
    fcmt.covariance_network(data, executor=4)  # type: ignore[arg-type]
    fcmt.covariance_network(data, covariates=3)  # type: ignore[arg-type]
    fcmt.covariance_network(data, 0.05)  # type: ignore[call-arg]
    fcmt.graphical_network(data, keep="edges")  # type: ignore[call-arg]
    fcmt.difference_network(data, by=None)  # type: ignore[arg-type]
    fcmt.covariance_networks(data)  # type: ignore[attr-defined]
    print(net.pvalues)  # type: ignore[attr-defined]
    net.alpha = 0.1  # type: ignore[assignment]
    net.pvalue = data  # type: ignore[misc]
    net.settings["lags"] = 0  # type: ignore[index]
    test.pvalue = 0.0  # type: ignore[misc]
    fcmt.Curves(data).values = data  # type: ignore[misc]
