"""How files are to be read, and the refusal of one that is too large or damaged."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .._base.spelling import spell

TOO_LARGE = "Store the curves as .npy, which is mapped and not loaded."


@dataclass(frozen=True)
class TextOptions:
    """What the caller of `read` said about text files. None means that the file must show it."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    missing: tuple[str, ...] = ()
    max_megabytes: float = 500
    sheet: str | None = None
    progress: bool | None = None


def check_limit(size: float, what: str, megabytes: float) -> None:
    if size > megabytes * 1e6:
        raise ValueError(
            f"Too much to read: {what} is over the limit of {megabytes:g} MB. Store the curves as "
            f".npy, which has no limit, or raise {spell('max_megabytes')}."
        )


@contextmanager
def damage(path: Path, kind: str, cure: str = "") -> Iterator[None]:
    """Put the failure of another library's parser into words."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # the parsers report damage in a dozen types
        raise ValueError(f"{path} is damaged, or is not a {kind} file ({error}).{cure}") from error


def check_applies(given: Mapping[str, object], allowed: tuple[str, ...], what: str) -> None:
    for name, option in given.items():
        if option is not None and name not in allowed:
            raise ValueError(f"{spell(name)} does not apply to {what}.")
