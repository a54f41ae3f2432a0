"""Lays out one pattern of factors that serves every network which some alternatives can make.

The pattern is that of the network with every usable branch closed. An open branch has no admittance, and
its entries are then zeros.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsite.flow import records
from gridsite.flow.factors import Factors, branch_table, factorise
from gridsite.flow.lanes import WIDTH
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.networks import Networks

NONE = -1


class Pattern(NamedTuple):
    """What own_factors.py reads. Branches are counted as in `Factors.branches`."""

    values: Floats  # [version, the numbers of a branch in `own`]
    lengths_pu: Floats  # [version]: |z|, or infinity if it is open
    taps: Complexes  # [version]
    as_given: Ints  # [branch]: its version, unless a plan chooses another
    column: Ints  # [branch]: its place in a row of `chosen`, or NONE
    entries: Ints  # [branch, Y[start, end] or Y[end, start]]: places in `own`; NONE at a source
    first_update: Ints  # [link, and one more]: where each link's rows of `updates` start
    updates: Ints  # [update, entry read or entry changed]: places in `own`
    first_neighbour: Ints  # [row of Y, and one more]
    neighbours: Ints  # [neighbour, its row of Y or the branch to it]


class OwnLayout(NamedTuple):
    factors: Factors  # only their structure counts
    pattern: Pattern
    lane_sets: int  # the size of `own`


def own_layout(networks: Networks, load_group: Ints | None) -> OwnLayout:
    versions, grid = networks.versions, networks.feeder.grid
    closed = np.flatnonzero(networks.is_closed)
    one_each = closed[np.unique(versions.branch_ids[closed], return_index=True)[1]]
    factors = factorise(grid.with_branches(versions.rows(one_each)), load_group)
    nodes, links, branches = factors.nodes, factors.links, factors.branches
    end = 0
    for table, size in ((nodes, records.OWN_NODE), (links, records.OWN_LINK), (branches, records.OWN_BRANCH)):
        table["own_at"], end = end + size * np.arange(len(table)), end + size * len(table)

    by_version = branch_table(versions, factors.y_row_of_bus)
    is_plain = (by_version["is_plain"] == 1) & ~networks.added_y_pu.any(axis=1)
    branches["is_plain"] = ~np.isin(branches["branch"], versions.branch_ids[~is_plain])
    column = np.full(grid.branch_count, NONE)
    column[networks.changeable] = np.arange(len(networks.changeable))
    entry_at = _entries(links)
    ends = branches[["start", "end"]].tolist()
    pattern = Pattern(
        _values(networks, by_version),
        np.where(networks.is_closed, np.abs(versions.z_pu), np.inf),
        versions.tap,
        branches["branch"].copy(),
        column[branches["branch"]],
        np.array([[entry_at.get(pair, NONE), entry_at.get(pair[::-1], NONE)] for pair in ends]),
        *_updates(links, entry_at),
        *_neighbours(branches, len(nodes)),
    )
    return OwnLayout(factors, pattern, end // WIDTH)


def _values(networks: Networks, by_version: NDArray[Any]) -> Floats:
    """In the order of the offsets in records.py."""
    is_closed = networks.is_closed
    y, end_y = by_version["y"] * is_closed, by_version["end_y"] * is_closed
    pairs = np.column_stack([y, end_y, by_version["inverse_tap"], networks.added_y_pu]).view(float)
    ratings = by_version["inverse_rating_squared"], by_version["inverse_from_rating_squared"]
    return np.column_stack([pairs, by_version["y_squared"] * is_closed, *ratings])


def _entries(links: NDArray[Any]) -> dict[tuple[int, int], int]:
    """The place in `own` of each entry off the diagonal, by its row and column."""
    rows = links[["node", "later", "own_at"]].tolist()
    above = {(node, later): at + records.UPPER for node, later, at in rows}
    return above | {(later, node): at + records.LOWER for node, later, at in rows}


def _updates(links: NDArray[Any], entry_at: dict[tuple[int, int], int]) -> tuple[Ints, Ints]:
    """Eliminating row i takes L[j, i] Y[i, k] off Y[j, k], for every two of its later neighbours j and k."""
    pairs, laters = links[["node", "later"]].tolist(), defaultdict(list)
    for node, later in pairs:
        laters[node].append(later)
    by_link = [[(entry_at[i, k], entry_at[j, k]) for k in laters[i] if k != j] for i, j in pairs]
    updates = np.array([update for each in by_link for update in each], dtype=np.int64).reshape(-1, 2)
    return np.cumsum([0, *map(len, by_link)]), updates


def _neighbours(branches: NDArray[Any], node_count: int) -> tuple[Ints, Ints]:
    here = np.concatenate([branches["start"], branches["end"]])
    there = np.concatenate([branches["end"], branches["start"]])
    order = here.argsort(kind="stable")
    firsts = here[order].searchsorted(np.arange(node_count + 1))
    return firsts, np.column_stack([there[order], order % len(branches)])
