"""The comparison's tables for a paper. They need the booktabs package."""

import re
import textwrap

from gridsite.compare.runs import Document
from gridsite.compare.text_tables import group_tables
from gridsite.tables.display import TextTable

PREAMBLE = "% Written by gridsite compare. \\input it in a document that has \\usepackage{booktabs}.\n"
HEADER_LETTERS = 8  # a longer heading is broken into lines

_ESCAPES = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's \\ or a rule, these would be read as options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_SCIENTIFIC = re.compile(r"([\d.]+)e([+-]\d+)")


def latex_tables(comparison: Document) -> str:
    return PREAMBLE + "".join(
        _table(f"{title}: {group['name']}. {table.note}", table)
        for group in comparison["groups"]
        for title, table in group_tables(comparison, group).items()
    )


def escaped(text: object) -> str:
    return "".join(_ESCAPES.get(letter, letter if letter.isprintable() else " ") for letter in str(text))


def _table(caption: str, table: TextTable) -> str:
    sides = ["r" if column in table.numbers else "l" for column in range(len(table.headers))]
    rows = [
        " & ".join(
            _number(str(cell)) if side == "r" else escaped(cell)
            for side, cell in zip(sides, row, strict=True)
        )
        + r" \\"
        for row in table.rows
    ]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escaped(caption)}}}\smallskip",
        rf"\begin{{tabular}}{{{''.join(sides)}}}",
        r"\toprule",
        " & ".join(map(_heading, table.headers, sides)) + r" \\",
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n" + "\n".join(lines) + "\n"


def _heading(text: str, side: str) -> str:
    lines = [escaped(line) for line in textwrap.wrap(text, HEADER_LETTERS, break_long_words=False)]
    return lines[0] if len(lines) == 1 else rf"\shortstack[{side}]{{" + r"\\".join(lines) + "}"


def _number(cell: str) -> str:
    if match := _SCIENTIFIC.fullmatch(cell):
        return rf"${match[1]}\times10^{{{int(match[2])}}}$" if float(match[1]) else "0"
    return "--" if cell == "-" else escaped(cell).replace("-", "$-$")
