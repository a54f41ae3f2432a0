"""A comparison's tables as text, the same for the terminal, the page and LaTeX."""

import math
from collections.abc import Sequence

from gridsite.compare.across import SOLVED_PCT, checkpoints
from gridsite.compare.findings import LEVEL, mark_note, marked
from gridsite.compare.quantity import Quantity, quantity_in
from gridsite.files.run_folder import Document
from gridsite.tables.display import MISSING, TextTable, counted, number

MAX_LISTED_FOLDERS = 25
MOST_COLUMNS = 10  # of optimisers side by side
TARGETS_CAPTION = (
    "The share of targets reached so far, over all runs, with every problem weighted alike. Higher and "
    "further left is better."
)


def group_tables(comparison: Document, group: Document) -> dict[str, TextTable]:
    """One group's tables, by title."""
    second = "Loss and effort" if _has_loss_apart(group) else "Effort"
    tables = {quantity_in(group).heading: _objective_table(group), second: _effort_table(group)}
    pairs = [pair for pair in comparison["pairs"] if pair["group"] == group["name"]]
    return tables | ({"Wilcoxon signed-rank tests": _pairs_table(pairs)} if pairs else {})


def across_tables(across: Document, most_columns: int = MOST_COLUMNS) -> dict[str, TextTable]:
    """The tables across problems, by title. The gaps of many optimisers come in several tables."""
    optimisers = across["optimisers"]
    tables = {"Ranks and targets": _standings_table(across)} if optimisers[0]["targets"] else {}
    size = math.ceil(len(optimisers) / math.ceil(len(optimisers) / most_columns))
    for part, first in enumerate(range(0, len(optimisers), size), 1):
        title = f"Median gap (%), part {part}" if size < len(optimisers) else "Median gap (%)"
        tables[title] = _gaps_table(across["problems"], optimisers[first : first + size])
    return tables


def across_title(across: Document) -> str:
    return f"Across {len(across['problems'])} problems, {counted(across['budget'], 'evaluation')} each"


def left_out_table(comparison: Document) -> TextTable:
    rows = [(each["folder"], each["reason"]) for each in comparison["left_out"]]
    more = len(rows) - MAX_LISTED_FOLDERS
    note = f"And {more:,} more, listed in comparison.json." if more > 0 else ""
    return TextTable(("Folder left out", "Why"), rows[:MAX_LISTED_FOLDERS], note=note)


def _standings_table(across: Document) -> TextTable:
    spent, targets = checkpoints(across["budget"]), across["targets_pct"]
    rows = []
    for each in across["optimisers"]:
        reached = dict(zip(each["targets"]["evaluations"], each["targets"]["reached_pct"], strict=True))
        shares = (number(share, 1) for share in (*(reached[count] for count in spent), each["solved_pct"]))
        rows.append((marked(each), number(each["mean_rank"], 2), *shares))
    headers = (
        "Optimiser",
        "Mean rank",
        *(f"Targets by\u00a0{count:,} (%)" for count in spent),
        "Runs solved (%)",
    )
    note = (
        f"Rank 1 is best. The {len(targets)} targets are gaps from {targets[0]:g} % to {SOLVED_PCT} %, and "
        "are counted after so many evaluations. A run has solved its problem if it reaches the last."
    )
    return TextTable(headers, rows, range(1, len(headers)), note + mark_note(across["optimisers"]))


def _gaps_table(problems: Sequence[Document], optimisers: Sequence[Document]) -> TextTable:
    def cell(each: Document, row: int) -> str:
        gap_pct = each["median_gaps_pct"][row]
        if gap_pct is None:
            return "infeasible" if each["runs"][row] else MISSING
        return "0" if abs(gap_pct) <= SOLVED_PCT else number(gap_pct, 3 if abs(gap_pct) < 1 else 1)

    rows = [
        (
            problem["name"],
            Quantity(unit=problem["unit"].removesuffix(" a year")).text(problem["reference"]),
            problem["status"],
            *(cell(each, row) for each in optimisers),
        )
        for row, problem in enumerate(problems)
    ]
    headers = ("Problem", "Reference", "Status", *map(marked, optimisers))
    note = f"The gap is how far the median run ends above the reference, in %. 0 is within {SOLVED_PCT} %."
    return TextTable(headers, rows, (1, *range(3, len(headers))), note + mark_note(optimisers))


