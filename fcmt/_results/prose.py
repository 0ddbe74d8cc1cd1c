"""Counts and lists in words."""

from collections.abc import Mapping, Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def were(count: int) -> str:
    return "was" if count == 1 else "were"


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def aligned(table: Mapping[str, Sequence[str]], labels: int) -> list[str]:
    """Return the lines of a table whose first columns are `labels`, and the others numbers."""
    columns = [[name, *cells] for name, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    sides = "<" * labels + ">" * (len(columns) - labels)
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return [layout.format(*row) for row in zip(*columns, strict=True)]
