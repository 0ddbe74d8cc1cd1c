"""The checks that every public call must pass. A new call needs a row in `CALLS`."""

import inspect
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

import fcmt
from fcmt._base.options import DECLARED

N, NAMES, POINTS = 48, ("A", "B", "C", "D"), 24
GROUP, AGE = np.tile(["x", "y"], N // 2), 20.0 + np.arange(N) * 17 % 41


def made_up():
    data = np.random.default_rng(0).normal(size=(N, len(NAMES), POINTS + 1))
    data = data[..., 1:] + 0.6 * data[..., :-1]
    data[:, 1:] += 0.6 * data[:, :-1]
    return data


class Study(NamedTuple):
    values: np.ndarray
    names: tuple = NAMES
    rows: np.ndarray = np.arange(N)

    @property
    def curves(self):
        grid = np.linspace(0, 1, POINTS)  # a band needs real times
        return fcmt.Curves(self.values, grid, self.names)

    def of(self, name):
        return self.values[:, self.names.index(name)]


def by_name(names, matrix):
    return matrix[np.ix_(np.argsort(names), np.argsort(names))]


def network(function, study, **options):
    if function is fcmt.difference_network:
        options["by"] = GROUP[study.rows]
    net = function(study.curves, **options)
    figures = (
        net.zscore,
        getattr(net, "change", net.correlation),
        net.pvalue_threshold * np.ones_like(net.rv),
    )
    return np.array([by_name(net.names, own) for own in figures])


def sets(function, study, **options):
    modules = options.pop("modules", {"A": "x", "B": "x", "C": "x", "D": "y"})
    result = function(study.curves, GROUP[study.rows], modules, **options)
    variables, net = result.variables, result.network
    return np.r_[
        result.pvalue,
        np.sort(result.modules.qvalue),
        np.array([variables.pvalue, variables.change])[:, np.argsort(variables.names)].ravel(),
        net.pvalue_threshold,
        by_name(net.names, net.zscore).ravel(),
        by_name(net.names, net.change).ravel(),
    ]


def left_out(function, study, **options):
    lax = {"alpha": 0.99, "correction": "bh"}  # so that there are edges
    result = function(study.curves, GROUP[study.rows], study.rows // 24, **lax | options)
    return np.array([result.pvalue, result.n_edges, result.effect, result.upper])


def matrices(function, study, **options):
    own = function(study.curves, **options)
    rows = np.argsort(study.rows) if own.n_subjects == N else slice(None)
    return np.array([by_name(own.names, matrix) for matrix in own.values[rows]])


def pair_test(function, study, **options):
    test = function(study.of("A"), study.of("C"), grid=study.curves.grid, **options)
    return np.array([test.zscore, test.rv])


def batch(function, study, **options):
    x, y = (np.stack([study.of(name) for name in names], axis=1) for names in ("AB", "CD"))
    tests = function(x, y, grid=study.curves.grid, **options)
    return np.r_[tests.zscore, tests.rv, tests.qvalue, tests.pvalue_threshold]


def view(function, study, **options):
    if function is fcmt.pair_difference:
        result = function(study.curves, GROUP[study.rows], "A", "C", **options).difference
    else:
        result = function(study.curves, "A", "C", **options)
    bound = result.upper if isinstance(result, fcmt.CrossCorrelation) else result.threshold or 0
    return np.append(result.values, bound)


def regression(function, study, **options):
    net = fcmt.graphical_network(study.curves, **options)
    return function(study.curves, net, "A", "C", **options).cross_covariance.values


def estimate(function, study, **options):
    result = function(study.curves, **options)
    return np.append(result.surface("A", "B").values, result.threshold)


def prepared(function, study, **options):
    values = study.values.copy()
    values[study.rows == 5, study.names.index("B"), 7] = np.nan
    curves = function(study._replace(values=values).curves, **options)
    rows = np.argsort(study.rows) if curves.n_subjects == N else slice(None)
    return curves.values[rows][:, np.argsort(curves.names)]


def report(function, study):
    return function(study.curves).loudness[np.argsort(study.rows)]


class Call(NamedTuple):
    """How to get figures from a call, in the order of the first rows and names."""

    function: object
    figures: object
    fixed: dict = {}  # noqa: RUF012
    power: int = 0
    """That of the data's unit in the figures."""
    checks: bool = True
    """Whether it must warn of data that would mislead it."""

    def __call__(self, study, **options):
        return self.figures(self.function, study, **self.fixed | options)

    @property
    def options(self):
        return [name for name in inspect.signature(self.function).parameters if name in DECLARED]


BAND = {"lags": 0, "band": (2, 9)}
IMAGINARY = BAND | {"measure": "imaginary"}
CALLS = {
    "covariance": Call(fcmt.covariance_network, network),
    "covariance, adaptive": Call(fcmt.covariance_network, network, {"norm": "adaptive"}),
    "pair test, adaptive": Call(fcmt.cross_covariance_test, pair_test, {"norm": "adaptive"}),
    "covariance, lags": Call(fcmt.covariance_network, network, {"lags": 2}),
    "graphical": Call(fcmt.graphical_network, network),
    "graphical, lags": Call(fcmt.graphical_network, network, {"lags": 0}),
    "difference": Call(fcmt.difference_network, network),
    "difference, surfaces": Call(fcmt.difference_network, network, {"lags": None}),
    "difference, partial": Call(fcmt.difference_network, network, {"lags": 0, "conditional": True}),
    "sets": Call(fcmt.difference_test, sets),
    "sets, lags": Call(fcmt.difference_test, sets, {"lags": 0}),
    "left out": Call(fcmt.leave_one_out, left_out, {"lags": 0}),
    "connectomes": Call(fcmt.connectomes, matrices),
    "pair test": Call(fcmt.cross_covariance_test, pair_test),
    "pair test, lags": Call(fcmt.cross_covariance_test, pair_test, {"lags": 2}),
    "batch": Call(fcmt.pair_tests, batch),
    "batch, lags": Call(fcmt.pair_tests, batch, {"lags": 2}),
    "covariance, band": Call(fcmt.covariance_network, network, BAND),
    "graphical, band": Call(fcmt.graphical_network, network, BAND),
    "difference, band": Call(fcmt.difference_network, network, BAND),
    "covariance, imaginary": Call(fcmt.covariance_network, network, IMAGINARY),
    "difference, imaginary": Call(fcmt.difference_network, network, IMAGINARY),
    "sets, imaginary": Call(fcmt.difference_test, sets, IMAGINARY),
    "connectomes, imaginary": Call(
        fcmt.connectomes, matrices, {"band": (2, 9), "measure": "imaginary"}
    ),
    "pair test, imaginary": Call(fcmt.cross_covariance_test, pair_test, IMAGINARY),
    "lag function, imaginary": Call(fcmt.cross_correlation, view, IMAGINARY),
    "pair difference, imaginary": Call(fcmt.pair_difference, view, IMAGINARY),
    "surface": Call(fcmt.cross_covariance, view, power=2),
    "lag function": Call(fcmt.cross_correlation, view),
    "pair difference": Call(fcmt.pair_difference, view),
    "regression": Call(fcmt.pair_regression, regression, power=2),
    "thresholding": Call(fcmt.threshold_covariance, estimate, {"threshold": 0.0}, power=2),
    "smooth": Call(fcmt.smooth, prepared, power=1, checks=False),
    "fill_gaps": Call(fcmt.fill_gaps, prepared, power=1, checks=False),
    "inspect": Call(fcmt.inspect, report, checks=False),
}
PLAIN = Study(made_up())
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
pytestmark = pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
assert_close = partial(np.testing.assert_allclose, rtol=1e-3, atol=1e-4)


def test_every_function_that_takes_curves_is_here():
    functions = {getattr(fcmt, name) for name in fcmt.__all__}
    functions = set(filter(inspect.isfunction, functions)) - {fcmt.read, fcmt.load, fcmt.select}
    assert functions == {call.function for call in CALLS.values()}


@every_call
def test_the_order_of_rows_does_not_matter(call):
    rows = np.random.default_rng(1).permutation(N)
    assert_close(call(Study(PLAIN.values[rows], rows=rows)), call(PLAIN))


@every_call
def test_the_order_of_variables_does_not_matter(call):
    assert_close(call(Study(PLAIN.values[:, ::-1], NAMES[::-1])), call(PLAIN))


@every_call
@pytest.mark.parametrize("unit", [1e-13, 1e9])
def test_the_unit_does_not_matter(call, unit):
    assert_close(call(Study(PLAIN.values * unit)) / unit**call.power, call(PLAIN))


@every_call
def test_the_data_are_left_as_they_were(call):
    call(study := Study(made_up()))
    np.testing.assert_array_equal(study.values, PLAIN.values)


@pytest.mark.parametrize("name", [name for name in CALLS if "workers" in CALLS[name].options])
def test_who_does_the_work_does_not_matter(name):
    call = CALLS[name]
    np.testing.assert_array_equal(call(PLAIN, workers=2), call(PLAIN))
    if "executor" in call.options:
        with ThreadPoolExecutor(2) as pool:
            np.testing.assert_array_equal(call(PLAIN, executor=pool), call(PLAIN))


def with_a_copy(values):
    values[1] = values[0]
    return fcmt.DependentSubjectsWarning


def with_a_dummy_volume(values):
    values[:, :, 0] *= 30
    return fcmt.ArtifactWarning


def with_a_loud_subject(values):
    values[3] *= 30


def with_dead_channels(values):
    values[:6, 0] = 0
    return fcmt.FlatCurveWarning


@pytest.mark.parametrize("name", [name for name in CALLS if CALLS[name].checks])
@pytest.mark.parametrize("spoil", [with_a_copy, with_a_dummy_volume, with_dead_channels])
def test_faults_in_the_data_are_named(name, spoil):
    category = spoil(values := made_up())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CALLS[name](Study(values))
    assert category in {own.category for own in caught}
    assert category in {own.category for own in fcmt.inspect(values).findings}


@pytest.mark.parametrize("name", [name for name in CALLS if CALLS[name].checks])
@pytest.mark.parametrize("spoil", [with_a_dummy_volume, with_a_loud_subject])
def test_a_loop_shows_each_warning_once(name, spoil):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for size in (1, 1.1, 1.2):
            spoil(values := made_up())
            CALLS[name](Study(np.sign(values) * np.abs(values) ** size))
    kinds = [(warning.category, warning.lineno) for warning in caught]
    assert len(kinds) == len(set(kinds))


OTHER_VALUES = {
    "alpha": 0.2,
    "correction": "by",
    "keep": "edges",
    "confidence": 0.5,
    "covariates": {"age": AGE},
    "subjects": np.arange(N) // 4,
    "standardize": "zscore",
    "nan_policy": "omit",
    "lags": 1,
    "transform": "rank",
    "levels": ["y", "x"],
    "response": "shared",
    "band": (3, 7),
    "measure": "imaginary",
    "variance": "separate",
    "given": PLAIN.of("B"),
    "scale": None,
    "conditional": True,
    "norm": "sup",
    "null": "imhof",
    "rng": 1,
    "draws": 99,
    "method": "published",
    "penalty": 30.0,
    "variance_explained": 0.3,
    "noise": "correct",
    "kernel": "epanechnikov",
    "remove_mean": False,
    "drop_incomplete": True,
    "rule": "soft",
    "threshold": 0.2,
    "splits": 2,
    "pairs": [("A", "C"), ("B", "D")],
    "seeds": "A",
    "modules": {"A": "x", "B": "y", "C": "x", "D": "y"},
}
WHO_WORKS = {"workers", "executor", "progress"}


def has_nothing_to_do(call, option):
    """Tell whether an option has no work here, which programs of past releases may rely on."""
    if option == "rng":  # nothing but a bootstrap or a cross-validation draws
        return call.function is not fcmt.cross_covariance
    if call.function is fcmt.leave_one_out and option in ("keep", "levels", "variance"):
        return True  # it shows no single pair and no sign; its own tests have these options
    pools = isinstance(call.fixed.get("lags"), int) or call.function is fcmt.connectomes
    if option == "standardize" and pools:  # a correlation knows no level and no amplitude
        return True
    return option in call.fixed and call.fixed[option] == OTHER_VALUES[option]


@pytest.mark.parametrize(
    ("name", "option"),
    [
        (name, option)
        for name, call in CALLS.items()
        for option in call.options
        if option not in {*WHO_WORKS, "by", "groups"} and not has_nothing_to_do(call, option)
    ],
)
def test_an_option_acts_or_is_refused_by_name(name, option):
    call, value, study = CALLS[name], OTHER_VALUES[option], PLAIN
    if option == "scale":
        value = "correlation" if call.function is fcmt.cross_covariance else "covariance"
    if option == "variance" and call.fixed.get("lags", 0) is None:  # surfaces borrow nothing
        value = "moderated"
    if option == "covariates":  # without a response, lags= may not need them
        study = Study(PLAIN.values + np.sin(np.arange(POINTS)))
    if option in ("rule", "splits"):
        call = call._replace(fixed={"rng": 0})
    if option in ("nan_policy", "drop_incomplete"):
        (study := Study(made_up())).values[3, 0] = np.nan
    outcomes = []
    for options in ({}, {option: value}):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcmt.FcmtWarning)
            try:
                outcomes.append(call(study, **options))
            except ValueError as error:
                assert option in str(error)  # noqa: PT017
                outcomes.append(None)
    usual, changed = outcomes
    assert usual is None or changed is None or not np.array_equal(usual, changed, equal_nan=True)


@pytest.mark.parametrize("name", [n for n in fcmt.__all__ if n[0].isupper() and "Warn" not in n])
def test_a_type_checker_knows_every_documented_attribute(name):
    kind = getattr(fcmt, name)
    section = (inspect.getdoc(kind) or "").partition("Attributes\n----------\n")[2]
    lines = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", section.partition("\n\n")[0], re.MULTILINE)
    documented = {attribute for line in lines for attribute in line.split(", ")}
    declared = {key for own in kind.__mro__ for key in inspect.get_annotations(own)}
    assert documented
    assert documented <= declared | set(dir(kind))


@pytest.mark.parametrize(
    "name", [name for name in fcmt.__all__ if inspect.isfunction(getattr(fcmt, name))]
)
def test_help_describes_every_argument_in_public_words(name):
    call = getattr(fcmt, name)
    signature = inspect.signature(call)
    section = inspect.getdoc(call).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    heads = [line.partition(" : ")[0] for line in section.split("\n") if line[0] != " "]
    assert sorted(", ".join(heads).split(", ")) == sorted(signature.parameters)
    assert not re.search(r"As in `|Likewise", section)
    assert not re.search(r"[. ]_\w", str(signature))
