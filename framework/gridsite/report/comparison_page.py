"""The report of a comparison."""

import re
from collections.abc import Sequence
from pathlib import Path

from gridsite.compare.across import groups_apart
from gridsite.compare.naming import group_title
from gridsite.compare.records import record_sentences
from gridsite.compare.text_tables import across_tables, across_title, group_tables, left_out_table
from gridsite.report.canvas import Chart, house_style
from gridsite.report.comparison_across import as_pdf, ranks_chart, targets_chart
from gridsite.report.comparison_charts import box_chart, convergence_chart
from gridsite.report.document import (
    FIGURES,
    Block,
    Bullets,
    Heading,
    Page,
    Section,
    generator_tag,
    notebook_cell,
    write_page,
)
from gridsite.report.saved_run import Document
from gridsite.report.verdict import Verdict
from gridsite.tables.atomic import write_atomically
from gridsite.tables.display import counted

KIND, TITLE = "comparison", "Comparison of optimisers"
HEAD_BYTES = 1024
OWN_FIGURE = re.compile(r"comparison_(convergence|boxes|ranks|targets)(_\d{1,3})?\.(svg|png|pdf)")


def write_comparison_report(comparison: Document, folder: Path) -> list[Path]:
    """Write the page and its figures. Returns the files, the page first."""
    with house_style():
        across = _across_sections(comparison)
        sections = [*_opening(comparison, across), *_group_sections(comparison), _left_out(comparison)]
        page = Page(KIND, TITLE, _subtitle(comparison, f" in {folder.resolve().name}"), sections)
        files = write_page(page, _page_path(folder), png=True)
        for chart in (block for section in across for block in section.blocks if isinstance(block, Chart)):
            files.append(folder / FIGURES / f"{chart.name}.pdf")
            write_atomically(files[-1], as_pdf(chart))
    for path in (folder / FIGURES).glob("*"):
        if OWN_FIGURE.fullmatch(path.name) and path not in files:
            path.unlink()
    return files


def comparison_cell(comparison: Document) -> str:
    """For a notebook. With several problems it has only the part across them."""
    with house_style():
        across = _across_sections(comparison)
        sections = [*_opening(comparison, across), *([] if across else _group_sections(comparison))]
        return notebook_cell(Page(KIND, TITLE, _subtitle(comparison), [*sections, _left_out(comparison)]))


def _subtitle(comparison: Document, place: str = "") -> str:
    groups = comparison["groups"]
    runs = {run["folder"] for group in groups for each in group["optimisers"] for run in each["results"]}
    subtitle = f"{counted(len(runs), 'run')}{place}."
    if len(groups) > 1:
        subtitle += f" They cover {len(groups)} problems or budgets, whose objectives are never pooled."
    if comparison["left_out"]:
        subtitle += f" Left out, and listed at the end: {counted(len(comparison['left_out']), 'folder')}."
    return subtitle


def _opening(comparison: Document, across: Sequence[Section]) -> list[Section]:
    groups, records = groups_apart(comparison), record_sentences(comparison)
    headlines = Bullets([f"{group_title(group)}: {group['conclusion']}" for group in groups])
    return [
        Section("", [Verdict("good", "A best known value was beaten.", records) if records else None]),
        *across,
        Section(
            "Other problems" if across else "",
            [headlines if groups and len(comparison["groups"]) > 1 else None],
        ),
    ]


def _across_sections(comparison: Document) -> list[Section]:
    sections = []
    for suffix, across in _numbered(comparison["across"]):
        blocks: list[Block] = [
            Verdict("plain", across["conclusion"], across["notes"]),
            ranks_chart(across, f"comparison_ranks{suffix}"),
            targets_chart(across, f"comparison_targets{suffix}", _labels(comparison)),
        ]
        for title, table in across_tables(across).items():
            blocks += [Heading(title), table]
        sections.append(Section(across_title(across), blocks))
    return sections


def _group_sections(comparison: Document) -> list[Section]:
    labels = _labels(comparison)
    return [_section(comparison, group, suffix, labels) for suffix, group in _numbered(comparison["groups"])]


def _left_out(comparison: Document) -> Section:
    return Section("Left out", [left_out_table(comparison) if comparison["left_out"] else None])


def _numbered(parts: Sequence[Document]) -> list[tuple[str, Document]]:
    """Each part with the suffix of its figures' names. A single part needs none."""
    return [(f"_{number}" if len(parts) > 1 else "", part) for number, part in enumerate(parts, 1)]


def _labels(comparison: Document) -> list[str]:
    groups = comparison["groups"]
    return sorted({each["label"] for group in groups for each in group["optimisers"] if each["budgeted"]})


def _section(comparison: Document, group: Document, suffix: str, labels: Sequence[str]) -> Section:
    objective, *others = ((Heading(title), table) for title, table in group_tables(comparison, group).items())
    blocks: list[Block] = [
        Verdict("plain", group["conclusion"], group["notes"]),
        *objective,
        convergence_chart(group, f"comparison_convergence{suffix}", labels),
        box_chart(group, f"comparison_boxes{suffix}", labels),
        *(block for titled in others for block in titled),
    ]
    return Section(group_title(group), blocks)


def _page_path(folder: Path) -> Path:
    """report.html, unless that name belongs to a run or to some other file."""
    usual = folder / "report.html"
    is_free = not (folder / "result.json").exists()
    if is_free and usual.exists():
        with usual.open("rb") as stream:
            is_free = generator_tag(KIND).encode() in stream.read(HEAD_BYTES)
    return usual if is_free else folder / "comparison.html"
