"""The releases, and what git knows about a commit."""

import subprocess
from pathlib import Path

from .errors import CannotRun

ROOT = Path(__file__).resolve().parents[2]
RELEASES = ("38ea59a", "fc8406f", "92759ff")  # oldest first; add each new one at the end
PACKAGE_SOURCES = ("fcmt", "setup.py", "pyproject.toml")


def git(*arguments):
    command = ["git", *arguments]
    return subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout


def is_checkout():
    """An unpacked sdist is not one."""
    return (ROOT / ".git").exists()


def resolve(name):
    """Return the full hash of a commit."""
    if not is_checkout():
        raise CannotRun(f"{ROOT} has no git history to build {name} from. Run this in a clone.")
    try:
        return git("rev-parse", "--verify", f"{name}^{{commit}}").decode().strip()
    except subprocess.CalledProcessError:
        raise CannotRun(
            f"This clone has no commit {name!r}. Check the name, or fetch it: "
            "a shallow clone needs `git fetch --unshallow`."
        ) from None


def package_listing(commit):
    """Return bytes that are equal for two commits if their package sources are."""
    return git("ls-tree", commit, "--", *PACKAGE_SOURCES)


def uncommitted_sources():
    """Return the package sources that are edited, new or deleted since HEAD."""
    options = ["--porcelain", "--untracked-files=all"]
    status = git("--no-optional-locks", "status", *options, "--", *PACKAGE_SOURCES)
    return [line[3:] for line in status.decode().splitlines()]
