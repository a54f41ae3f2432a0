"""What a page is made of, and how it and its figures are written."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from gridsite import __version__
from gridsite.report.canvas import FULL_PT, Chart, as_png, as_svg
from gridsite.tables.atomic import write_atomically
from gridsite.tables.display import TextTable

Tone = Literal["good", "warn", "bad", "plain"]

FIGURES = "figures"
_FOLDER = Path(__file__).with_name("templates")
_TEMPLATES = Environment(
    loader=FileSystemLoader(_FOLDER),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Verdict(NamedTuple):
    tone: Tone
    headline: str
    details: Sequence[str] = ()


class Bullets(NamedTuple):
    items: Sequence[str]


class Heading(NamedTuple):
    text: str


class Folded(NamedTuple):
    """A table that opens on request, and is not printed unless open."""

    title: str
    table: TextTable


class Cell(NamedTuple):
    """A table cell with a tone, or a patch of colour before its text."""

    text: str
    tone: Tone = "plain"
    colour: str = ""


Block = str | Heading | Verdict | Bullets | TextTable | Folded | Chart | None


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]  # None is skipped, and so is a section with nothing else


class Page(NamedTuple):
    kind: str
    title: str
    subtitle: str
    sections: Sequence[Section]


def generator_tag(kind: str) -> str:
    """In the head of every page, so that one can be told from a user's own file."""
    return f'<meta name="generator" content="gridsite {kind}">'


def write_page(page: Page, path: Path, *, png: bool) -> list[Path]:
    """Write the page, and its figures beside it. Returns the files, the page first."""
    sections = [Section(title, [block for block in blocks if block]) for title, blocks in page.sections]
    files: dict[Path, str | bytes] = {}
    drawings = {}
    for chart in (block for section in sections for block in section.blocks if isinstance(block, Chart)):
        svg = files[path.parent / FIGURES / f"{chart.name}.svg"] = as_svg(chart)
        drawings[chart.name] = Markup(svg)  # matplotlib has escaped the text in it
        if png:
            files[path.parent / FIGURES / f"{chart.name}.png"] = as_png(chart)
    html = _TEMPLATES.get_template("page.html").render(
        page=page,
        generator=Markup(generator_tag(page.kind)),
        sections=[section for section in sections if section.blocks],
        drawings=drawings,
        kind_of=lambda block: type(block).__name__,
        is_narrow=lambda chart: chart.figure.get_figwidth() * 72 < FULL_PT - 1,
        version=__version__,
        asset=lambda name: Markup((_FOLDER / name).read_text(encoding="utf-8")),
    )
    for file, content in (files | {path: html}).items():
        write_atomically(file, content)
    return [path, *files]
