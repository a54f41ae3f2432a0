"""What a page is made of, and how it and its figures are written."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from gridsite import __version__
from gridsite.report.canvas import FULL_PT, Chart, as_png, as_svg
from gridsite.report.verdict import Verdict
from gridsite.tables.atomic import write_atomically
from gridsite.tables.display import TextTable

FIGURES = "figures"
_FOLDER = Path(__file__).with_name("templates")
_TEMPLATES = Environment(
    loader=FileSystemLoader(_FOLDER),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


class Bullets(NamedTuple):
    items: Sequence[str]


class Heading(NamedTuple):
    text: str


class Folded(NamedTuple):
    """A table that opens on request, and is not printed unless open."""

    title: str
    table: TextTable


class NetworkMap(NamedTuple):
    """The map to explore. Its `chart` stands in for it wherever scripts do not run."""

    content: Mapping[str, Any]
    caption: str
    chart: Chart


Block = str | Heading | Verdict | Bullets | TextTable | Folded | Chart | NetworkMap | None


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
    files: dict[Path, str | bytes] = {}
    drawings = {chart.name: as_svg(chart) for chart in _charts(page)}
    for chart in _charts(page):
        files[path.parent / FIGURES / f"{chart.name}.svg"] = drawings[chart.name]
        if png:
            files[path.parent / FIGURES / f"{chart.name}.png"] = as_png(chart)
    for file, content in (files | {path: _rendered("page.html", page, drawings)}).items():
        write_atomically(file, content)
    return [path, *files]


def notebook_cell(page: Page) -> str:
    """HTML whose styles reach nothing outside it."""
    return _rendered("cell.html", page, {chart.name: as_svg(chart) for chart in _charts(page)})


def _charts(page: Page) -> list[Chart]:
    blocks = [block for section in page.sections for block in section.blocks]
    figures = [block.chart if isinstance(block, NetworkMap) else block for block in blocks]
    return [block for block in figures if isinstance(block, Chart)]


def _rendered(template: str, page: Page, drawings: dict[str, str]) -> str:
    sections = [Section(title, [block for block in blocks if block]) for title, blocks in page.sections]
    return _TEMPLATES.get_template(template).render(
        page=page,
        generator=Markup(generator_tag(page.kind)),
        sections=[section for section in sections if section.blocks],
        drawings={name: Markup(svg) for name, svg in drawings.items()},  # matplotlib has escaped their text
        kind_of=lambda block: type(block).__name__,
        is_narrow=lambda chart: chart.figure.get_figwidth() * 72 < FULL_PT - 1,
        version=__version__,
        asset=lambda name: Markup((_FOLDER / name).read_text(encoding="utf-8")),
    )
