"""The paper's EEG analysis: a graphical network of the scalp channels for each group.

Two networks must not be compared by eye, so the last panel tests which connections differ.

The .npz file holds `values` (subject, channel, time), `grid` in seconds, `names`, `is_scalp`,
`positions` (channel, 2) and `group`.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import fcmt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path")
parser.add_argument("--method", default="published", choices=["published", "robust"])
parser.add_argument("--plot", default="eeg.png")
args = parser.parse_args()

eeg = np.load(args.path)
scalp, times = eeg["is_scalp"], eeg["grid"]
window = (times >= 0.300) & (times <= 0.655)
values = eeg["values"][:, scalp][:, :, window]
groups = np.unique(eeg["group"])

panels = len(groups) + 1
figure, axes = plt.subplots(1, panels, figsize=(7 * panels, 6.5), layout="constrained")
for group, ax in zip(groups, axes[:-1], strict=True):
    curves = fcmt.Curves(values[eeg["group"] == group], times[window], eeg["names"][scalp])
    null = "projected" if args.method == "published" else None
    net = fcmt.graphical_network(
        curves, alpha=0.02, method=args.method, null=null, correction="fdr_asymptotic"
    )
    summary = f"{group}: {len(net.edges)} edges, {len(net.edges) / net.n_tests:.1%} of pairs"
    print(f"{summary}, from {net.n_subjects} subjects")
    net.plot(positions=eeg["positions"][scalp], head=True, ax=ax).set_title(summary)

for span, kept in (("in that window", window), ("over the whole epoch", slice(None))):
    curves = fcmt.Curves(eeg["values"][:, scalp][:, :, kept], times[kept], eeg["names"][scalp])
    net = fcmt.difference_network(curves, eeg["group"], alpha=0.1, lags=None)
    print(f"{len(net.edges)} of {net.n_tests} pairs differ between the groups {span}")
net.plot(positions=eeg["positions"][scalp], head=True, ax=axes[-1])
figure.savefig(args.plot)
