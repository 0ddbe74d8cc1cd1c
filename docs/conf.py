"""Sphinx's settings for `make docs`."""

from sphinx.addnodes import pending_xref

import fcmt

project, release, author = "fcmt", fcmt.__version__, "The fcmt developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
html_theme, html_title, html_show_copyright = "furo", "fcmt", False


def unlink_shape(app, doctree):
    """In a type such as "ndarray, shape (p, p)" the word is no link to a class's `shape`."""
    for link in list(doctree.findall(pending_xref)):
        if link["reftarget"] == "shape":
            link.replace_self(link.children)


def setup(app):
    app.connect("doctree-read", unlink_shape)
