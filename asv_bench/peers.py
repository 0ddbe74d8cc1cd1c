"""Print fcmt's speed beside its peers', measured in one run. Words given select cases.

A word that ends in .png names a figure of the speed against the number of subjects.
"""

import re
import sys

import numpy as np
from benchmarks import cohorts, reading, sizes, smoothing, speedups, studies
from benchmarks.common import side_by_side
from threadpoolctl import threadpool_info


def draw(speedups, path):
    """`speedups` has the ratios of each round, by number of subjects."""
    import matplotlib.pyplot as plt

    sizes = sorted(speedups)
    low, middle, high = np.array([np.quantile(speedups[n], [0, 0.5, 1]) for n in sizes]).T
    figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
    ax.errorbar(sizes, middle, [middle - low, high - middle], marker="o", capsize=3)
    ax.axhline(1, color="grey", linestyle=":")
    ax.set(xscale="log", ylim=(0, None), xlabel="subjects", ylabel="times faster than a NumPy loop")
    ax.set_xticks(sizes, map(str, sizes), rotation=45)
    ax.minorticks_off()
    figure.savefig(path, dpi=110)


def main(arguments):
    words, by_size = [word for word in arguments if not word.endswith(".png")], {}
    for pool in threadpool_info():
        print(pool["internal_api"], pool["version"], pool.get("architecture"))
    print("| comparison | first | second | ratio | range |\n|---|---|---|---|---|")
    cases = speedups.CASES | speedups.LARGE_CASES | smoothing.CASES | reading.CASES | sizes.CASES
    cases |= studies.CASES | studies.LARGE_CASES | cohorts.LARGE_CASES
    for name, case in sorted(cases.items()):
        if words and not any(word in name for word in words):
            continue
        try:
            times = side_by_side(*case(), rounds=1 if "cubic" in name else 5)
        except NotImplementedError as missing:
            print(f"| {name} | {missing} | | | |")
            continue
        ratios, (first, second) = times[:, 0] / times[:, 1], np.median(times, axis=0)
        if size := re.search(r"white noise, n=(\d+)", name):
            by_size[int(size[1])] = ratios
        cells = f"{first:.3g} s | {second:.3g} s | {np.median(ratios):.3g}"
        print(f"| {name} | {cells} | {ratios.min():.3g}–{ratios.max():.3g} |", flush=True)
    for path in set(arguments) - set(words):
        draw(by_size, path)


if __name__ == "__main__":
    main(sys.argv[1:])
