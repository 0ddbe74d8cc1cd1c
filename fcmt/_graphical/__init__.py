"""The graphical network: regress two variables on others, and test their residuals.

`regressing` is the way in. It takes principal components (`scored`) and then runs one method:

- `published`, the paper's, with the solver `group_lasso`;
- `robust`, the default. `stepwise` and `revision` choose each variable's neighbours, `neighbours`
  sets up the regression on them, and `sides` and `study_sides` test the residuals.

`given` uses the robust method's parts for one pair. `collinearity` and `diagnostics` warn.

Throughout, there are p variables, n rows (subjects, or trials), T time points, and `rank` principal
components a variable. A neighbourhood is an array `counts` of shape (p,): how many leading
components of each variable are regressors, and 0 for a variable that is no neighbour.
"""
