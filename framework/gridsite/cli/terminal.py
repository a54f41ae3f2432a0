"""Terminal output. Nothing is read as markup, so users' text stays text."""

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Column, Table

from gridsite.progress import Progress
from gridsite.report.verdict import Verdict
from gridsite.tables.display import TextTable

PIPED_WIDTH = 160
LOG_INTERVAL_S = 5.0
STYLES = {"good": "bold green", "warn": "bold yellow", "bad": "bold red", "plain": "bold"}

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    width = None if stream.isatty() else PIPED_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(out: Console, text: str = "", style: str | None = None) -> None:
    """Wrap between words on a terminal. A line with a path stays one line, to be copied whole."""
    out.print(_printable(text), style=style, soft_wrap=not out.is_terminal or os.sep in text)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], numbers: Sequence[int] = ()) -> Table:
    """`numbers` are the columns to align right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        grid.add_column(header, justify="right" if column in numbers else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(_printable(str(cell)) for cell in row))
    return grid


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A live bar on a terminal; in a log, a line every few seconds."""
    if not sys.stderr.isatty():
        yield _ProgressLog()
        return
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=24),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[state]}", markup=False),
    )
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as display:
        bar = display.add_task("", total=1.001, state="")  # never quite complete, or its clock would stop
        yield lambda task, share_done, state: display.update(
            bar, description=task, completed=share_done, state=state
        )


class _ProgressLog:
    def __init__(self) -> None:
        self._task, self._due = "", 0.0

    def __call__(self, task: str, share_done: float, state: str) -> None:
        now = time.monotonic()
        if task == self._task and now > self._due:
            print(f"{task}: {share_done:.0%}, {state}", file=sys.stderr, flush=True)
        if task != self._task or now > self._due:
            self._task, self._due = task, now + LOG_INTERVAL_S


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def show(out: Console, text: TextTable) -> None:
    """A table with its note, and a blank line."""
    out.print(table(text.headers, text.rows, numbers=tuple(text.numbers)))
    say(out, f"{text.note}\n" if text.note else "", "dim")


def show_verdict(out: Console, verdict: Verdict) -> None:
    """Its points stand beside their labels. Only a terminal wraps them, so a log keeps whole lines."""
    say(out, verdict.headline, STYLES[verdict.tone])
    for detail in verdict.details:
        say(out, detail)
    points = {**verdict.points, "Next": verdict.hints}
    rows = [
        ("" if line else label, _printable(text))
        for label, texts in points.items()
        for line, text in enumerate(texts)
    ]
    if out.is_terminal:
        grid = Table.grid(Column(style="bold", no_wrap=True), Column(overflow="fold"), padding=(0, 2))
        for row in rows:
            grid.add_row(*row)
        out.print(grid)
    else:
        width = max((len(label) for label, _ in rows), default=0)
        for label, text in rows:
            say(out, f"{label:{width}}  {text}")
