from collections import defaultdict
from dataclasses import dataclass

from gridsite import InputError, Zones


@dataclass(frozen=True)
class Walk:
    """Cuts a depth-first walk of the feeder into zones of equal size."""

    zones: int = 3

    def partition(self, feeder, candidates):
        if not 1 <= self.zones <= len(candidates):
            raise InputError(f"partitioner.zones must be from 1 to {len(candidates)}")
        neighbours = defaultdict(list)
        for branch in feeder.closed_branches:
            start, end = feeder.index(branch.from_bus), feeder.index(branch.to_bus)
            neighbours[start].append(end)
            neighbours[end].append(start)
        walk, waiting = {}, [feeder.index(source.bus) for source in feeder.sources]
        while waiting:
            if (bus := waiting.pop()) not in walk:
                walk[bus] = len(walk) * self.zones // len(feeder.buses)
                waiting += neighbours[bus]
        return Zones([[feeder.bus_ids[bus] for bus in walk if walk[bus] == z] for z in range(self.zones)])
