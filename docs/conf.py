"""Sphinx's settings for the manual. `make docs` builds it into docs/_site."""

import re

from sphinx.application import Sphinx

import mortstats

project, release = "mortstats", mortstats.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_site"]
default_role = "py:obj"
highlight_language = "none"
# A name in a docstring that leads nowhere is then a warning.
nitpicky = True

html_theme = "furo"
html_title = "mortstats"
html_show_copyright = html_show_sourcelink = html_copy_source = False

myst_heading_anchors = 3
# The docstrings give each type in words.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
napoleon_google_docstring = False
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

_FILE = re.compile(r'^```(\w+) (?:title|append)="(.+)"$', re.MULTILINE)


def caption_files(app: Sphinx, page: str, source: list[str]) -> None:
    """An example file's name is in its fence, where the tests of the examples also find it."""

    def directive(fence: re.Match[str]) -> str:
        language = "text" if fence[1] == "csv" else fence[1]
        return f"```{{code-block}} {language}\n:caption: {fence[2]}\n"

    source[0] = _FILE.sub(directive, source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", caption_files)
