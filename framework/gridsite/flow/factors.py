"""Factorises a feeder's admittance matrix once, and lays it out for the sweeps.

Y is the matrix of the buses that are not sources. Sparse Gaussian elimination gives Y = L U. Eliminating
bus i, whose pivot is Y[i, i], leaves a link to each neighbour j that is eliminated later:

    lower = Y[j, i] / pivot        upper = Y[i, j] / pivot

A branch has the series admittance y, the shunt `end_y` at each end, and the ratio `tap` at its from end.
The voltages at no load solve Y V0 = I, where I is the current that the sources drive into each bus.
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.errors import InputError
from gridsite.flow.records import BRANCH, GENERATION, LINK, NODE, NONE
from gridsite.model.arrays import Bools, Ints
from gridsite.model.grid import BranchArrays, Grid


@dataclass(frozen=True, eq=False)
class Factors:
    nodes: NDArray[Any]
    generation: NDArray[Any]
    links: NDArray[Any]
    branches: NDArray[Any]
    y_row_of_bus: Ints
    free_count: int  # the nodes that are not sources
    has_zip: bool
    scale_count: int


@dataclass
class _Row:
    """A row of the admittance matrix over the buses that are not sources.

    It keeps its sum instead of its diagonal. Elimination then never subtracts two large, nearly equal
    admittances, and a switch or a very short line costs no accuracy.
    """

    others: dict[int, complex]
    total: complex
    source_current: complex = 0j
    pivot: complex = 0j


def factorise(grid: Grid, load_group: Ints | None = None) -> Factors:
    rows = _admittance_rows(grid)
    order, links = _eliminate(rows, grid)
    bus_of_y_row = np.array([*order, *(bus for bus in grid.tree.order if grid.is_source[bus])])
    y_row_of_bus = np.argsort(bus_of_y_row)

    link_table = np.array([(*link, 0) for link in links], dtype=LINK)
    for end in ("node", "later"):
        link_table[end] = y_row_of_bus[link_table[end]]
    nodes = _node_table(grid, bus_of_y_row, y_row_of_bus)
    nodes["inverse_pivot"][: len(order)] = [1 / rows[bus].pivot for bus in order]
    nodes["no_load_v"] = _no_load_voltages(rows, links, grid)[bus_of_y_row]
    nodes["no_load_v_squared"] = np.abs(nodes["no_load_v"]) ** 2
    if load_group is not None:
        nodes["load_group"] = load_group[bus_of_y_row]
    kinds, buses = np.nonzero(grid.generation_pu)
    load_groups, generation = int(nodes["load_group"].max()) + 1, np.zeros(len(buses), dtype=GENERATION)
    generation["power"], generation["node"] = grid.generation_pu[kinds, buses], y_row_of_bus[buses]
    generation["scale"] = load_groups + kinds
    branches = branch_table(grid, y_row_of_bus)
    return Factors(
        nodes=nodes,
        generation=generation,
        scale_count=load_groups + len(grid.generation_pu) + 1,
        links=link_table,
        branches=branches[np.lexsort(np.sort([branches["start"], branches["end"]], axis=0)[::-1])],
        y_row_of_bus=y_row_of_bus,
        free_count=len(order),
        has_zip=bool(grid.load_pu[1:].any()),
    )


def _admittance_rows(grid: Grid) -> dict[int, _Row]:
    rows = {bus: _Row({}, complex(grid.shunt_y_pu[bus])) for bus in np.flatnonzero(~grid.is_source).tolist()}
    ranks = np.sort([grid.tree.rank[grid.from_bus], grid.tree.rank[grid.to_bus]], axis=0)
    in_order = np.lexsort(ranks)
    columns = (grid.from_bus, grid.to_bus, 1 / grid.z_pu, grid.end_y_pu, 1 / grid.tap)
    for start, end, y, end_y, ratio in zip(*(column[in_order].tolist() for column in columns), strict=True):
        for bus, other, own, mutual in (
            (start, end, abs(ratio) ** 2, ratio.conjugate()),
            (end, start, 1, ratio),
        ):
            if bus not in rows:
                continue
            row = rows[bus]
            if other in rows:
                row.others[other] = row.others.get(other, 0) - y * mutual
                row.total += y * (own - mutual) + end_y * own
            else:
                row.total += (y + end_y) * own
                row.source_current += y * mutual * grid.source_v_pu[other]
    return rows


def _eliminate(
    rows: dict[int, _Row], grid: Grid
) -> tuple[list[int], list[tuple[complex, complex, int, int]]]:
    """The buses in order, and the links. Fewest neighbours go first, so a tree has no fill-in.

    Among equals the deepest goes first: consecutive nodes are then on different laterals, and the
    processor can overlap their work.
    """
    depth, rank = [0] * len(grid.kv), grid.tree.rank.tolist()
    for bus, parent in zip(grid.tree.order.tolist(), grid.tree.parent[grid.tree.order].tolist(), strict=True):
        depth[bus] = depth[parent] + 1 if parent >= 0 else 0

    def priority(bus: int) -> tuple[int, int, int, int]:
        return len(rows[bus].others), -depth[bus], rank[bus], bus

    waiting = sorted(priority(bus) for bus in rows)
    order, links = [], []
    while waiting:
        degree, _, _, bus = heapq.heappop(waiting)
        row = rows[bus]
        if row.pivot or degree != len(row.others):
            continue
        row.pivot = row.total - sum(row.others.values())
        if row.pivot == 0:
            raise InputError("the feeder's impedances cancel exactly (a resonance), so it has no power flow")
        order.append(bus)
        for later, admittance in row.others.items():
            later_row = rows[later]
            lower = later_row.others.pop(bus) / row.pivot
            links.append((lower, admittance / row.pivot, bus, later))
            later_row.total -= lower * row.total
            for other, value in row.others.items():
                if other != later:
                    later_row.others[other] = later_row.others.get(other, 0) - lower * value
            heapq.heappush(waiting, priority(later))
    return order, links


def _no_load_voltages(
    rows: dict[int, _Row], links: list[tuple[complex, complex, int, int]], grid: Grid
) -> NDArray[np.complex128]:
    current = {bus: row.source_current for bus, row in rows.items()}
    for lower, _, bus, later in links:
        current[later] -= lower * current[bus]
    voltage = grid.source_v_pu.copy()
    for bus, row in rows.items():
        voltage[bus] = current[bus] / row.pivot
    for _, upper, bus, later in reversed(links):
        voltage[bus] -= upper * voltage[later]
    return voltage


def _node_table(grid: Grid, bus_of_y_row: Ints, y_row_of_bus: Ints) -> NDArray[Any]:
    nodes = np.zeros(len(bus_of_y_row), dtype=NODE)
    nodes["bus"], nodes["tap"], nodes["zip_at"] = bus_of_y_row, NONE, NONE
    nodes["load"], nodes["current_load"], nodes["impedance_load"] = grid.load_pu[:, bus_of_y_row]
    nodes["shunt_y"] = grid.shunt_y_pu[bus_of_y_row]
    nodes["parent"] = y_row_of_bus[grid.tree.parent[bus_of_y_row]]
    feeding = grid.tree.feeding_branch[bus_of_y_row]
    for name, values in feeding_values(grid.rows(feeding), grid.to_bus[feeding] == bus_of_y_row).items():
        nodes[name] = values
    all_shunts_y = grid.shunt_y_pu.copy()
    np.add.at(all_shunts_y, grid.from_bus, grid.end_y_pu / np.abs(grid.tap) ** 2)
    np.add.at(all_shunts_y, grid.to_bus, grid.end_y_pu)
    nodes["all_shunts_y"] = all_shunts_y[bus_of_y_row]
    return nodes


def feeding_values(branches: BranchArrays, feeds_to_bus: Bools) -> dict[str, NDArray[Any]]:
    """The fields of a node that are its feeding branch's, referred to the node's side of any tap."""
    ratio = np.where(feeds_to_bus, 1 / branches.tap, branches.tap)
    ratio_squared = np.abs(ratio) ** 2
    ratings = np.array([branches.rating_pu, branches.from_rating_pu])
    own, parents = np.where(feeds_to_bus, ratings, ratings[::-1])
    return {
        "parent_ratio": ratio,
        "parent_ratio_squared": ratio_squared,
        "z": branches.z_pu * np.where(feeds_to_bus, 1, ratio_squared),
        "end_y": branches.end_y_pu / np.where(feeds_to_bus, 1, ratio_squared),
        "inverse_rating_squared": own**-2.0,
        "inverse_parent_rating_squared": ratio_squared / parents**2,
    }


def branch_table(grid: BranchArrays, y_row_of_bus: Ints) -> NDArray[Any]:
    branches = np.zeros(len(grid.z_pu), dtype=BRANCH)
    branches["y"], branches["end_y"], branches["inverse_tap"] = 1 / grid.z_pu, grid.end_y_pu, 1 / grid.tap
    branches["y_squared"] = branches["y"].real ** 2 + branches["y"].imag ** 2
    branches["inverse_rating_squared"] = grid.rating_pu**-2.0
    branches["inverse_from_rating_squared"] = (grid.from_rating_pu * np.abs(grid.tap)) ** -2.0
    branches["start"], branches["end"] = y_row_of_bus[grid.from_bus], y_row_of_bus[grid.to_bus]
    branches["is_plain"] = (grid.tap == 1) & (grid.end_y_pu == 0) & (grid.from_rating_pu == grid.rating_pu)
    branches["branch"] = grid.branch_ids
    return branches
