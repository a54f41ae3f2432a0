"""How a sweep's jobs ended: its progress line, its summary and its exit code."""

import shlex
import statistics
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console

from gridsite.cli.exit_codes import BAD_INPUT, DONE, FAILED, NO_FEASIBLE_PLAN
from gridsite.cli.options import job_value
from gridsite.cli.sweep.resume import JobFolders
from gridsite.cli.terminal import say, table
from gridsite.errors import listing
from gridsite.files.run_folder import Document, read_result
from gridsite.files.sweep_folder import ERROR_FILE, SUPERSEDED, JobRecord
from gridsite.tables.display import natural_order, number

HYPERVOLUME, LOSS, MONEY = "hypervolume", "loss (kW)", ("cost a year", "investment")
MAX_ROWS = 40
MAX_WARNINGS = 10


@dataclass(frozen=True)
class Finished:
    job: JobRecord
    figures: Document  # the plan's metrics, or the base case's if there is no plan
    day: Document | None
    title: str  # of the figure that a search is listed by
    value: float | None


@dataclass
class Tally:
    command: str
    total: int = 0
    reused: int = 0
    superseded: int = 0
    kept: set[Path] = field(default_factory=set)  # finished earlier, and not asked for this time
    values: dict[Path, float | None] = field(default_factory=dict)  # what each finished job returns to Hydra
    finished: list[Finished] = field(default_factory=list)
    failed: dict[Path, JobRecord] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    stopped: str | None = None  # why the sweep ended before its jobs did

    def expect(self, count: int, layout: JobFolders) -> None:
        self.total, self.reused = self.total + count, self.reused + len(layout.reused)
        self.superseded += layout.superseded
        self.kept = (self.kept | {*layout.kept}) - {*layout.of_key.values()}

    def add(self, folder: Path, job: JobRecord) -> None:
        if job.error is not None:
            self.failed[folder] = job
            return
        result = read_result(folder)
        if result["status"] == "interrupted":
            self.stopped = "interrupted"
            return
        figures = result["metrics" if "metrics" in result else "base"]
        self.finished.append(Finished(job, figures, result.get("day"), *_headline(result)))
        self.values[folder] = job_value(result)
        self.warnings |= dict.fromkeys(result["warnings"])
        if (folder / ERROR_FILE).exists():
            self.warnings[f"Some reports could not be written; see {ERROR_FILE} in their folders."] = None

    @property
    def ended(self) -> int:
        return len(self.finished) + len(self.failed)

    @property
    def state(self) -> str:
        return f"{self.ended:,} of {self.total:,} jobs" + (
            f", {len(self.failed):,} failed" if self.failed else ""
        )

    @property
    def infeasible(self) -> list[str]:
        return [
            item.job.name for item in self.finished if self.command == "run" and not item.figures["feasible"]
        ]

    @property
    def exit_code(self) -> int:
        if self.stopped:
            return FAILED
        if self.failed:
            all_bad_input = not self.finished and all(job.bad_input for job in self.failed.values())
            return BAD_INPUT if all_bad_input else FAILED
        return NO_FEASIBLE_PLAN if len(self.infeasible) == self.total > 0 else DONE


def _headline(result: Document) -> tuple[str, float | None]:
    if "front" in result:
        return HYPERVOLUME, result["front_summary"]["hypervolume"]
    if result["problem"]["objective"] == "cost" and "cost" in result:
        return "cost a year", result["cost"].get("total_per_year")
    if result["problem"]["objective"] == "distance" and "demand" in result:
        return "distance (km)", result["demand"]["mean_distance_km"]
    if result["problem"]["objective"] == "investment" and "metrics" in result:
        return "investment", result["metrics"]["objective"]
    return LOSS, result.get("metrics", {}).get("loss_kw")


