"""The report of a comparison."""

import re
from collections.abc import Sequence
from pathlib import Path

from gridsite.compare.text_tables import group_tables, left_out_table
from gridsite.report.canvas import house_style
from gridsite.report.comparison_charts import box_chart, convergence_chart
from gridsite.report.document import (
    FIGURES,
    Block,
    Bullets,
    Heading,
    Page,
    Section,
    Verdict,
    generator_tag,
    write_page,
)
from gridsite.report.saved_run import Document
from gridsite.tables.display import counted

KIND = "comparison"
HEAD_BYTES = 1024
OWN_FIGURE = re.compile(r"comparison_(convergence|boxes)(_\d{1,3})?\.(svg|png)")


def write_comparison_report(comparison: Document, folder: Path) -> list[Path]:
    """Write the page and its figures, as SVG and PNG. Returns the files, the page first."""
    groups = comparison["groups"]
    labels = sorted({each["label"] for group in groups for each in group["optimisers"] if each["budgeted"]})
    runs = {run["folder"] for group in groups for each in group["optimisers"] for run in each["results"]}
    subtitle = f"{counted(len(runs), 'run')} in {folder.resolve().name}."
    sections = []
    if len(groups) > 1:
        subtitle += f" They cover {len(groups)} problems or budgets, which are never pooled."
        sections.append(Section("", [Bullets([f"{g['name']}: {g['conclusion']}" for g in groups])]))
    if comparison["left_out"]:
        subtitle += f" Left out, and listed at the end: {counted(len(comparison['left_out']), 'folder')}."
    with house_style():
        for number, group in enumerate(groups, 1):
            sections.append(_section(comparison, group, f"_{number}" if len(groups) > 1 else "", labels))
        sections.append(Section("Left out", [left_out_table(comparison) if comparison["left_out"] else None]))
        page = Page(KIND, "Comparison of optimisers", subtitle, sections)
        files = write_page(page, _page_path(folder), png=True)
    for earlier in {path for path in (folder / FIGURES).glob("*") if OWN_FIGURE.fullmatch(path.name)} - {
        *files
    }:
        earlier.unlink()
    return files


def _section(comparison: Document, group: Document, suffix: str, labels: Sequence[str]) -> Section:
    objective, *others = ((Heading(title), table) for title, table in group_tables(comparison, group).items())
    blocks: list[Block] = [
        Verdict("plain", group["conclusion"], group["notes"]),
        *objective,
        convergence_chart(group, f"comparison_convergence{suffix}", labels),
        box_chart(group, f"comparison_boxes{suffix}", labels),
        *(block for titled in others for block in titled),
    ]
    return Section(group["name"], blocks)


def _page_path(folder: Path) -> Path:
    """report.html, unless that name belongs to a run or to some other file."""
    usual = folder / "report.html"
    is_free = not (folder / "result.json").exists()
    if is_free and usual.exists():
        with usual.open("rb") as stream:
            is_free = generator_tag(KIND).encode() in stream.read(HEAD_BYTES)
    return usual if is_free else folder / "comparison.html"
