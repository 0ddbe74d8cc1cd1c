"""From accepted data to each person's residual curves: runs, gaps, response and band.

base.py has the steps that every kind of input goes through, and there are three kinds:

- whole_curves.py, for tests of whole surfaces. values.py checks the curves, and projections.py
  regresses the design out of them.
- matrices.py, for connectivity matrices that exist already.
- scans.py, for measures that pool over time. All other modules serve those:

================================  ============================================================
step                              modules
================================  ============================================================
which points and curves count     gaps, unit_curves
is anything locked to time?       response, which decides by detection
the courses of a shared response  courses, with noise and regression
the residual curves               residuals, band, first_level
from runs to people               runs, mixing
warnings                          diagnostics
================================  ============================================================

A *row* of the data is a run, a scan or a trial. A *cell* is a person, or in a paired design one
person's condition, and `owner` (row,) numbers each row's cell. A curve's *energy* is its sum of
squares. A *response* is a part of the curves that is locked to time: *shared* if all subjects have
it, and *individual* if each person's trials have a different one.
"""
