"""The arithmetic of whole surfaces, from the Gram matrices of the curves.

Let A be the n × n matrix of L2 inner products between the centred curves of variable j, and B that
of variable k. The subjects' cross-products then have the Gram matrix M = A ∘ B, the entrywise
product, so that no T × T surface is ever formed.

===========================  ==================  =========================================
design                       is the mean zero?   does the mean depend on a trait?
===========================  ==================  =========================================
one curve a subject          grams, or scores    compared
with covariates              adjusted            compared
repeated trials              trials              compared
one curve a condition                            paired
===========================  ==================  =========================================

whitening.py and traces.py serve the adaptive norm. costs.py has the budgets of memory and work.
"""
