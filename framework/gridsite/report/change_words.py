"""A plan's changes to the network, in words and a table for the terminal and the report."""

from collections import Counter
from typing import Any

from gridsite.tables.display import TextTable, counted, number, series_of

Document = dict[str, Any]

PARTICIPLES = {"open": "opened", "close": "closed"}


def changes_table(result: Document) -> TextTable | None:
    """Columns that would be empty are left out."""
    if not (changes := result.get("changes")):
        return None
    labels = [f"{each['from_bus']}-{each['to_bus']}" for each in changes]
    columns = {
        "Change": [each["measure"] for each in changes],
        "Branch": labels,
        "Name": [
            "" if each["name"] == label else each["name"] for each, label in zip(changes, labels, strict=True)
        ],
        "To": ["" if each["to"] is None else str(each["to"]) for each in changes],
        "Investment": [number(each["investment"], 0) if each["investment"] else "" for each in changes],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    numbers = [len(shown) - 1] if "Investment" in shown else []
    return TextTable([*shown], [[*row] for row in zip(*shown.values(), strict=True)], numbers)


def changes_in_words(result: Document) -> str:
    """Such as "4 branches opened and 4 branches closed". Empty without changes."""
    counts = Counter(each["measure"] for each in result.get("changes", ()))
    parts = [
        f"{counted(count, 'branch', 'branches')} {PARTICIPLES.get(measure) or f'changed ({measure})'}"
        for measure, count in counts.items()
    ]
    return series_of(parts, "and")


def switching_caveat(result: Document) -> list[str]:
    """What a planner must still check."""
    if not any(each["measure"] in PARTICIPLES for each in result.get("changes", ())):
        return []
    return [
        "The new switch positions supply every bus and add no loop. Protection settings, fault levels, "
        "supply after an outage and the order of switching were not checked."
    ]
