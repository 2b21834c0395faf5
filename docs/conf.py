"""How `make docs` turns these pages into a site that needs no network."""

import sys
from pathlib import Path

import firmpoint

sys.path.insert(0, str(Path(__file__).parent))

project, release = "Firmpoint", firmpoint.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "field_tables"]

myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}

html_theme = "furo"
html_title = f"Firmpoint {release}"
html_show_copyright = html_show_sphinx = html_show_sourcelink = html_use_index = False
html_static_path = html_css_files = ["site.css"]
html_theme_options = {"top_of_page_buttons": []}
