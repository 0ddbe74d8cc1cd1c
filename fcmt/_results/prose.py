"""Counts and lists in words."""

from collections.abc import Mapping, Sequence


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 pair" or "1,200 pairs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def were(count: int) -> str:
    """Return the verb for a count: "was" for 1, and otherwise "were"."""
    return "was" if count == 1 else "were"


def joined(words: Sequence[str]) -> str:
    """Return a list in words, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def aligned(table: Mapping[str, Sequence[str]], labels: int) -> list[str]:
    """Return the lines of a text table, from its columns by title.

    The first `labels` columns are set flush left, and the others, of numbers, flush right.
    """
    columns = [[name, *cells] for name, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    sides = "<" * labels + ">" * (len(columns) - labels)
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return [layout.format(*row) for row in zip(*columns, strict=True)]
