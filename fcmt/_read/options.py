"""The options for text files, and the refusal of a file that is too large or damaged."""

import codecs
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .._base.checks import check_option, is_number
from .._base.spelling import spell
from .._run.progress import check_progress

TOO_LARGE = "Store the curves as .npy, which is mapped and not loaded."


@dataclass(frozen=True)
class TextOptions:
    """What the caller of `read` said about text files. None leaves a thing to be detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    missing: tuple[str, ...] = ()
    max_megabytes: float = 500
    sheet: str | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        """Refuse values that no file could have, before any is opened."""
        check_progress(self.progress)
        if self.decimal is not None:
            check_option("decimal", self.decimal, (".", ","))
        delimiter = self.delimiter
        if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
            raise ValueError(f"delimiter must be one character; got {delimiter!r}.")
        if not is_number(self.max_megabytes) or not self.max_megabytes > 0:
            raise ValueError(
                f"max_megabytes must be a positive number; got {self.max_megabytes!r}."
            )
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"Unknown encoding {self.encoding!r}: try 'cp1252', say.") from None


def check_limit(n_bytes: float, what: str, megabytes: float) -> None:
    """Refuse to read more than ``max_megabytes``. `what` names the file in the message."""
    if n_bytes > megabytes * 1e6:
        raise ValueError(
            f"Too much to read: {what} is over the limit of {megabytes:g} MB. Store the curves as "
            f".npy, which has no limit, or raise {spell('max_megabytes')}."
        )


@contextmanager
def reporting_damage(path: Path, kind: str, cure: str = "") -> Iterator[None]:
    """Turn any failure of another library's parser into a ValueError that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # the parsers report damage in a dozen types
        raise ValueError(f"{path} is damaged, or is not a {kind} file ({error}).{cure}") from error


def check_applies(given: Mapping[str, object], allowed: tuple[str, ...], what: str) -> None:
    """Refuse an option that is set but not `allowed`, so that none is ignored in silence."""
    for name, option in given.items():
        if option is not None and name not in allowed:
            raise ValueError(f"{spell(name)} does not apply to {what}.")
