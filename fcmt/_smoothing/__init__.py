"""From noisy samples to curves on a grid.

`fit` is the way in, and gives each variable one of two methods:

- local linear fits for dense points: `smoothers`, with `bandwidth`, after the mean has been taken
  out by `mean` and `design_mean`;
- a mixed model for a few visits: `sparse` chooses the model, and `mixed` fits it.

`coverage` checks that there are enough points. A variable's points are held end to end, in time
order within each curve: curve i runs from ``offsets[i]`` to ``offsets[i + 1]``.
"""
