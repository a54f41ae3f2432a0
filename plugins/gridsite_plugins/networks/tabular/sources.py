"""Finds the buses that supply the feeder: named by the user, marked in a table, or shown by its shape."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from gridsite import Branch, BusId
from gridsite.errors import listing
from gridsite.tables.cells import as_id
from gridsite.tables.columns import heading_key
from gridsite.tables.table import Table
from gridsite_plugins.networks.tabular.buses import bus_list
from gridsite_plugins.networks.tabular.contents import Contents
from gridsite_plugins.networks.tabular.stated import Stated

_SOURCE_WORD = re.compile(
    r"(slack|swing|ref|reference|source|substation|sub|ss|grid|extgrid|root|sl)(bus)?\d?"
)
_CLEAR_LEAD = 0.5


def find_sources(
    contents: Contents,
    given: Sequence[BusId],
    stated: Stated,
    kv: Mapping[BusId, float],
    branches: Sequence[Branch],
    loaded: set[BusId],
) -> list[BusId]:
    """`kv` has every bus; `loaded` are those with a load or a shunt."""
    if given:
        named = list(dict.fromkeys(bus if bus in kv else _as_in_tables(bus) for bus in given))
        contents.faults += [f"network.sources: there is no bus {bus}" for bus in named if bus not in kv]
        return named
    marked = [bus for role, table in contents.at_buses for bus in _marked(table, role, loaded, contents)]
    if not marked and (marked := [bus for bus in sorted(stated.source_bus()) if bus in kv]):
        contents.assumptions.append(
            f"Bus {listing(marked)} is the source, as the file states (network.sources)."
        )
    return list(dict.fromkeys(marked)) or _inferred(contents, kv, branches, loaded)


def _as_in_tables(bus: BusId) -> BusId:
    try:
        return as_id(str(bus))
    except ValueError:
        return bus


def _marked(table: Table, role: str, loaded: set[BusId], contents: Contents) -> list[BusId]:
    buses = table.ids("bus")
    if role == "sources":
        return buses
    if "source" in table:
        return [
            bus for bus, flag in zip(buses, table.flags("source", False, yes=("x",)), strict=True) if flag
        ]
    if "type" not in table or role == "generators":
        return []
    by_type: dict[BusId, list[BusId]] = defaultdict(list)
    for bus, kind in zip(buses, table.ids("type", ""), strict=True):
        by_type[kind if isinstance(kind, int) else heading_key(kind)].append(bus)
    sources = [bus for kind in by_type if _SOURCE_WORD.fullmatch(str(kind)) for bus in by_type[kind]]
    controlled = by_type.get("pv", []) if sources or "pq" in by_type else []
    if not sources and (code := _source_code(by_type, loaded)) is not None:
        sources = by_type[code]
        controlled = by_type.get(2, []) if len(by_type) > 2 else []
        remarks = contents.assumptions if loaded.isdisjoint(sources) else contents.warnings
        remarks.append(f"Type {code} is taken to mark a source (network.sources): bus {listing(sources)}.")
    if controlled:
        table.faults.append(
            f"voltage-controlled (PV) buses are not modelled: {listing(controlled)}; "
            "give their fixed P and Q as generation and make them load buses"
        )
    if not sources:
        table.unknown.append(table.heading("type"))
    return sources


def _source_code(by_type: Mapping[BusId, list[BusId]], loaded: set[BusId]) -> int | None:
    """MATPOWER marks a source with 3, textbooks with 1 or 0. The code of most buses is that of a load."""
    if len(by_type) < 2 or not set(by_type) <= {0, 1, 2, 3, 4, ""}:
        return None
    usual = max(by_type, key=lambda code: (len(by_type[code]), len(loaded.intersection(by_type[code]))))
    codes = [code for code in (3, 1, 0) if code in by_type and code != usual]
    unloaded = [code for code in codes if loaded.isdisjoint(by_type[code])]
    # A code shared by several buses with loads is more likely a class of customer.
    return next(iter(unloaded or [code for code in codes if len(by_type[code]) == 1]), None)


def _inferred(
    contents: Contents, kv: Mapping[BusId, float], branches: Sequence[Branch], loaded: set[BusId]
) -> list[BusId]:
    closed = [branch for branch in branches if branch.closed]
    degree = Counter(bus for branch in closed for bus in (branch.from_bus, branch.to_bus))
    arrivals = Counter(branch.to_bus for branch in closed)
    highest = max((kv[bus] for bus in degree), default=0)
    buses = [bus for bus in kv if degree[bus] and not kv[bus] < highest]
    score: Counter[BusId] = Counter()
    reasons = defaultdict(list)
    for bus, points, reason in _clues(contents, buses, degree, arrivals, loaded):
        score[bus] += round(100 * points)
        reasons[bus].append(reason)
    (best, most), (_, next_most) = [*score.most_common(2), ("", 0), ("", 0)][:2]
    if most - next_most < 100 * _CLEAR_LEAD:
        likely = f" (bus {listing([bus for bus, _ in score.most_common(4)])}?)" if score else ""
        contents.faults.append(
            f"cannot tell which bus is the source{likely}; name it in network.sources=[BUS]"
        )
        return []
    contents.assumptions.append(
        f"Bus {best} is taken as the source (network.sources): {', '.join(reasons[best])}."
    )
    rivals = [
        bus for bus in buses if bus != best and bus not in loaded and not arrivals[bus] and degree[bus] == 1
    ]
    rivals += [bus for bus in score if bus != best and score[bus] >= 100 and 2 * score[bus] > most]
    rivals += [bus for bus in (0, 1) if bus in buses and best not in (0, 1)]
    if rivals:
        contents.warnings.append(
            f"No source is marked. Bus {best} is taken, but {listing([*dict.fromkeys(rivals)])} may be one; "
            "name the sources in network.sources=[BUS,...]."
        )
    return [best]


def _clues(
    contents: Contents,
    buses: Sequence[BusId],
    degree: Counter[BusId],
    arrivals: Counter[BusId],
    loaded: set[BusId],
) -> list[tuple[BusId, float, str]]:
    """No one sign is safe: lines may run either way, ids be in any order, and a source have a load."""
    idle = [bus for bus in buses if bus not in loaded]
    roots = [bus for bus in buses if not arrivals[bus]]
    if len(roots) > 1:
        roots = [bus for bus in roots if bus not in loaded] if max(arrivals.values()) == 1 else []
    roots = roots if contents.has_direction else []
    clues = [(bus, 1.0, "no line leads to it") for bus in roots]
    listed = bus_list(contents)
    in_list = listed.ids("bus") if listed else []
    sole = [
        (buses if len(buses) < len(degree) else [], 3.0, "it has the highest voltage"),
        ([bus for bus in buses if _SOURCE_WORD.fullmatch(heading_key(str(bus)))], 2.0, "it is named so"),
        (idle, 1.75 if idle and degree[idle[0]] == 1 else 1.5, "it alone has no load"),
        ([bus for bus in idle if degree[bus] == 1 and len(idle) > 1], 1.0, "it is the only end with no load"),
    ]
    clues += [(found[0], points, reason) for found, points, reason in sole if len(found) == 1]
    numbers = [bus for bus in buses if isinstance(bus, int)]
    firsts: list[tuple[BusId, float, str]] = (
        [(min(numbers), 1.0 if min(numbers) in roots else 0.75, "it has the lowest number")]
        if numbers
        else []
    )
    if in_list and in_list != sorted(numbers):
        firsts.append((in_list[0], 0.5, "it is listed first"))
    elif not numbers and not in_list and roots:
        firsts.append((buses[0], 0.5, "it is listed first"))
    return clues + [clue for clue in firsts if clue[0] in idle or clue[0] in roots or not idle]