def _objective_table(group: Document) -> TextTable:
    quantity = quantity_in(group)

    def ranked(value: float | None) -> str:
        return "infeasible" if value is None else quantity.digits(value)

    rows = [
        (
            marked(each),
            f"{each['feasible_runs']}/{each['runs']}",
            *(ranked(each[key]) for key in ("best", "median", "worst")),
            MISSING if each["mean"] is None else quantity.digits(each["mean"]),
            MISSING if each["std"] is None else f"{each['std'] * quantity.per_objective:.1e}",
            number(each["mean_rank"], 2),
        )
        for each in group["optimisers"]
    ]
    headers = ("Optimiser", "Feasible", "Best", "Median", "Worst", "Mean", "SD", "Friedman rank")
    what = f"{quantity.title} in {quantity.unit}." if quantity.unit else quantity.meaning
    better = "Higher" if group["hypervolume"] else "Lower"
    note = f"{what} {better} is better. Mean and SD are over the feasible runs.".lstrip()
    return TextTable(headers, rows, range(1, 8), note + mark_note(group["optimisers"]))


def _has_loss_apart(group: Document) -> bool:
    """A front has no one loss, and under objective=loss the first table has it."""
    return not group["hypervolume"] and quantity_in(group).title != "Loss"


def _effort_table(group: Document) -> TextTable:
    columns = []
    if _has_loss_apart(group):
        columns += [("Least loss (kW)", "best_loss_kw", 3), ("Median loss (kW)", "median_loss_kw", 3)]
    note = (
        "Time is the median of the search alone. To 1 % means to within 1 % of the best objective found on "
        "this budget; evaluations are the median, so more than half the runs must get there."
    )
    if group["loss_bound_kw"] is not None:
        columns += [("Least gap (%)", "best_gap_pct", 2), ("Median gap (%)", "median_gap_pct", 2)]
        note += " A gap is the share of a plan's loss that lies above the proven bound."
    columns.append(("Time (s)", "median_seconds", 2))
    rows = [
        (
            each["label"],
            *(number(each[key], decimals) for _, key, decimals in columns),
            MISSING if each["runs_within_1pct"] is None else f"{each['runs_within_1pct']}/{each['runs']}",
            number(each["evaluations_to_1pct"], 0),
        )
        for each in group["optimisers"]
    ]
    headers = (
        "Optimiser",
        *(title for title, _, _ in columns),
        "Runs to 1\u00a0%",
        "Evaluations to 1\u00a0%",
    )
    return TextTable(headers, rows, range(1, len(headers)), note)


def _pairs_table(pairs: list[Document]) -> TextTable:
    rows = [
        (
            pair["a"],
            pair["b"],
            f"{pair['wins']}/{pair['ties']}/{pair['losses']}",
            *(f"{pair[key]:.10g}" for key in ("r_plus", "r_minus")),
            *(MISSING if pair[key] is None else f"{pair[key]:.3g}" for key in ("p_value", "p_adjusted")),
            MISSING if pair["effect_size"] is None else f"{pair['effect_size']:+.2f}",
            {pair["a"]: "A", pair["b"]: "B", None: MISSING}[pair["better"]],
        )
        for pair in pairs
    ]
    note = (
        "Paired by seed, two-sided. R+ sums the ranks of the seeds on which A is better, and R- of "
        f"those on which B is. Effect runs from +1 (A always wins) to -1. Better needs Holm p below {LEVEL}."
    )
    headers = ("A", "B", "Won/tied/lost", "R+", "R-", "p", "Holm p", "Effect", "Better")
    return TextTable(headers, rows, range(2, 9), note)
