"""Sphinx's settings for `make docs`."""

import fcmt

project, release, author = "fcmt", fcmt.__version__, "The fcmt developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
# Sphinx takes the word "shape" in a parameter's type for a link, and two classes have one.
suppress_warnings = ["ref.python"]
html_theme, html_title, html_show_copyright = "furo", "fcmt", False
