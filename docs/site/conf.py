"""Sphinx's settings. build.py runs it on the pages that staging.py has laid out."""

from importlib import metadata

project = "panicum"
release = metadata.version("panicum")
html_title = f"panicum {release}"
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"

extensions = ["myst_parser", "formulas"]
highlight_language = "text"
smartquotes = False  # they would turn the two hyphens of a flag into a dash
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
# As on GitHub, "$20 and $60" is money and not a formula.
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
