"""The paper's fMRI analysis: the covariance network of a smoothed 30-second window.

The .npz file holds `values` (subject, region, time), `grid` in seconds and `names`.
"""

import argparse

import fcmt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path")
parser.add_argument("--start", type=float, help="of the window, in seconds (default: mid-scan)")
parser.add_argument("--plot", default="fmri.png")
args = parser.parse_args()

scan = fcmt.read(args.path)
start = scan.grid.mean() - 15 if args.start is None else args.start
window = (scan.grid >= start) & (scan.grid <= start + 30)
curves = fcmt.smooth(fcmt.Curves(scan.values[:, :, window], scan.grid[window], scan.names))

paper = fcmt.covariance_network(curves, alpha=0.1, null="mixture", correction="fdr_asymptotic")
net = fcmt.covariance_network(curves, alpha=0.1)
print(curves)
print(f"{len(paper.edges)} edges as published, {len(net.edges)} with the defaults; the strongest:")
for j, k in net.edges[:10]:
    print(f"  {net.names[j]:22} {net.names[k]:22} p = {net.pvalue[j, k]:.1e}")
net.plot().figure.savefig(args.plot)
