"""Run tests on a copy of the package, and tell a failed test from a run that broke down."""

import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

# Pinned figures catch any change, right or wrong, and the mutants' tests read the sources.
LEFT_OUT = ("release", "mutants")


class BrokenRun(Exception):
    """The tests gave no verdict."""


def first_failure(copy, tests, files=("",)):
    """Return the name of the first test that fails, or None if all pass.

    `files` lie under the folder `tests`; by default all are run. Those that need the real data are
    skipped, so that the verdict is the same on any machine.
    """
    report = copy.folder / "report.xml"
    report.unlink(missing_ok=True)
    command = [copy.python, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider"]
    command += ["-o", "junit_family=xunit1"]  # which names each test's file
    command += [f"--junitxml={report}", f"--basetemp={copy.folder / 'scratch'}"]
    command += [f"--ignore={tests / name}" for name in LEFT_OUT]
    command += [tests / name for name in files]
    environment = os.environ | {"FCMT_DATA": str(copy.folder / "no-data")}
    # In the checkout, Python would import the source folder and not the copy.
    run = subprocess.run(command, cwd=copy.folder, env=environment, capture_output=True, text=True)

    if run.returncode == pytest.ExitCode.OK:
        return None
    if run.returncode == pytest.ExitCode.TESTS_FAILED and report.exists():
        for case in ElementTree.parse(report).iter("testcase"):
            failure = case.find("failure")
            # A known fault that the mutant happens to hide is no catch.
            if failure is not None and not failure.get("message", "").startswith("[XPASS"):
                file = Path(case.get("file")).relative_to(tests.name)
                return f"{file}::{case.get('name')}"
    raise BrokenRun(run.stdout[-3000:] + run.stderr[-3000:])
