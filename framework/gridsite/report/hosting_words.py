"""Hosting capacities in words and tables, for the terminal and the report."""

import statistics
from collections import Counter

from gridsite.files.run_folder import Document
from gridsite.report.limit_words import binds_as
from gridsite.report.names import with_noun
from gridsite.tables.display import TextTable, counted, in_state, number

SIDES = ("load", "generation")


def limited_buses(result: Document) -> list[Document]:
    """Sources have no limit, nor has a bus that is switched straight onto one."""
    return [bus for bus in result["hosting"] if any(bus[f"{side}_kw"] is not None for side in SIDES)]


def hosting_table(result: Document, most_rows: int) -> TextTable:
    """Of many buses, an even choice from those that take least load to those that take most."""
    buses = limited_buses(result)
    note = "Each figure is for that bus alone, at unity power factor, in every state."
    if len(buses) > most_rows:
        note += f" These are {most_rows} of {len(buses):,}, by their room for load; hosting.csv has them all."
        ranked = sorted(buses, key=lambda bus: bus["load_kw"] or 0)
        buses = [ranked[round(row * (len(ranked) - 1) / (most_rows - 1))] for row in range(most_rows)]
    rows = [[bus["bus"], *(cell for side in SIDES for cell in _cells(bus, side))] for bus in buses]
    if not (keys := result.get("flexible_hosting")):
        headers = ("Bus", "More load (kW)", "Limited by", "More generation (kW)", "Limited by")
        return TextTable(headers, rows, (1, 3), note)
    note += (
        f" A flexible connection may be turned down, by {keys['max_unserved_pct']:g} % of its energy. "
        f"Its load follows the output {keys['load_output']}, and its generation {keys['generation_output']}."
    )
    by_side = (title for side in SIDES for title in (f"Firm {side} (kW)", "Flexible (kW)", "Firm limited by"))
    return TextTable(("Bus", *by_side), rows, (1, 2, 4, 5), note)


def hosting_sentences(result: Document) -> list[str]:
    sentences = []
    for side in SIDES:
        buses = sorted(
            (bus for bus in result["hosting"] if bus[f"{side}_kw"] is not None),
            key=lambda bus: bus[f"{side}_kw"],
        )
        if not buses:
            sentences.append(f"No limit binds on more {side}.")
            continue
        kw = [bus[f"{side}_kw"] for bus in buses]
        limit, count = Counter(bus[f"{side}_limit"] for bus in buses).most_common(1)[0]
        weakest, strongest = (with_noun("bus", buses[end]["bus"]) for end in (0, -1))
        room = (
            f"{kw[0]:,.1f} kW at {weakest} to {kw[-1]:,.1f} kW at {strongest}, and "
            f"{statistics.median(kw):,.1f} kW at the median bus"
        )
        sentences.append(
            f"Room for more {side}: {room if kw[-1] else 'none at any bus'}. "
            f"The limit is {binds_as(limit)} at {count:,} of {counted(len(buses), 'bus', 'buses')}."
            + _flexible_sentence(result, buses, side)
        )
    return sentences


def _flexible_sentence(result: Document, buses: list[Document], side: str) -> str:
    if not (kw := [each for bus in buses if (each := bus.get(f"flexible_{side}_kw")) is not None]):
        return ""
    return (
        f" If {result['flexible_hosting']['max_unserved_pct']:g} % of its energy may be lost, the median bus "
        f"takes {statistics.median(kw):,.1f} kW."
    )


def limited_by(bus: Document, side: str) -> str:
    """The limit, its place and its state. Empty where none binds."""
    if bus[f"{side}_kw"] is None:
        return ""
    return f"{binds_as(bus[f'{side}_limit'])}, {bus[f'{side}_place']}{in_state(bus[f'{side}_when'])}"


def _cells(bus: Document, side: str) -> tuple[str, ...]:
    powers_kw = [bus[key] for key in (f"{side}_kw", f"flexible_{side}_kw") if key in bus]
    return *("no limit" if kw is None else number(kw, 1) for kw in powers_kw), limited_by(bus, side)
