"""The other ways to meet the same need, each priced, as a table for the terminal and the report."""

from gridsite.report.cost_words import is_for_operator, money_decimals
from gridsite.report.saved_run import Document
from gridsite.report.verdict import Cell
from gridsite.tables.display import TextTable, counted, number


def alternatives_table(result: Document) -> TextTable | None:
    if not (alternatives := result.get("alternatives")):
        return None
    columns: dict[str, list[object]] = {
        "No.": [each["number"] for each in alternatives],
        "Alternative": [f"{each['title']} *" if each["is_plan"] else each["title"] for each in alternatives],
        "Holds": [*map(_whether_it_holds, alternatives)],
    }
    currency = result.get("cost", {}).get("currency", "")
    for heading, key in (("Once", "investment"), ("A year", "cost_per_year")):
        decimals = money_decimals(max(abs(each[key] or 0) for each in alternatives) or 1000)
        columns[f"{heading} ({currency})"] = [number(each[key], decimals) for each in alternatives]
    if len({round(each["station_kw"]) for each in alternatives}) > 1:
        columns["Charging (kW)"] = [number(each["station_kw"], 0) for each in alternatives]
    columns["Needs"] = [*map(_needs, alternatives)]
    notes = [
        "* The plan." if any(each["is_plan"] for each in alternatives) else "",
        f"Costs are those of {'the network operator' if is_for_operator(result) else 'all payers together'}.",
        "Where one does not hold, they are those of the closest plan found."
        if not all(each["holds"] for each in alternatives)
        else "",
        "To see one in full: gridsite evaluate plan=RUN_FOLDER pick=NUMBER",
    ]
    rows = [*zip(*columns.values(), strict=True)]
    return TextTable([*columns], rows, (0, *range(3, len(columns) - 1)), " ".join(filter(None, notes)))


def _whether_it_holds(alternative: Document) -> Cell:
    if alternative["holds"]:
        return Cell("Yes", "good")
    broken = ", ".join(
        title[:1].lower() + title[1:] if title[1:2].islower() else title for title in alternative["broken"]
    )
    return Cell(f"No: {broken}" if broken else "No", "bad")


def _needs(alternative: Document) -> str:
    """What it takes besides the stations."""
    parts = (
        [f"{counted(len(alternative['changes']), 'change')} to the network"] if alternative["changes"] else []
    )
    for key, words in (
        ("battery_kva", "kW of batteries"),
        ("compensator_kva", "kvar of compensators"),
        ("unserved_mwh", "MWh a year not served"),
        ("curtailed_mwh", "MWh a year curtailed"),
    ):
        if round(amount := alternative[key] or 0, 3):
            parts.append(f"{amount:,.0f} {words}" if amount >= 100 else f"{round(amount, 3):.3g} {words}")
    if alternative.get("is_turned_down") and not any("MWh" in part for part in parts):
        parts.append("turning down, with no energy lost")
    return "; ".join(parts) or "nothing more"
