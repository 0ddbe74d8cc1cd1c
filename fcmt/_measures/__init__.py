"""Measures: what each subject gives for a pair of variables, and a description of that.

A measure (measure.py) turns blocks of variables into the sums that the tests need (interface.py).

=================================  ============================================  ==========
measure                            module                                        arithmetic
=================================  ============================================  ==========
the whole cross-covariance         surfaces.py, the default                      gram/
correlations at lags               correlation.py, a kind of pooled.py           numbers/
imaginary coherency                imaginary.py, the example for a new measure   numbers/
partial correlations               partial.py, which gives matrices.py           numbers/
the caller's matrices              ready.py, a kind of matrices.py               numbers/
=================================  ============================================  ==========

Throughout, n counts the independent subjects and T the time points. `a` and `b`, or `self` and
`other`, are two blocks of variables, and may be one object. `j` and `k` have the shape (pair,) and
list pairs: variable j[q] of the first block against variable k[q] of the second. A *cell* is a
person, or in a paired design one person's condition. A curve's *energy* is its squared L2 norm.
"""
