"""Sphinx builds the reference of every public name from the docstrings: `make reference`."""

import kzcenter

project, release = "kzcenter", kzcenter.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_default_options = {"members": True}
# The docstrings say what each argument may be, where the annotations mostly say Any.
autodoc_typehints = "none"
napoleon_use_ivar = True
html_show_copyright = False
