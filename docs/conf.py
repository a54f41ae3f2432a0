"""Sphinx's settings for `make docs`. Neither the build nor the site uses a network."""

import re

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import gridsite

project = "gridsite"
version = release = gridsite.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
default_role = "code"  # docstrings mark code as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gridsite {version}"
html_show_copyright = False
html_show_sphinx = False
html_copy_source = False
html_show_search_summary = False  # a browser refuses to fetch excerpts when the site is opened from disk
html_static_path = ["_static"]
html_css_files = ["manual.css"]


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Makes the sidebar from the lists of links in index.md, so that the page stays plain Markdown."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        title = section.partition("\n")[0]
        pages = re.findall(r"^- \[.*?\]\((.*?)\.md\)", section, re.M)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {title}", "", *pages, "```", ""])


def attach_outside_files(app: Sphinx, page: str, source: list[str]) -> None:
    """A link to a file outside docs/ gets a copy of that file, so that the site can be moved."""
    source[0] = source[0].replace("](../../", "](path:../../")


def caption_blocks(app: Sphinx, page: str, source: list[str]) -> None:
    """Shows which blocks are files and which are output. tests/support/doc_blocks.py explains these marks."""
    source[0] = re.sub(r"```(\w+) file=(\S+)", r"```{code-block} \1\n:caption: \2\n", source[0])
    source[0] = source[0].replace("```text output", "```{code-block} text\n:caption: Part of the output\n")


def escape_bars(app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """In a docstring, |x| is a magnitude, which Sphinx would take for a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("source-read", attach_outside_files)
    app.connect("source-read", caption_blocks)
    app.connect("autodoc-process-docstring", escape_bars)
