"""The commands, and which flags each takes."""

import argparse
import inspect
from collections.abc import Callable, Mapping
from typing import NamedTuple

import fcmt

from .._base.options import DECLARED
from .flags import DRAWING, MATRICES, READING, SMOOTHING, Flag, Given, Keywords, of_option, section


class Command(NamedTuple):
    purpose: str
    sections: Mapping[str, Mapping[str, Flag]]
    positional: str = "FILE "

    @property
    def flags(self) -> dict[str, Flag]:
        return {name: flag for own in self.sections.values() for name, flag in own.items()}


def defaults(call: Callable[..., object]) -> Keywords:
    """Return those of a call's options that a flag gives as they are."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(call).parameters.items()
        if name in DECLARED and name not in (*Given._fields, "executor")
        if parameter.kind is not parameter.VAR_KEYWORD
    }


def _flags(*calls: Callable[..., object]) -> dict[str, Flag]:
    return {name: of_option(name) for call in calls for name in defaults(call)}


def _reworded(name: str, text: str) -> dict[str, Flag]:
    return {name: of_option(name)._replace(help=text)}


def _picture(name: str) -> dict[str, Flag]:
    return {"plot": Flag(f"draw to .png, .pdf or .svg; alone, to {name}", "FILE", const=name)}


# A warning may offer these to any command, so one that needs curves refuses them in words.
_REFUSED = {name: flag._replace(help=argparse.SUPPRESS) for name, flag in MATRICES.items()}
_INPUT = {"input": READING | section("input") | _REFUSED, "subset": section("subset")}
_OUTPUT = section("output") | DRAWING
_PAIR_OUTPUT = {"out": _OUTPUT["out"], **_picture("pair.png"), "methods": _OUTPUT["methods"]}
_USUAL = {
    "study": section("study"),
    **_INPUT,
    "gaps, trends and smoothing": section("gaps") | SMOOTHING,
    "output": _OUTPUT,
}
_OR_MATRICES = _USUAL | {"input": _INPUT["input"] | MATRICES}
_BY = {name: flag._replace(required=True) for name, flag in section("by").items()}
_PAIR = (
    section("by")
    | _flags(fcmt.pair_difference, fcmt.cross_correlation, fcmt.cross_covariance)
    | {"given": of_option("given")}
    | _reworded("alpha", "the chance of any false point in the region (0.05)")
    | _reworded("rng", "seed of its bootstrap (0)")
)
_DEMO = {name: of_option(name) for name in ("alpha", "null", "correction", "workers", "progress")}

COMMANDS = {
    "covariance": Command(
        "find which variables covary",
        {"testing": _flags(fcmt.covariance_network) | section("pairs"), **_OR_MATRICES},
    ),
    "graphical": Command(
        "find which variables covary given all the others",
        {"testing": _flags(fcmt.graphical_network) | section("pairs"), **_USUAL},
    ),
    "difference": Command(
        "find which connections differ between groups or conditions, or with a trait",
        {
            "testing": _BY | _flags(fcmt.difference_network) | section("pairs"),
            "sets of pairs": section("sets") | section("sets output"),
            "whether it replicates": section("left out"),
            **_OR_MATRICES,
        },
    ),
    "pair": Command(
        "test two variables, and show when they covary",
        {"testing": _PAIR, **_OR_MATRICES, "output": _PAIR_OUTPUT},
        "FILE A B ",
    ),
    "inspect": Command(
        "report on the data's health, without testing",
        {**_INPUT, "output": _picture("inspect.png")},
    ),
    "show": Command(
        "select, draw or export again from a saved network or test",
        {
            "selection": {name: of_option(name) for name in ("alpha", "correction")},
            "labels": {
                "names": Flag("new ones for all: A,B,C or a file with one per line", "LIST")
            },
            "output": _OUTPUT | _picture("network.png"),
            "sets of pairs, if the file has their tests": section("sets output"),
        },
    ),
    "demo": Command(
        "find a simulated covariance network, and compare it with the truth",
        {"testing": _DEMO | _reworded("rng", "seed of the simulation (0)"), "output": _OUTPUT},
        "",
    ),
}


def call_of(command: str, compares: bool) -> Callable[..., fcmt.Network]:
    """Return the call that makes a command's network."""
    if command == "graphical":
        return fcmt.graphical_network
    return fcmt.difference_network if compares else fcmt.covariance_network
