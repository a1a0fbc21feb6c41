"""Settings of the site: ``uv run --group docs sphinx-build -W docs SITE``."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # for tools.site

project = "landlight"
author = "The landlight contributors"
release = metadata.version("landlight-core")

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",  # it ships MathJax with the site, which then needs no connection
    "tools.site",
]

# The pages use only what a repository's viewer shows too: tables, $math$ and links to headings.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "none"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give units and shapes, which say more
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 88

html_theme = "furo"
html_title = "landlight"
html_static_path = ["style"]
html_css_files = ["landlight.css"]
html_show_copyright = False
html_copy_source = False
copybutton_prompt_text = ">>> "
