"""A plan's changes to the network, in words and a table for the terminal and the report."""

from collections import Counter, defaultdict
from typing import NamedTuple

from gridsite.files.run_folder import Document
from gridsite.report.devices import capitalised
from gridsite.report.state_words import has_states
from gridsite.tables.display import TextTable, counted, in_state, number, series_of


class Measure(NamedTuple):
    """What is counted, in the singular and the plural, what is done to it, and its letters on the map."""

    one: str
    many: str
    deed: str
    letters: str

    @property
    def title(self) -> str:
        return capitalised(f"{self.one} {self.deed}")

    def counted(self, count: int) -> str:
        return f"{counted(count, self.one, self.many)} {self.deed}"


MEASURES = {
    "open": Measure("branch", "branches", "opened", "O"),
    "close": Measure("branch", "branches", "closed", "C"),
    "line": Measure("line", "lines", "replaced", "L"),
    "parallel_line": Measure("line", "lines", "doubled", "+L"),
    "new_line": Measure("new line", "new lines", "built", "N"),
    "transformer": Measure("transformer", "transformers", "replaced", "T"),
    "parallel_transformer": Measure("transformer", "transformers", "added in parallel", "+T"),
    "tap": Measure("tap", "taps", "moved", "Tp"),
    "target": Measure("voltage target", "voltage targets", "set", "V"),
    "regulator": Measure("regulator", "regulators", "fitted", "R"),
}
BREACHES = {"v_min": "low voltage at", "v_max": "high voltage at", "loading": "overload of"}
SWITCHING = ("open", "close", "new_line")


def measure_of(name: str) -> Measure:
    """A plugin's measure goes by its own name."""
    words = name.replace("_", " ")
    return MEASURES.get(name) or Measure("branch", "branches", f"changed ({words})", name[:2].title())


def changes_table(result: Document, most_rows: int | None = None) -> TextTable | None:
    """Columns that would be empty are left out. Past `most_rows`, only the dearest changes are shown."""
    if not (changes := result.get("changes")):
        return None
    notes = []
    if most_rows and len(changes) > most_rows:
        notes.append(f"These are the {most_rows} dearest of {len(changes):,} changes; changes.csv has all.")
        changes = sorted(changes, key=lambda each: -each["investment"])[:most_rows]
    labels = [f"{each['from_bus']}-{each['to_bus']}" for each in changes]
    investment = f"Investment ({result['cost']['currency']})" if "cost" in result else "Investment"
    columns = {
        "Change": [measure_of(each["measure"]).title for each in changes],
        "Branch": labels,
        "Name": [
            "" if each["name"] == label else each["name"] for each, label in zip(changes, labels, strict=True)
        ],
        "To": ["" if each["to"] is None else str(each["to"]) for each in changes],
        "Size": [*map(_size, changes)],
        investment: [number(each["investment"], 0) if each["investment"] else "" for each in changes],
        "Without it": [_breach(result, each) for each in changes],
    }
    if any(each.get("fails_already") for each in changes):
        notes.append("* That place is past its limit before any plan, too.")
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    numbers = [index for index, heading in enumerate(shown) if heading in ("Size", investment)]
    return TextTable(
        [*shown], [[*row] for row in zip(*shown.values(), strict=True)], numbers, " ".join(notes)
    )


def changes_in_words(result: Document) -> str:
    """Such as "2 lines doubled (1.2 km) and 1 tap moved". Empty without changes."""
    counts, lengths_km = Counter[str](), defaultdict[str, float](float)
    for each in result.get("changes", ()):
        counts[each["measure"]] += 1
        lengths_km[each["measure"]] += each.get("length_km") or 0
    parts = []
    for measure, count in counts.items():
        length = f" ({_length(lengths_km[measure])})" if lengths_km[measure] else ""
        parts.append(f"{measure_of(measure).counted(count)}{length}")
    return series_of(parts, "and")


def reinforcement_sentences(result: Document) -> list[str]:
    """What the changes cost, and how much of that the network needs whether or not anything is connected."""
    if not (total := sum(each["investment"] for each in result.get("changes", ()))):
        return []
    currency = result.get("cost", {}).get("currency", "at the catalogue's prices")
    said = f"The changes to the network cost {number(total, 0)} {currency}."
    if parts := result.get("reinforcement"):
        said += f" {_cause(total, parts['for_existing_faults'], parts['for_new_connections'])}"
    return [said]


def _cause(total: float, for_faults: float | None, for_connections: float | None) -> str:
    if for_faults is None:
        return "The network has faults already, and no changes were found that mend them without new devices."
    if not for_faults:
        return "All of that is for the new connections: the network needs to buy nothing without them."
    if not for_connections:
        return "All of that is for faults that the network has already."
    rest = round(total) - round(for_faults)  # so that the figures shown add up
    return (
        f"Of that, {number(for_faults, 0)} would be needed for faults that the network has already, and "
        f"{number(rest, 0)} is for the new connections."
    )


def moves_switches(result: Document) -> bool:
    return any(each["measure"] in SWITCHING for each in result.get("changes", ()))


def _size(change: Document) -> str:
    if change.get("length_km"):
        return _length(change["length_km"])
    return f"{change['size_kva']:,.0f} kVA" if change.get("size_kva") else ""


def _length(km: float) -> str:
    return f"{km:,.2f} km" if km >= 1 else f"{1000 * km:.0f} m" if km >= 0.01 else f"{1000 * km:.1f} m"


def _breach(result: Document, change: Document) -> str:
    if not (limit := change.get("limit")):
        return ""
    what = (
        "no power flow"
        if limit == "convergence"
        else f"{BREACHES.get(limit, f'limits.{limit} at')} {change['place']}"
    )
    when = in_state(change["state"]) if has_states(result) else ""
    when += " of the states" if when.startswith(" in line ") else ""  # not a line of the network
    return f"{what}{when}{' *' if change['fails_already'] else ''}"
