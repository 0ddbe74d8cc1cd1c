"""The regressions that make residuals, for the graphical network."""
