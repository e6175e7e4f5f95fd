"""The manual as a site. Its root is the repository, so that links work in both."""

import sys
from pathlib import Path

import undercount

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project, release = "undercount", undercount.__version__
author = "The undercount project"
copyright = f"2026, {author}"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that the site needs no network
    "generated",
]

root_doc = "README"
include_patterns = ["*.md", "docs", "docs/**", "notebooks", "notebooks/*.ipynb"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn --flags into dashes
nb_execution_mode = "off"  # `make notebooks` runs them

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "domain"

html_theme = "pydata_sphinx_theme"
html_title = f"undercount {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_search_scorer = str(Path(__file__).parent / "_site" / "scorer.js")
html_show_sourcelink = html_copy_source = False
html_context = {"default_mode": "light"}
html_sidebars = {"**": ["menu"]}
templates_path = ["_site/templates"]
html_theme_options = {
    "navbar_center": [],
    "navbar_end": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
}
