"""The options of `asv continuous`, which `make bench-compare` accepts in ARGS."""

import argparse

IDLE_FLAGS = (
    *("--show-stderr", "-e", "--verbose", "-v", "--no-stats", "--split", "-s"),
    *("--only-changed", "--no-only-changed", "--interleave-rounds", "--no-interleave-rounds"),
    *("--no-record-samples", "--append-samples"),
)
IDLE_WITH_VALUE = ("--sort", "--machine", "-m", "--launch-method")


class Idle(argparse.Action):
    def __call__(self, parser, namespace, value, option=None):
        print(f"{option} has no effect on a comparison.")


class Attribute(argparse.Action):
    def __call__(self, parser, namespace, value, option=None):
        name, _, setting = value.partition("=")
        if name not in ("rounds", "processes"):
            print(f"{option} {value} has no effect: the comparison chooses how long to sample.")
        elif setting.isdecimal():
            namespace.rounds = int(setting)
        else:
            parser.error(f"{name} needs a whole number, as in {option} {name}=10")


class Interpreter(argparse.Action):
    def __call__(self, parser, namespace, value, option=None):
        parser.error("both commits run in this Python; for another, set PYTHON= and a new VENV=")


def cores(text):
    """Read a list such as 0,2-3."""
    chosen = set()
    for part in text.split(","):
        first, _, last = part.partition("-")
        chosen.update(range(int(first), int(last or first) + 1))
    return chosen


def add_to(parser):
    parser.set_defaults(rounds=None)
    parser.add_argument("--attribute", "-a", action=Attribute, help="rounds=N sets the fewest")
    parser.add_argument("--cpu-affinity", type=cores, help="the cores to use, such as 0,2-3")
    parser.add_argument(*IDLE_FLAGS, action=Idle, nargs=0, help=argparse.SUPPRESS)
    parser.add_argument(*IDLE_WITH_VALUE, action=Idle, help=argparse.SUPPRESS)
    parser.add_argument(
        "--python", "--environment", "-E", action=Interpreter, help=argparse.SUPPRESS
    )
