"""The loops of a feeder. Ties usually come last in a file, so each loop is put down to its last branch."""

from collections import defaultdict
from typing import NamedTuple

from gridsite.model.elements import Branch
from gridsite.model.feeder import Feeder

SUPPLY = ""  # all sources together, as one bus


class Loops(NamedTuple):
    ties: list[Branch]  # each closes a loop
    parallel: list[Branch]  # each doubles an earlier branch
    links: dict[str, list[str]]  # of the tree that is left


def loops_of(feeder: Feeder) -> Loops:
    group = {str(source.bus): SUPPLY for source in feeder.sources}
    found, seen = Loops([], [], defaultdict(list, {SUPPLY: list(group)})), set()

    def leader(bus: str) -> str:
        while (above := group.get(bus, bus)) != bus:
            group[bus] = bus = group.get(above, above)
        return bus

    for branch in feeder.closed_branches:
        start, end = str(branch.from_bus), str(branch.to_bus)
        if frozenset((start, end)) in seen:
            found.parallel.append(branch)
        elif leader(start) == leader(end):
            found.ties.append(branch)
        else:
            group[leader(end)] = leader(start)
            found.links[start].append(end)
            found.links[end].append(start)
        seen.add(frozenset((start, end)))
    return found
