"""Sphinx's settings. The source is the whole repository, so that links work in files and site."""

import re
import sys
from pathlib import Path

import meco_cvx

sys.path.insert(0, str(Path(__file__).parent))

project = "meco_cvx"
release = meco_cvx.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_external_toc",
    "mathml",
]
include_patterns = ["README.md", "docs/**", "notebooks/*", "benchmarks/results/**"]
external_toc_path = "docs/site/contents.yml"
use_multitoc_numbering = False

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # notebooks/run.py stores the outputs, and CI runs it

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_attr_annotations = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
add_module_names = False

html_theme = "furo"
html_title = f"meco_cvx {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
smartquotes_action = "D"  # dashes only: quotes often mark a Python string


def link_pages(app, kind, name, thing, options, lines):
    """Make a docstring's "docs/files.md" a link."""
    lines[:] = [re.sub(r"\bdocs/([\w-]+)\.md", r":doc:`/docs/\1`", line) for line in lines]


def keep_layout(app, kind, name, thing, options, lines):
    """Show a module's docstring as it is typed: its formulas are laid out with spaces."""
    if kind == "module":
        lines[:] = [".. code-block:: text", "", *(f"   {line}" for line in lines)]


def setup(app):
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("autodoc-process-docstring", keep_layout)
