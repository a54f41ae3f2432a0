"""The flows, currents and voltages that the feasible plans of a region can have, by interval arithmetic.

It is a backward and forward sweep of the equations in `equations.py`, with a range in place of each number.
Powers P + jQ and squared currents `i2` are summed from the leaves up, and squared voltages `v2` are passed
from the sources down. The limits give the first ranges, and each sweep can only narrow those of i2 and v2.
"""

import functools
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridsite.certificates.devices import power_ranges
from gridsite.certificates.feeder_tree import FeederTree
from gridsite.certificates.region import Region
from gridsite.flow.compiled import compiled, inlined
from gridsite.model.arrays import Complexes, Floats, Ints, read_only

SWEEPS = 3
PADDING = 1e-9  # keeps rounding from making a range too narrow


@dataclass(frozen=True, eq=False)
class Forks:
    """The branches that a device may or may not be beyond. Options `first` to `stop` - 1 are beyond."""

    slot: Ints
    branch: Ints
    first: Ints
    stop: Ints


@dataclass(frozen=True, eq=False)
class Envelope:
    """The last axis of each array is least or most."""

    flow: Floats  # [branch, P or Q, :]
    i2: Floats
    v2: Floats
    demand: Floats  # [slot, P or Q, :]; negative for one that injects
    forks: Forks


def envelope(network: FeederTree, region: Region) -> Envelope | None:
    """The ranges for one state. None if they prove that the region has no feasible plan."""
    demand = np.sort(rated_demand(region) * network.outputs[:, None, None], axis=2)
    beyond_demand, forks = _devices_beyond(network, region, demand)
    near_ratio, far_ratio = network.near_ratio, network.far_ratio
    i2 = np.column_stack([np.zeros(len(network.z)), network.max_i2 + PADDING])
    reach = np.sqrt(i2[:, 1] * near_ratio * network.v2[network.near, 1])
    flow = reach[:, None, None] * np.array([[-1.0, 1.0], [-1.0, 1.0]])
    v2 = network.v2.copy()
    tree = (network.parent, network.feeding, network.z, near_ratio, far_ratio)
    for _ in range(SWEEPS):
        _sweep(*tree, _drawn(network, v2, flow, i2), beyond_demand, flow, i2, v2, network.is_mean)
        if (v2[:, 0] > v2[:, 1]).any() or (i2[:, 0] > i2[:, 1]).any():
            return None
    return Envelope(flow, i2, v2, demand, forks)


def load_sweep() -> None:
    """Compile the sweep, or read it from the cache."""
    buses, z, ratios = np.empty(0, dtype=np.int64), read_only(np.empty(0, dtype=complex)), np.empty(0)
    flows, ranges = np.empty((0, 2, 2)), np.empty((0, 2))
    _sweep(buses, buses, z, ratios, ratios, flows, flows, flows, ranges, ranges, False)


@functools.lru_cache(1)  # every state asks
def rated_demand(region: Region) -> Floats:
    """[slot, P or Q, least or most]: what each device may draw at its rated output."""
    sign = region.options.space.lineup.sign
    return np.sort(sign[:, None, None] * region.hull(power_ranges(region)), axis=2)


def _devices_beyond(network: FeederTree, region: Region, demand: Floats) -> tuple[Floats, Forks]:
    """The range of what all devices together draw at each bus and beyond it."""
    count = len(network.parent)
    total, found = np.zeros((count, 2, 2)), []
    fed = np.flatnonzero(~network.is_source)
    beyond, buses, starts = network.beyond[fed], region.bus, region.starts
    or_nothing = np.stack([demand[:, :, 0].clip(None, 0), demand[:, :, 1].clip(0)], axis=2)
    for slot, (start, end) in enumerate(pairwise(starts)):
        above = np.flatnonzero((fed <= buses[end - 1]) & (beyond > buses[start]))
        first, stop = start + np.searchsorted(buses[start:end], [fed[above], beyond[above]])
        is_sure = stop - first == end - start
        is_fork = (stop > first) & ~is_sure
        total[fed[above[is_sure]]] += demand[slot]
        total[fed[above[is_fork]]] += or_nothing[slot]
        rows = np.array([np.full(len(above), slot), network.feeding[fed[above]], first, stop])
        found.append(rows[:, is_fork])
    return total, Forks(*np.concatenate(found, axis=1))


