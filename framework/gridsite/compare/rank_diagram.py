"""The critical-difference diagram as lines and words, which the page and LaTeX each draw in their own way.

Ranks run along an axis, best at the left. A line leads from each mean rank to its name, and a bar joins
optimisers whose ranks differ by less than the critical difference. Lengths are points, from the top left.
"""

import math
from typing import Literal, NamedTuple

from gridsite.compare.findings import LEVEL, marked
from gridsite.files.run_folder import Document

AXIS_PT, TICK_PT, ROW_PT, BAR_PT, GAP_PT = 40.0, 3.0, 13.0, 5.0, 4.0
LETTER_PT = 5.0
LONGEST_LABEL = 22
MOST_NUMBERS = 12  # on the axis


class Stroke(NamedTuple):
    """Level or upright, from its top left end."""

    x: float
    y: float
    width: float
    height: float
    thickness: float = 0.6


class Words(NamedTuple):
    x: float
    y: float
    text: str
    align: Literal["left", "center", "right"]


class RankDiagram(NamedTuple):
    height_pt: float
    strokes: list[Stroke]
    words: list[Words]
    caption: str


def rank_diagram(across: Document, width_pt: float) -> RankDiagram:
    """`across` must have ranks. Its optimisers come best first."""
    optimisers, test = across["optimisers"], across["friedman"]
    count, difference = len(optimisers), test["critical_difference"]
    names = [f"{_cut(marked(each))} ({each['mean_rank']:.2f})" for each in optimisers]
    left = LETTER_PT * max(map(len, names)) + 2 * GAP_PT
    # With few problems the critical difference is longer than the whole axis.
    per_rank = (width_pt - 2 * left) / max(count - 1, difference)
    start = (width_pt - per_rank * (count - 1)) / 2
    x_of = {each["label"]: start + per_rank * (each["mean_rank"] - 1) for each in optimisers}

    length = per_rank * difference
    strokes = [Stroke(start, AXIS_PT, per_rank * (count - 1), 0), Stroke(left, 15, length, 0)]
    strokes += [Stroke(x, 15 - TICK_PT, 0, 2 * TICK_PT) for x in (left, left + length)]
    words = [Words(left + length / 2, 7, f"CD = {difference:.2f}", "center")]
    for rank in range(1, count + 1, math.ceil(count / MOST_NUMBERS)):
        strokes.append(Stroke(start + per_rank * (rank - 1), AXIS_PT - TICK_PT, 0, TICK_PT))
        words.append(Words(start + per_rank * (rank - 1), AXIS_PT - 10, str(rank), "center"))
    for row, labels in enumerate(across["not_different"], 1):
        first, last = x_of[labels[0]], x_of[labels[-1]]
        strokes.append(Stroke(first - 2, AXIS_PT + BAR_PT * row, last - first + 4, 0, 2.2))

    top, rows = AXIS_PT + BAR_PT * len(across["not_different"]) + ROW_PT, math.ceil(count / 2)
    for index, (name, x) in enumerate(zip(names, x_of.values(), strict=True)):
        is_left = index < rows
        y = top + ROW_PT * (index if is_left else count - 1 - index)
        end = left - GAP_PT if is_left else width_pt - left + GAP_PT
        strokes += [Stroke(x, AXIS_PT, 0, y - AXIS_PT), Stroke(min(x, end), y, abs(end - x), 0)]
        words.append(Words(end - 2, y, name, "right") if is_left else Words(end + 2, y, name, "left"))
    caption = (
        f"Mean ranks over {test['problems']} problems, by median gap; 1 is best. A bar joins optimisers that "
        f"differ by less than the critical difference (CD) of Nemenyi's test at p = {LEVEL}."
    )
    return RankDiagram(top + ROW_PT * (rows - 0.4), strokes, words, caption)


def _cut(label: str) -> str:
    """In the middle, since labels often differ at the end."""
    half = LONGEST_LABEL // 2
    return label if len(label) <= LONGEST_LABEL else f"{label[: half - 3]}...{label[-half:]}"
