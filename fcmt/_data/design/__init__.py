"""From ``covariates=``, ``subjects=`` and ``by=`` to the design of a study, in the data's order."""
