"""The commands, and which flags each takes."""

import argparse
import inspect
from collections.abc import Callable, Mapping
from typing import NamedTuple

import fcmt

from .._base.options import DECLARED
from . import flags
from .flags import Arguments, Flag, Keywords, option_flag


class Command(NamedTuple):
    """One command, such as ``fcmt covariance``, as its help shows it."""

    purpose: str
    sections: Mapping[str, Mapping[str, Flag]]
    """Its flags by name, under the title of each section of the help."""
    positional: str = "FILE "

    @property
    def flags(self) -> dict[str, Flag]:
        return {name: flag for group in self.sections.values() for name, flag in group.items()}


def defaults(call: Callable[..., object]) -> Keywords:
    """Return the defaults of the options of a library call that flags pass on unchanged.

    Options such as `by` and `covariates` are not among them, as their flags only name columns.
    """
    return {
        name: parameter.default
        for name, parameter in inspect.signature(call).parameters.items()
        if name in DECLARED and name not in (*Arguments._fields, "executor")
        if parameter.kind is not parameter.VAR_KEYWORD
    }


def _flags_of(*calls: Callable[..., object]) -> dict[str, Flag]:
    """Return the flags for the options of some library calls, from their signatures."""
    return {name: option_flag(name) for call in calls for name in defaults(call)}


def _reworded(name: str, text: str) -> dict[str, Flag]:
    """Return the flag of the option `name`, with another `text` as its help."""
    return {name: option_flag(name)._replace(help=text)}


def _plot_flag(name: str) -> dict[str, Flag]:
    """Return a --plot that may stand alone, and then draws to the file `name`."""
    return {"plot": Flag(f"draw to .png, .pdf or .svg; alone, to {name}", "FILE", const=name)}


# A warning may offer --matrices to any command. One that needs curves hides the flag from its help,
# but parses it, so that it can say why it refuses.
_HIDDEN = {name: flag._replace(help=argparse.SUPPRESS) for name, flag in flags.MATRICES.items()}
_INPUT = {"input": flags.READING | flags.AXES | _HIDDEN, "subset": flags.SUBSET}
_OUTPUT = flags.OUTPUT | flags.DRAWING
_PAIR_OUTPUT = {"out": _OUTPUT["out"], **_plot_flag("pair.png"), "methods": _OUTPUT["methods"]}
_FOR_CURVES = {
    "study": flags.STUDY,
    **_INPUT,
    "gaps, trends and smoothing": flags.CLEANING | flags.SMOOTHING,
    "output": _OUTPUT,
}
_FOR_CURVES_OR_MATRICES = _FOR_CURVES | {"input": _INPUT["input"] | flags.MATRICES}
_BY = {"by": flags.BY._replace(required=True)}
_PAIR = (
    {"by": flags.BY}
    | _flags_of(fcmt.pair_difference, fcmt.cross_correlation, fcmt.cross_covariance)
    | {"given": option_flag("given")}
    | _reworded("alpha", "the chance of any false point in the region (0.05)")
    | _reworded("rng", "seed of its bootstrap (0)")
)
_DEMO = {name: option_flag(name) for name in ("alpha", "null", "correction", "workers", "progress")}

COMMANDS = {
    "covariance": Command(
        "find which variables covary",
        {"testing": _flags_of(fcmt.covariance_network) | flags.PAIRS, **_FOR_CURVES_OR_MATRICES},
    ),
    "graphical": Command(
        "find which variables covary given all the others",
        {"testing": _flags_of(fcmt.graphical_network) | flags.PAIRS, **_FOR_CURVES},
    ),
    "difference": Command(
        "find which connections differ between groups or conditions, or with a trait",
        {
            "testing": _BY | _flags_of(fcmt.difference_network) | flags.PAIRS,
            "sets of pairs": flags.SETS | flags.SETS_OUTPUT,
            "whether it replicates": flags.LEAVE_ONE_OUT,
            **_FOR_CURVES_OR_MATRICES,
        },
    ),
    "pair": Command(
        "test two variables, and show when they covary",
        {"testing": _PAIR, **_FOR_CURVES_OR_MATRICES, "output": _PAIR_OUTPUT},
        "FILE A B ",
    ),
    "inspect": Command(
        "report on the data's health, without testing",
        {**_INPUT, "output": _plot_flag("inspect.png")},
    ),
    "show": Command(
        "select, draw or export again from a saved network or test",
        {
            "selection": {name: option_flag(name) for name in ("alpha", "correction")},
            "labels": {
                "names": Flag("new ones for all: A,B,C or a file with one per line", "LIST")
            },
            "output": _OUTPUT | _plot_flag("network.png"),
            "sets of pairs, if the file has their tests": flags.SETS_OUTPUT,
        },
    ),
    "demo": Command(
        "find a simulated covariance network, and compare it with the truth",
        {"testing": _DEMO | _reworded("rng", "seed of the simulation (0)"), "output": _OUTPUT},
        "",
    ),
}


def network_call(command: str, compares: bool) -> Callable[..., fcmt.Network]:
    """Return the call that makes a command's network."""
    if command == "graphical":
        return fcmt.graphical_network
    return fcmt.difference_network if compares else fcmt.covariance_network
