"""The manual as a site: ``sphinx-build -W docs build/site``, with the ``docs`` extra."""

import sys
from pathlib import Path

import duramen

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "Duramen"
version = release = duramen.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "mathml",
    "pages",
]
exclude_patterns = ["_site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

# `name` in a docstring is a link if it names something public, and code if it does not.
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
# As a list of fields, whose names are not taken for links to other classes' members.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
# A plain word in a type, as in "a sequence of models", may also be the name of several members.
suppress_warnings = ["ref.python"]
add_module_names = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "capture_repr": (),
    "remove_config_comments": True,
}

html_theme = "furo"
html_title = f"Duramen {version}"
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_theme_options = {
    "light_css_variables": {"color-brand-primary": "#7a4420", "color-brand-content": "#0b5394"},
    "top_of_page_buttons": [],
}
