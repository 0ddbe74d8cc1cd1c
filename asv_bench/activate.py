"""The install step of compare.py: make a wheel the one that this Python imports.

A comparison changes commit in every round. Installing anew would take seconds each time and discard
Numba's compiled kernels, so each wheel is unpacked once, and a .pth file names the current one.
"""

import subprocess
import sys
import sysconfig
from pathlib import Path


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *arguments], check=True)


def main(wheel):
    unpacked, pointer = wheel.with_name("unpacked"), Path(sysconfig.get_path("purelib"), "fcmt.pth")
    if not unpacked.exists():
        pointer.unlink(missing_ok=True)
        pip("install", "--no-compile", wheel)  # for its dependencies
        pip("uninstall", "--yes", "fcmt")
        pip("install", "--no-deps", "--target", unpacked, wheel)
    pointer.write_text(f"{unpacked}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
