"""The comparison's tables for a paper. They need the booktabs package."""

import re
import textwrap

from gridsite.compare.findings import MARK, mark_note
from gridsite.compare.naming import group_title
from gridsite.compare.rank_diagram import RankDiagram, rank_diagram
from gridsite.compare.records import record_sentences
from gridsite.compare.text_tables import TARGETS_CAPTION, across_tables, across_title, group_tables
from gridsite.files.run_folder import Document
from gridsite.tables.display import TextTable

PREAMBLE = "% Written by gridsite compare. \\input it in a document that has \\usepackage{booktabs}.\n"
HEADER_LETTERS = 8  # a longer heading is broken into lines
WIDTH_PT = 340.0  # the text of the standard classes is a little wider
MOST_COLUMNS = 5
GROUPS_BETWEEN_BREAKS = 6  # LaTeX can hold only so many tables that wait for a page

_ESCAPES = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    MARK: r"$\dagger$",
    "\u00a0": "~",
    # After a row's \\ or a rule, these would be read as options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_SCIENTIFIC = re.compile(r"([\d.]+)e([+-]\d+)")


def latex_tables(comparison: Document) -> str:
    """The headline of each part is in the caption of its first table, so that it is copied with it."""
    parts, several = [PREAMBLE], len(comparison["across"]) > 1
    for number, across in enumerate(comparison["across"], 1):
        parts += _tables(across_title(across), across_tables(across, MOST_COLUMNS), across["conclusion"])
        note = mark_note(across["optimisers"])
        if across["friedman"]:
            diagram = rank_diagram(across, WIDTH_PT)
            parts.append(_figure(_picture(diagram), diagram.caption + note))
        if across["optimisers"][0]["targets"]:
            file = f"figures/comparison_targets{f'_{number}' if several else ''}.pdf"
            parts.append(_figure_if_at_hand(file, TARGETS_CAPTION + note))
    parts += [f"\n\\par\\textbf{{{escaped(sentence)}}}\n" for sentence in record_sentences(comparison)]
    for index, group in enumerate(comparison["groups"]):
        if len(comparison["groups"]) > GROUPS_BETWEEN_BREAKS and index % GROUPS_BETWEEN_BREAKS == 0:
            parts.append("\n\\clearpage\n")
        parts += _tables(group_title(group), group_tables(comparison, group), group["conclusion"])
    return "".join(parts)


def escaped(text: object) -> str:
    return "".join(_ESCAPES.get(letter, letter if letter.isprintable() else " ") for letter in str(text))


def _tables(subject: str, tables: dict[str, TextTable], headline: str) -> list[str]:
    return [
        _table(f"{title}: {subject}. {'' if index else f'{headline} '}{table.note}", table)
        for index, (title, table) in enumerate(tables.items())
    ]


def _picture(diagram: RankDiagram) -> str:
    """The diagram in LaTeX's own picture environment, which needs no package and no file."""
    lines = [r"\footnotesize\setlength{\unitlength}{1pt}"]
    lines.append(rf"\begin{{picture}}({WIDTH_PT:.0f},{diagram.height_pt:.0f})")
    for x, y, width, height, thickness in diagram.strokes:
        line = rf"\line(1,0){{{width:.1f}}}" if width else rf"\line(0,-1){{{height:.1f}}}"
        lines.append(rf"\linethickness{{{thickness}pt}}\put({x:.1f},{diagram.height_pt - y:.1f}){{{line}}}")
    for x, y, text, align in diagram.words:
        box = rf"\makebox(0,0)[{'' if align == 'center' else align[0]}]{{\strut {escaped(text)}}}"
        lines.append(rf"\put({x:.1f},{diagram.height_pt - y:.1f}){{{box}}}")
    return "\n".join([*lines, r"\end{picture}"])


def _figure(drawing: str, caption: str) -> str:
    lines = [r"\begin{figure}[htbp]\centering", drawing, rf"\caption{{{escaped(caption)}}}", r"\end{figure}"]
    return "\n" + "\n".join(lines) + "\n"


def _figure_if_at_hand(file: str, caption: str) -> str:
    figure = _figure(rf"\includegraphics[width=\linewidth]{{{file}}}", caption)
    return (
        f"\n% This figure appears if the document uses graphicx, and has {file} beside it.\n"
        rf"\ifdefined\includegraphics\IfFileExists{{{file}}}{{%{figure}}}{{}}\fi" + "\n"
    )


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
