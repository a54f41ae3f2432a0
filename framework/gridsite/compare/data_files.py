"""Writes a comparison as JSON, CSV and LaTeX."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gridsite.compare.latex import latex_tables
from gridsite.compare.ranks import SignedRank
from gridsite.files.run_folder import Document, write_json
from gridsite.tables.atomic import write_atomically
from gridsite.tables.own_csv import write_csv

PAIR_COLUMNS = ("group", "a", "b", "seeds", *SignedRank._fields, "p_adjusted", "better")
RANK_COLUMNS = ("label", "reads_network", "mean_rank", "targets_reached_pct", "solved_pct")
NESTED = ("results", "convergence")
ACROSS_TABLES = ("ranks", "gaps", "targets")

Columns = dict[str, list[Any]]


def write_data_files(comparison: Document, folder: Path) -> list[Path]:
    whole, latex, tables = folder / "comparison.json", folder / "comparison.tex", data_tables(comparison)
    files = {"optimisers": folder / "comparison.csv", "pairs": folder / "comparison_pairs.csv"}
    for name in ACROSS_TABLES:
        if name in tables:
            files[name] = folder / f"comparison_{name}.csv"
        else:  # an earlier comparison of more problems may have left it
            (folder / f"comparison_{name}.csv").unlink(missing_ok=True)
    write_json(whole, comparison)
    for name, path in files.items():
        write_csv(path, tables[name])
    write_atomically(latex, latex_tables(comparison))
    return [whole, *files.values(), latex]


def data_tables(comparison: Document) -> dict[str, Columns]:
    """The CSV tables by name. Those across problems, and the records, are there only if they have rows."""
    entrants = [(group, each) for group in comparison["groups"] for each in group["optimisers"]]
    rows = {
        "optimisers": [_optimiser_row(group, each) for group, each in entrants],
        "runs": [
            {"group": group["name"], "label": each["label"], "optimiser": each["optimiser"], **run}
            for group, each in entrants
            for run in each["results"]
        ],
        "records": comparison["records"],
        **{name: [] for name in ACROSS_TABLES},
    }
    for across in comparison["across"]:
        for each in across["optimisers"]:
            who = {"budget": across["budget"], "label": each["label"]}
            rows["ranks"].append(who | {key: each[key] for key in RANK_COLUMNS})
            rows["gaps"] += [who | row for row in _gap_rows(across, each)]
            curve = each["targets"] or {"evaluations": [], "reached_pct": []}
            rows["targets"] += [
                who | {"evaluations": spent, "reached_pct": share}
                for spent, share in zip(curve["evaluations"], curve["reached_pct"], strict=True)
            ]
    tables = {
        name: _columns(own, {key: 0 for row in own for key in row}) for name, own in rows.items() if own
    }
    return tables | {"pairs": _columns(comparison["pairs"], PAIR_COLUMNS)}


def _optimiser_row(group: Document, optimiser: Document) -> Document:
    """Columns that were added since the first release come last, for whoever reads them by position."""
    own = {key: value for key, value in optimiser.items() if key not in (*NESTED, "reads_network")}
    added = {
        "reads_network": optimiser["reads_network"],
        "problem": group["suite"] and group["suite"]["name"],
    }
    return {"group": group["name"], **own, **added}


def _gap_rows(across: Document, optimiser: Document) -> list[Document]:
    return [
        {
            "problem": problem["name"],
            **{key: problem[key] for key in ("reference", "unit", "status")},
            "runs": optimiser["runs"][row],
            "best_gap_pct": optimiser["best_gaps_pct"][row],
            "median_gap_pct": optimiser["median_gaps_pct"][row],
        }
        for row, problem in enumerate(across["problems"])
    ]


def _columns(rows: Sequence[Document], keys: Iterable[str]) -> Columns:
    return {key: [row.get(key) for row in rows] for key in keys}
