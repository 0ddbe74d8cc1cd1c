"""Build a commit's package into a folder, once for all commits with the same sources."""

import hashlib
import io
import os
import shutil
import sys
import sysconfig
import tempfile
import time
import zipfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from . import commits, processes
from .errors import CannotRun

CACHE = commits.ROOT / ".asv" / "builds"
BUILDS_KEPT = 12
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def build(commit, deadline=None):
    """Return the folder from which this Python can import the commit's package."""
    folder = CACHE / _key(commit)
    if not folder.exists():
        _compile(commit, folder, deadline)
    folder.touch()
    _drop_least_used()
    if missing := _missing_requirements(folder):
        _pip_install(missing, f"install what {commit[:7]} requires", deadline)
    return folder


def environment(folder):
    """Return the variables under which a Python imports a build, and not the installed fcmt."""
    # asv takes PYTHONPATH off its benchmarks' path unless ASV_PYTHONPATH is set too.
    variables = os.environ | ONE_THREAD | {"PYTHONPATH": str(folder), "ASV_PYTHONPATH": str(folder)}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    return variables


def _key(commit):
    toolchain = [sysconfig.get_config_var("EXT_SUFFIX"), os.getenv("CC"), os.getenv("CFLAGS")]
    inputs = commits.package_listing(commit) + repr(toolchain).encode()
    return hashlib.sha256(inputs).hexdigest()[:16]


def _compile(commit, folder, deadline):
    print(f"Building {commit[:7]}.", flush=True)
    start = time.monotonic()
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE.parent) as scratch:
        source, target = Path(scratch, "source"), Path(scratch, "target")
        archive = commits.git("archive", "--format=zip", commit)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(source)
        _pip_install(["--no-deps", "--target", target, source], f"build {commit[:7]}", deadline)
        if not folder.exists():  # another run may have built it meanwhile
            target.rename(folder)
    print(f"Built {commit[:7]} in {time.monotonic() - start:.0f} s.", flush=True)


def _drop_least_used():
    folders = sorted(CACHE.iterdir(), key=lambda folder: folder.stat().st_mtime)
    for folder in folders[:-BUILDS_KEPT]:
        shutil.rmtree(folder)


def _missing_requirements(folder):
    (package,) = metadata.distributions(name="fcmt", path=[str(folder)])
    missing = []
    for requirement in map(Requirement, package.requires):
        applies = requirement.marker is None or requirement.marker.evaluate({"extra": ""})
        if applies and not _is_installed(requirement):
            missing.append(str(requirement))
    return missing


def _is_installed(requirement):
    try:
        version = metadata.version(requirement.name)
    except metadata.PackageNotFoundError:
        return False
    return requirement.specifier.contains(version, prereleases=True)


def _pip_install(arguments, purpose, deadline):
    status, output = processes.run([sys.executable, "-m", "pip", "install", *arguments], deadline)
    if status:
        raise CannotRun(
            f"{output}\npip could not {purpose}; its output is above. "
            "It needs a C compiler and a package index."
        )
