"""`gridsite compare`."""

import textwrap
from pathlib import Path
from typing import Any

from gridsite.cli.exit_codes import DONE
from gridsite.errors import InputError

USAGE = "usage: gridsite compare DIR"
DESCRIPTION = """Compares the optimisers of the run folders below DIR, for each problem and budget by itself.
Writes into DIR: comparison.json, comparison.csv, comparison_pairs.csv, comparison.tex, report.html
and figures/."""
ROOMY_WIDTH = 100


def main(arguments: list[str]) -> int:
    if len(arguments) != 1:
        raise InputError(USAGE)
    from gridsite.cli.terminal import console, say
    from gridsite.compare.comparison import compare_runs
    from gridsite.compare.data_files import write_data_files

    folder, out = Path(arguments[0]).expanduser(), console()
    comparison = compare_runs(folder)
    try:
        _print(comparison)
    finally:  # the files are wanted even if the reader of a pipe has gone
        from gridsite.report.comparison_page import write_comparison_report

        files = write_data_files(comparison, folder)
        report = write_comparison_report(comparison, folder)
    say(out, f"Files: {', '.join(file.name for file in files)} and figures/ in {folder}\nReport: {report[0]}")
    from gridsite.tracking.attach import attach_comparison

    if sentence := attach_comparison(folder, files + report):
        say(out, sentence)
    return DONE


def _print(comparison: dict[str, Any]) -> None:
    from gridsite.cli.terminal import console, say, table
    from gridsite.compare.text_tables import group_tables, left_out_table
    from gridsite.tables.display import TextTable

    out = console()

    def show(text: TextTable) -> None:
        headers = [textwrap.fill(header, 9, break_long_words=False) for header in text.headers]
        grid = table(headers, text.rows, tuple(text.numbers))
        grid.padding = (0, 1 if out.width >= ROOMY_WIDTH else 0)
        for column in text.numbers:
            grid.columns[column].no_wrap = True
        out.print(grid)
        say(out, f"{text.note}\n" if text.note else "", "dim")

    for group in comparison["groups"]:
        say(out, f"{group['name']}\n", "bold")
        for text in group_tables(comparison, group).values():
            show(text)
        say(out, group["conclusion"], "bold")
        for note in group["notes"]:
            say(out, f"- {note}")
        say(out)
    if comparison["left_out"]:
        show(left_out_table(comparison))
