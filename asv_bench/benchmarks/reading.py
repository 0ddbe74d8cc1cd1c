"""Reading text, beside pandas: a long table of 69 MB, and a folder of 500 subjects' tables."""

import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from functools import partial
from pathlib import Path

import numpy as np

import fcmt

from .common import median_ratio, need, seconds
from .versions import set_versions

# The largest resident size of a process survives exec in getrusage, but not in /proc.
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


class Files:
    """Written once, and removed with this object."""

    def __init__(self, kind):
        folder, rng = Path(tempfile.mkdtemp()), np.random.default_rng(0)
        weakref.finalize(self, shutil.rmtree, folder)
        if kind == "long table":
            self.path, self.delimiter = folder / "long.csv", ","
            keys = [f",ROI{j},{t}," for j in range(100) for t in range(100)]
            with open(self.path, "w") as file:
                file.write("subject,variable,time,value\n")
                for i in range(190):
                    rows = zip(keys, rng.normal(size=len(keys)).tolist(), strict=True)
                    file.writelines(f"sub-{i:03}{key}{value}\n" for key, value in rows)
        else:
            self.path, self.delimiter = folder, "\t"
            header = "\t".join(f"ROI{j}" for j in range(100))
            for i in range(500):
                table = rng.normal(size=(150, 100))
                np.savetxt(folder / f"sub-{i}.tsv", table, "%.6f", "\t", header=header, comments="")

    def ours(self):
        return f"import fcmt; data = fcmt.read({str(self.path)!r})"

    def theirs(self):
        paths = sorted(self.path.iterdir()) if self.path.is_dir() else [self.path]
        each = f"pandas.read_csv(path, sep={self.delimiter!r})"
        return f"import pandas; data = [{each} for path in {list(map(str, paths))}]"


def timers(kind):
    need("pandas")
    files = Files(kind)
    return [lambda own=own: on_one_core(own()) for own in (files.ours, files.theirs)]


def on_one_core(code):
    """pandas may parse on several threads."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return seconds(partial(exec, code, {}))
    finally:
        os.sched_setaffinity(0, cores)


def peak(code):
    return int(subprocess.check_output([sys.executable, "-c", code + PEAK]))


KINDS = ["long table", "folder"]
CASES = {f"read against pandas, {kind}": partial(timers, kind) for kind in KINDS}


class LargeReading:
    params = KINDS
    param_names = ["files"]
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 600

    def setup(self, kind):
        self.files = Files(kind)

    def time_read(self, kind):
        fcmt.read(self.files.path)

    def peakmem_read(self, kind):
        fcmt.read(self.files.path)


class LargeReadingRatios:
    params = KINDS
    param_names = ["files"]
    unit, timeout = "ratio", 600

    def setup(self, kind):
        need("pandas")

    def track_time_against_pandas(self, kind):
        return median_ratio(timers(kind))

    def track_memory_against_pandas(self, kind):
        files = Files(kind)
        return peak(files.ours()) / peak(files.theirs())


set_versions(globals())
