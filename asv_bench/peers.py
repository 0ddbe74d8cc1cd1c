"""Print fcmt's speed beside its peers', measured in one run. Words given select cases."""

import sys

import numpy as np
from benchmarks import batches, cohorts, reading, sizes, smoothing, speedups, studies
from benchmarks.common import side_by_side
from threadpoolctl import threadpool_info


def main(words):
    for pool in threadpool_info():
        print(pool["internal_api"], pool["version"], pool.get("architecture"))
    print("| comparison | first | second | ratio | range |\n|---|---|---|---|---|")
    cases = speedups.CASES | speedups.LARGE_CASES | smoothing.CASES | reading.CASES | sizes.CASES
    cases |= studies.CASES | studies.LARGE_CASES | cohorts.LARGE_CASES | smoothing.LARGE_CASES
    cases |= batches.CASES | batches.LARGE_CASES
    for name, case in sorted(cases.items()):
        if words and not any(word in name for word in words):
            continue
        try:
            times = side_by_side(*case(), rounds=1 if "cubic" in name else 5)
        except NotImplementedError as missing:
            print(f"| {name} | {missing} | | | |")
            continue
        ratios, (first, second) = times[:, 0] / times[:, 1], np.median(times, axis=0)
        cells = f"{first:.3g} s | {second:.3g} s | {np.median(ratios):.3g}"
        print(f"| {name} | {cells} | {ratios.min():.3g}–{ratios.max():.3g} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
