"""Sphinx's settings. `make docs` builds the site in docs/_build/html."""

import sys
from pathlib import Path

import protmiss

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "protmiss"
author = copyright = "The protmiss developers"
release = protmiss.__version__

extensions = [
    "api_pages",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxcontrib.bibtex",
]
exclude_patterns = ["_build"]

# The pages are plain Markdown, so that they also read well in the repository.
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
highlight_language = "text"
# Each section of the contents ends in a glob, which is empty until someone adds a page.
suppress_warnings = ["toc.empty_glob"]

# In a docstring, `name` links to the public thing of that name, if there is one.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
python_maximum_signature_line_length = 100

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"

# The button copies commands, without their prompts or their output.
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_title = f"protmiss {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
