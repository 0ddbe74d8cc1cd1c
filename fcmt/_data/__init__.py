"""The containers of curves and matrices, the design of a study, and checks of the data's health."""
