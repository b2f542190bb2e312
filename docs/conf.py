"""Sphinx settings."""

import skmixrel

project, release = "skmixrel", skmixrel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme, html_title = "furo", "skmixrel"
html_static_path, html_css_files = ["_static"], ["manual.css"]
