"""Labels as people type them: of columns, variables and subjects."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import TypeVar

_Label = TypeVar("_Label")
_UNIT = r"(ms|s|secs?|seconds?|mins?|minutes?|h|hours?|d|days?|weeks?|months?|years?)"
_TIME = re.compile(rf"time([ _.]?(s|points?|stamps?))?([ _.]{_UNIT}| ?[(\[].*[)\]])?")
_DECORATION = re.compile(r"^[#*_`'\"]+|[.,;:*_`'\"]+$|\s|</?\w+>|\x1b\[[\d;]*m")


def tidy(label: str) -> str:
    """Return `label` with composed accents and single plain spaces."""
    return " ".join(unicodedata.normalize("NFC", label).split())


def fold(label: object) -> str:
    """Return what is left of `label` when letter case and spacing do not count."""
    text = str(label)
    return _folded(text) if len(text) < 100 else _folded.__wrapped__(text)


@lru_cache(maxsize=4096)  # every subject's table has the same names
def _folded(text: str) -> str:
    return tidy(unicodedata.normalize("NFKC", text)).casefold()


def is_time(label: object) -> bool:
    """Say whether `label` is "time" or the like, such as "Time (s)"."""
    return (text := fold(label)).startswith("time") and bool(_TIME.fullmatch(text))


def find(wanted: object, labels: Sequence[object]) -> list[int]:
    """Return where `wanted` is: as spelled, or else in any letter case."""
    if found := [at for at, label in enumerate(labels) if label == wanted]:
        return found
    key, folded = fold(wanted), list(map(fold, labels))
    if key in folded or wanted != "time":
        return [at for at, label in enumerate(folded) if label == key]
    return [at for at, label in enumerate(folded) if label[:4] == key and is_time(label)]


def natural(label: str) -> tuple[list[str | int], str]:
    """Return a key that sorts "s2" before "s10"."""
    parts = re.split(r"([0-9]+)", label.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], label


def undecorated(label: object) -> str:
    """Return what two spellings have in common that differ in case, blanks or marks at the ends."""
    return _DECORATION.sub("", fold(label))


def check_spelled_alike(
    labels: Iterable[_Label], what: str, plain: Callable[[_Label], str]
) -> None:
    """Refuse two labels that differ only in what `plain` removes. `what` begins the message."""
    seen: dict[str, _Label] = {}
    for label in labels:
        if (other := seen.setdefault(plain(label), label)) != label:
            raise ValueError(
                f"{what} {label!r} may be another spelling of {other!r}. Spell them alike, or "
                "rename one."
            )