def _drawn(network: FeederTree, v2: Floats, flow: Floats, i2: Floats) -> Floats:
    """The range of what each bus draws, leaving out devices and the branches of the tree."""
    drawn = _times(network.power, np.ones_like(v2))
    drawn += _times(network.current, np.sqrt(v2)) + _times(network.admittance, v2)
    if (loops := np.flatnonzero(~network.in_tree)).size:
        np.add.at(drawn, network.near[loops], flow[loops])
        np.add.at(drawn, network.far[loops], _times(network.z[loops], i2[loops]) - flow[loops, :, ::-1])
        # From where the two ends meet upwards, what leaves one and reaches the other cancels.
        met = loops[network.meeting[loops] >= 0]
        np.add.at(drawn, network.meeting[met], flow[met, :, ::-1] - flow[met])
    return drawn


def _times(factor: Complexes, ranges: Floats) -> Floats:
    return np.sort(np.column_stack([factor.real, factor.imag])[:, :, None] * ranges[:, None, :], axis=2)


@inlined
def _scaled(factor: float, least: float, most: float) -> tuple[float, float]:
    return min(factor * least, factor * most), max(factor * least, factor * most)


@compiled
def _sweep(
    parent: Ints,
    feeding: Ints,
    z: Complexes,
    near_ratio: Floats,
    far_ratio: Floats,
    drawn: Floats,
    devices: Floats,
    flow: Floats,
    i2: Floats,
    v2: Floats,
    is_mean: bool,
) -> None:
    """Narrow `flow` and `i2` from the leaves up, then `v2` from the sources down."""
    drop = np.zeros((len(parent), 2))
    for bus in range(len(parent) - 1, -1, -1):
        if parent[bus] < 0:
            continue
        branch = feeding[bus]
        least_s2 = most_s2 = 0.0
        for part in range(2):
            low = drawn[bus, part, 0] + devices[bus, part, 0] - PADDING
            high = drawn[bus, part, 1] + devices[bus, part, 1] + PADDING
            least_s2 += max(low, -high, 0.0) ** 2
            most_s2 += max(-low, high) ** 2
        i2[branch, 0] = least_s2 / (far_ratio[branch] * v2[bus, 1])
        if not is_mean:
            i2[branch, 1] = min(i2[branch, 1], most_s2 / (far_ratio[branch] * v2[bus, 0]))
        for part in range(2):
            impedance = z[branch].imag if part else z[branch].real
            lost = _scaled(impedance, i2[branch, 0], i2[branch, 1])
            low = drawn[bus, part, 0] + devices[bus, part, 0] - PADDING
            high = drawn[bus, part, 1] + devices[bus, part, 1] + PADDING
            flow[branch, part, 0], flow[branch, part, 1] = low + lost[0], high + lost[1]
            fall = _scaled(2 * impedance, low, high)
            for end in range(2):
                drawn[parent[bus], part, end] += drawn[bus, part, end] + lost[end]
                drop[bus, end] += fall[end] + impedance * impedance * i2[branch, end]
    for bus in range(len(parent)):
        if parent[bus] >= 0:
            near, far = near_ratio[feeding[bus]], far_ratio[feeding[bus]]
            v2[bus, 0] = max(v2[bus, 0], (near * v2[parent[bus], 0] - drop[bus, 1]) / far - PADDING)
            v2[bus, 1] = min(v2[bus, 1], (near * v2[parent[bus], 1] - drop[bus, 0]) / far + PADDING)
