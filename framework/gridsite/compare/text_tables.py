"""A group's tables as text, the same for the terminal, the page and LaTeX."""

from gridsite.compare.findings import LEVEL
from gridsite.compare.runs import Document
from gridsite.tables.display import MISSING, TextTable, number

MAX_LISTED_FOLDERS = 25


def group_tables(comparison: Document, group: Document) -> dict[str, TextTable]:
    """By title."""
    first, second = ("Hypervolume", "Effort") if group["hypervolume"] else ("Objective", "Loss and effort")
    tables = {first: _objective_table(group), second: _effort_table(group)}
    pairs = [pair for pair in comparison["pairs"] if pair["group"] == group["name"]]
    return tables | ({"Wilcoxon signed-rank tests": _pairs_table(pairs)} if pairs else {})


def left_out_table(comparison: Document) -> TextTable:
    rows = [(each["folder"], each["reason"]) for each in comparison["left_out"]]
    more = len(rows) - MAX_LISTED_FOLDERS
    note = f"And {more:,} more, listed in comparison.json." if more > 0 else ""
    return TextTable(("Folder left out", "Why"), rows[:MAX_LISTED_FOLDERS], note=note)


def _objective_table(group: Document) -> TextTable:
    def ranked(value: float | None) -> str:
        return "infeasible" if value is None else _figure(value)

    rows = [
        (
            each["label"],
            f"{each['feasible_runs']}/{each['runs']}",
            *(ranked(each[key]) for key in ("best", "median", "worst")),
            MISSING if each["mean"] is None else _figure(each["mean"]),
            MISSING if each["std"] is None else f"{each['std']:.1e}",
            number(each["mean_rank"], 2),
        )
        for each in group["optimisers"]
    ]
    headers = ("Optimiser", "Feasible", "Best", "Median", "Worst", "Mean", "SD", "Friedman rank")
    better = "Higher" if group["hypervolume"] else "Lower"
    return TextTable(
        headers, rows, range(1, 8), f"{better} is better. Mean and SD are over the feasible runs."
    )


def _figure(value: float) -> str:
    """To six digits, or a large sum of money in full."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:#.6g}"


def _effort_table(group: Document) -> TextTable:
    columns = [("Least loss (kW)", "best_loss_kw", 3), ("Median loss (kW)", "median_loss_kw", 3)]
    columns *= not group["hypervolume"]  # a front has no one loss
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
