"""From the words of a command line to `Arguments`."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import NoReturn

from .._base.options import Options
from .._base.spelling import as_flag
from .abbreviations import spelled_out
from .commands import COMMANDS, defaults, network_call
from .flags import DRAWING, MATRICES, READING, SMOOTHING, Arguments, Flag, Keywords, UsageError


class _Parser(argparse.ArgumentParser):
    """A parser that raises where argparse would exit, so that `main` reports all errors alike."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def parse(arguments: Sequence[str] | None) -> Arguments:
    """Parse the words after "fcmt", by default those of this process. No file is opened."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    namespace, unknown = _parser().parse_known_args(spelled_out(words))
    if unknown:
        raise UsageError(
            f"unrecognized arguments: {' '.join(unknown)}. See 'fcmt {namespace.command} --help'."
        )
    values = vars(namespace)  # only of the flags that were given

    def pop(names: Iterable[str]) -> Keywords:
        return {name: values.pop(name) for name in names if name in values}

    command = values.pop("command")
    fields = pop(Arguments._fields)
    reading, smoothing, drawing = pop(READING | MATRICES), pop(SMOOTHING), pop(DRAWING)
    # What is left are options of the library's call.
    options = Options(**{**defaults(network_call(command, "by" in fields)), **values})
    return Arguments(command, options, values, reading, smoothing, drawing, **fields)


def _parser() -> _Parser:
    """Build the parser of all `COMMANDS`."""
    parser = _Parser(
        prog="fcmt",
        description="Find which functional variables are connected, at a given FDR.",
    )
    try:
        release = version("fcmt")
    except PackageNotFoundError:
        release = "(not installed)"
    parser.add_argument("--version", action="version", version=f"fcmt {release}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, sections, positional) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            usage=f"%(prog)s {positional}[options]",
            prog=f"fcmt {name}",
            argument_default=argparse.SUPPRESS,
        )
        if name == "show":
            command.add_argument("saved_file", metavar="FILE", help="a .fcmt file, as --out writes")
        elif name != "demo":
            what = "arrays or a table for all subjects; or a folder, pattern or list of one each"
            command.add_argument("files", nargs="+", metavar="FILE", help=what)
        if name == "pair":
            command.add_argument("first", metavar="A", help="the name of a variable")
            command.add_argument("second", metavar="B", help="that of another")
        for title, flags in sections.items():
            section = command.add_argument_group(title)
            for key, flag in flags.items():
                spellings = ["--rng", "--seed"] if key == "rng" else [as_flag(key)]
                section.add_argument(*spellings, **_argparse_keywords(flag))
    return parser


def _argparse_keywords(flag: Flag) -> Keywords:
    """Return the keywords of `add_argument` for a flag. With a `const`, its value is optional."""
    keywords = {key: value for key, value in flag._asdict().items() if value is not None}
    if flag.type is not None and not isinstance(flag.type, type):
        keywords["type"] = _explaining(flag.type)
    return keywords if flag.const is None else keywords | {"nargs": "?"}


def _explaining(parse: Callable[[str], object]) -> Callable[[str], object]:
    """Wrap a parser of one word, so that argparse shows why it refuses and not only its name."""

    def read(word: str) -> object:
        try:
            return parse(word)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read
