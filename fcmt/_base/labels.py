"""Labels as people type them: of columns, variables and subjects."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import TypeVar

_Label = TypeVar("_Label")
_MAX_CACHED_CHARACTERS = 100  # longer texts are seldom labels, and would stay in memory
_UNIT = r"(ms|s|secs?|seconds?|mins?|minutes?|h|hours?|d|days?|weeks?|months?|years?)"
_TIME = re.compile(rf"time([ _.]?(s|points?|stamps?))?([ _.]{_UNIT}| ?[(\[].*[)\]])?")
_DECORATION = re.compile(r"^[#*_`'\"]+|[.,;:*_`'\"]+$|\s|</?\w+>|\x1b\[[\d;]*m")


def tidy(label: str) -> str:
    """Return `label` with composed accents and single plain spaces."""
    return " ".join(unicodedata.normalize("NFC", label).split())


def fold(label: object) -> str:
    """Return what is left of `label` when letter case and spacing do not count."""
    text = str(label)
    return _folded(text) if len(text) < _MAX_CACHED_CHARACTERS else _folded.__wrapped__(text)


@lru_cache(maxsize=4096)  # every subject's table has the same names
def _folded(text: str) -> str:
    """Return `text` in lower case, with single spaces and Unicode's compatibility forms."""
    return tidy(unicodedata.normalize("NFKC", text)).casefold()


def is_time(label: object) -> bool:
    """Say whether `label` is "time" or the like, such as "Time (s)"."""
    text = fold(label)
    return text.startswith("time") and bool(_TIME.fullmatch(text))


def find(wanted: object, labels: Sequence[object]) -> list[int]:
    """Return the positions of `wanted` among `labels`: as spelled, or else in any letter case.

    Failing both, "time" also matches labels such as "Time (s)".
    """
    if exact := [index for index, label in enumerate(labels) if label == wanted]:
        return exact
    key, folded = fold(wanted), list(map(fold, labels))
    if key in folded or wanted != "time":
        return [index for index, label in enumerate(folded) if label == key]
    return [index for index, label in enumerate(folded) if label[:4] == key and is_time(label)]


def natural(label: str) -> tuple[list[str | int], str]:
    """Return a key that sorts "s2" before "s10"."""
    runs = re.split(r"([0-9]+)", label.casefold())  # of other characters and of digits, in turn
    return [int(run) if index % 2 else run for index, run in enumerate(runs)], label


def undecorated(label: object) -> str:
    """Return `label` without case, blanks, markup or punctuation at its ends."""
    return _DECORATION.sub("", fold(label))


def check_spelled_alike(
    labels: Iterable[_Label], what: str, plain: Callable[[_Label], str]
) -> None:
    """Refuse two labels that differ only in what `plain` removes. `what` begins the message."""
    seen: dict[str, _Label] = {}
    for label in labels:
        other = seen.setdefault(plain(label), label)
        if other != label:
            raise ValueError(
                f"{what} {label!r} may be another spelling of {other!r}. Spell them alike, or "
                "rename one."
            )