def print_summary(out: Console, tally: Tally, root: Path) -> None:
    if tally.finished:
        (_print_searches if tally.command == "run" else _print_jobs)(out, tally.finished)
        say(out)
    reused = f" ({tally.reused:,} already done)" if tally.reused else ""
    say(out, f"Sweep: {len(tally.finished):,} of {tally.total:,} jobs finished{reused}.", "bold")
    if infeasible := tally.infeasible:
        say(out, f"No feasible plan was found by {len(infeasible):,}: {listing(infeasible)}.", "bold yellow")
    if tally.kept:
        say(out, f"Earlier results with other values from the lists stay in the folder: {len(tally.kept):,}.")
    if tally.superseded:
        say(
            out,
            f"Earlier results of another configuration were moved to {SUPERSEDED}/: {tally.superseded:,}.",
        )
    for warning in list(tally.warnings)[:MAX_WARNINGS]:
        say(out, f"Warning: {warning}")
    if (tuned := root / "optimization_results.yaml").is_file() and not tally.stopped:
        say(
            out,
            "The sweeper's result, in "
            f"{tuned.name}:\n{textwrap.indent(tuned.read_text('utf-8').rstrip(), '  ')}",
        )
    say(out, f"Files: {root}")
    if tally.command == "run" and len(tally.finished) > 1:
        say(out, f"Statistics: gridsite compare {shlex.quote(str(root))}")


def print_failures(out: Console, tally: Tally, root: Path) -> None:
    by_error: dict[str | None, list[str]] = {}
    for folder, job in tally.failed.items():
        by_error.setdefault(job.error, []).append(f"{job.name} (folder {folder.relative_to(root)})")
    if by_error:
        say(out, f"{len(tally.failed):,} of {tally.total:,} jobs failed; see their {ERROR_FILE}:", "bold red")
    for error, names in by_error.items():
        say(out, f"- {listing(names, most=MAX_ROWS)}: {error}")
    if tally.stopped:
        say(out, f"gridsite: {tally.stopped}", "bold red")
    if tally.stopped or tally.failed:
        say(out, f"To do what is missing, run the sweep again with hydra.sweep.dir={shlex.quote(str(root))}")


def _print_searches(out: Console, finished: list[Finished]) -> None:
    groups: dict[str, list[Finished]] = {}
    for item in finished:
        label = item.job.name.replace(f" seed {item.job.options['seed']}", "", 1)
        groups.setdefault(label, []).append(item)
    titles = {item.title for item in finished}
    # Each problem of the suite goes by its own figure. Any other mixture goes by the loss, which all have.
    by_own = len(titles) == 1 or "problem" in finished[0].job.swept
    rows = []
    for label, items in groups.items():
        title = items[0].title if by_own else LOSS
        values = [
            item.value if by_own else item.figures["loss_kw"] for item in items if item.figures["feasible"]
        ]
        known = [value for value in values if value is not None]
        best = max if title == HYPERVOLUME else min
        ends = (best(known), statistics.median(known)) if known else (None, None)
        cells = [number(value, 0 if title in MONEY else 3) for value in ends]
        rows.append((label, len(items), len(known), *cells, title))
    headers = ("Optimiser", "Runs", "Feasible")
    if len({row[-1] for row in rows}) > 1:
        _print_table(out, (*headers, "Best", "Median", "Of"), rows)
    else:
        figures = (f"{'Best' if title == HYPERVOLUME else 'Least'} {title}", f"Median {title}")
        _print_table(out, (*headers, *figures), [row[:-1] for row in rows])


def _print_jobs(out: Console, finished: list[Finished]) -> None:
    if cases := [case for case, figures in (finished[0].day or {}).items() if isinstance(figures, dict)]:
        headers = ("Peak (kW)", *cases)
        rows = [
            (item.job.name, *(number((item.day or {}).get(case, {}).get("peak_kw"), 1) for case in cases))
            for item in finished
        ]
    else:
        headers = ("Job", "Loss (kW)", "Lowest voltage (pu)")
        rows = [
            (item.job.name, number(item.figures["loss_kw"], 3), number(item.figures["v_min_pu"], 5))
            for item in finished
        ]
    _print_table(out, headers, rows)


def _print_table(out: Console, headers: tuple[str, ...], rows: list[Any]) -> None:
    rows = sorted(rows, key=lambda row: natural_order(row[0]))
    out.print(table(headers, rows[:MAX_ROWS], numbers=range(1, len(headers))))
    if len(rows) > MAX_ROWS:
        say(out, f"... and {len(rows) - MAX_ROWS:,} more")
