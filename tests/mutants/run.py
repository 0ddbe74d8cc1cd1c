"""Plant each fault of faults.py in a copy of the package, and fail unless a test catches it."""

import argparse
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from faults import MUTANTS
from planting import ROOT, Copy
from trial import BrokenRun, first_failure

TESTS = ROOT / "tests"


@contextmanager
def fresh_copy():
    with tempfile.TemporaryDirectory(prefix="fcmt-mutant-") as folder:
        yield Copy(Path(folder).resolve())


def require_passing(mutants, files):
    """Stop unless these tests pass without a fault, with the same kernels rebuilt."""
    with fresh_copy() as copy:
        for kernel in {mutant.kernel for mutant in mutants} - {None}:
            copy.rebuild(kernel)
        failure = first_failure(copy, TESTS, files)
    if failure:
        sys.exit(f"{failure} fails without any fault. Mend that first.")


def catcher(mutant):
    """Return the test that catches a mutant, or None if it survives the whole suite."""
    with fresh_copy() as copy:
        copy.plant(mutant)
        failure = first_failure(copy, TESTS, mutant.tests)
        if failure:
            return failure
        print(f"{mutant.name} passes its likely tests. Running the whole suite.", flush=True)
        failure = first_failure(copy, TESTS)
    if failure:
        require_passing([mutant], [failure.partition("::")[0]])
    return failure


def chosen_mutants():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the mutants to plant; by default all")
    names = parser.parse_args().names
    known = {mutant.name: mutant for mutant in MUTANTS}
    for name in names:
        if name not in known:
            parser.error(f"no mutant is called {name!r}. Choose from:\n" + "\n".join(known))
    return [known[name] for name in names or known]


def main():
    mutants = chosen_mutants()
    start = time.monotonic()
    likely = sorted({name for mutant in mutants for name in mutant.tests})
    print("Checking that the likely tests pass without a fault.", flush=True)
    require_passing(mutants, likely)

    caught = 0
    for mutant in mutants:
        try:
            failure = catcher(mutant)
        except BrokenRun as output:
            print(f"BROKEN    {mutant.name}: an error, not a failed test\n{output}", flush=True)
            continue
        if failure:
            caught += 1
            print(f"caught    {mutant.name}\n          by {failure[:140]}", flush=True)
        else:
            print(f"SURVIVED  {mutant.name}", flush=True)
    print(f"{caught} of {len(mutants)} mutants caught, in {time.monotonic() - start:.0f} s.")
    return 0 if caught == len(mutants) else 1


if __name__ == "__main__":
    sys.exit(main())
