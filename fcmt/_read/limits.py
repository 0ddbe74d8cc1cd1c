"""Refuse a file that is too large or damaged, whatever library reads it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

TOO_LARGE = "Store the curves as .npy, which is mapped and not loaded."


def check_limit(size: float, what: str, megabytes: float) -> None:
    if size > megabytes * 1e6:
        raise ValueError(
            f"Too much to read: {what} is over the limit of {megabytes:g} MB. Store the "
            "curves as .npy, which has no limit, or raise max_megabytes=."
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
