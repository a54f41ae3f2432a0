"""Writes a comparison as JSON, CSV and LaTeX."""

from pathlib import Path

from gridsite.compare.latex import latex_tables
from gridsite.compare.ranks import SignedRank
from gridsite.compare.runs import Document
from gridsite.files.run_folder import write_json
from gridsite.tables.atomic import write_atomically
from gridsite.tables.own_csv import write_csv

PAIR_COLUMNS = ("group", "a", "b", "seeds", *SignedRank._fields, "p_adjusted", "better")
NESTED = ("results", "convergence")


def write_data_files(comparison: Document, folder: Path) -> list[Path]:
    names = ("comparison.json", "comparison.csv", "comparison_pairs.csv", "comparison.tex")
    whole, summary, pairs, latex = files = [folder / name for name in names]
    rows = [
        {"group": group["name"], **each} for group in comparison["groups"] for each in group["optimisers"]
    ]
    write_json(whole, comparison)
    write_csv(summary, {key: [row[key] for row in rows] for key in rows[0] if key not in NESTED})
    write_csv(pairs, {key: [pair[key] for pair in comparison["pairs"]] for key in PAIR_COLUMNS})
    write_atomically(latex, latex_tables(comparison))
    return files
