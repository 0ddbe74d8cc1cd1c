"""Write a file whole or not at all, and tell a saved network from data."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

NETWORK_HEADER = "fcmt-network.json"
"""The member that makes a ZIP archive a saved network."""


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Return the file that `path` leads to, past any links, or raise if it cannot be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent} first.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it is read-only or not a regular file.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"Cannot write {path}: its folder is read-only.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` if the block ends without an error."""
    target = check_writable(path)
    # Not tempfile, whose files only their owner may read.
    scratch = target.with_name(f".fcmt-{os.urandom(8).hex()}.tmp")
    try:
        with open(scratch, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:  # such as a full disk, which names no file or the scratch one
        if error.errno is not None:
            error.filename, error.filename2 = os.fspath(path), None
        raise
    finally:
        scratch.unlink(missing_ok=True)
