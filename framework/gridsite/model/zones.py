"""Zones: the feeder's buses, split into virtual microgrids."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gridsite.errors import listing
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder


@dataclass(frozen=True)
class Zones:
    """`members` lists the buses of each zone; every bus is in exactly one.

    A partitioner that scores its zones gives their `modularity`, and may give the best it
    reached for each number of zones. `assumptions` and `warnings` are shown to the user.
    """

    members: Sequence[Sequence[BusId]]
    modularity: float | None = None
    modularity_by_count: Mapping[int, float] = field(default_factory=dict)
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = ()


def zone_faults(members: Sequence[Sequence[BusId]], feeder: Feeder) -> Iterator[str]:
    """Why these lists are not a partition of the feeder's buses."""
    uses = Counter(str(bus) for zone in members for bus in zone)
    if unknown := [bus for bus in uses if bus not in feeder]:
        yield f"buses that {feeder.name} does not have: {listing(unknown)}"
    if repeated := [bus for bus, count in uses.items() if count > 1]:
        yield f"zones overlap; buses listed more than once: {listing(repeated)}"
    if missing := [bus for bus in feeder.bus_ids if str(bus) not in uses]:
        yield f"buses in no zone: {listing(missing)}"
    if not all(len(zone) for zone in members):
        yield "a zone is empty"
