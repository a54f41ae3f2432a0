"""Branch exchanges, and their effect on the loss while every bus keeps the current that it draws.

An exchange closes a tie, and opens a branch of the loop that this makes. The current J that the opened branch
carried then comes round the other side. With R the resistance of the loop, and D the sum of r × current from
the tie's near end up to the fork, less that from its far end, the loss changes by

    R |J|² - 2 Re(conj(J) D)

as in Civanlar and others (1988). A current has a few components, which stand for the states.
"""

from typing import NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite_plugins.arrays import Bools, Complexes, Floats, Ints

NONE = -1


class Wiring(NamedTuple):
    """What no exchange changes. Branches are by id."""

    ends: Ints  # [branch, from or to]
    resistance_pu: Floats
    may_open: Bools
    is_source: Bools
    first_link: Ints  # [bus, and one more]: where its rows of `links` start
    links: Ints  # the ids of the branches at each bus


class Tree(NamedTuple):
    """A spanning tree of the closed branches. Arrays are by bus."""

    parent: Ints
    feeding: Ints
    current: Complexes  # [bus, component], in its feeding branch


@compiled
def grown_tree(wiring: Wiring, is_closed: Bools, drawn: Complexes) -> Tree:
    count = len(wiring.is_source)
    tree = Tree(np.full(count, NONE), np.full(count, NONE), drawn.copy())
    order, is_reached = list(np.flatnonzero(wiring.is_source)), wiring.is_source.copy()
    for place in range(count):
        bus = order[place]
        for branch in wiring.links[wiring.first_link[bus] : wiring.first_link[bus + 1]]:
            other = wiring.ends[branch, 0] + wiring.ends[branch, 1] - bus
            if is_closed[branch] and not is_reached[other]:
                is_reached[other], tree.parent[other], tree.feeding[other] = True, bus, branch
                order.append(other)
    for bus in order[::-1]:
        if tree.parent[bus] != NONE:
            tree.current[tree.parent[bus]] += tree.current[bus]
    return tree


@inlined
def _loop(wiring: Wiring, tree: Tree, tie: int, is_above: Bools, buses: Ints) -> tuple[int, int]:
    """Lists the buses whose feeding branches make the tie's loop. Returns how many are on its first side,
    and how many in all. A loop between two sources runs up to each."""
    bus = wiring.ends[tie, 0]
    while bus != NONE:
        is_above[bus], bus = True, tree.parent[bus]
    fork = wiring.ends[tie, 1]
    while fork != NONE and not is_above[fork]:
        fork = tree.parent[fork]
    bus = wiring.ends[tie, 0]
    while bus != NONE:
        is_above[bus], bus = False, tree.parent[bus]
    count = near_count = 0
    for side in range(2):
        bus, near_count = wiring.ends[tie, side], count
        while bus != fork and tree.parent[bus] != NONE:
            buses[count], count, bus = bus, count + 1, tree.parent[bus]
    return near_count, count


@inlined
def _loss_changes(
    wiring: Wiring, tree: Tree, tie: int, buses: Ints, near_count: int, changes: Floats
) -> None:
    """Fill `changes`, for opening the branch above each of the loop's `buses`; infinite without a switch."""
    resistance = wiring.resistance_pu[tie]
    for place, bus in enumerate(buses):
        resistance += wiring.resistance_pu[tree.feeding[bus]]
        changes[place] = 0.0 if wiring.may_open[tree.feeding[bus]] else np.inf
    for component in range(tree.current.shape[1]):
        drop = 0j
        for place, bus in enumerate(buses):
            own = wiring.resistance_pu[tree.feeding[bus]] * tree.current[bus, component]
            drop += own if place < near_count else -own
        for place, bus in enumerate(buses):
            moved = tree.current[bus, component]
            across = (moved.conjugate() * (drop if place < near_count else -drop)).real
            changes[place] += resistance * (moved.real**2 + moved.imag**2) - 2 * across


@inlined
def _exchange(wiring: Wiring, tree: Tree, tie: int, buses: Ints, near_count: int, place: int) -> int:
    """Close the tie, and open the branch above `buses[place]`, which is returned."""
    is_near, opened = place < near_count, tree.feeding[buses[place]]
    first = 0 if is_near else near_count
    for component in range(tree.current.shape[1]):
        moved = tree.current[buses[place], component]
        for other, bus in enumerate(buses):
            tree.current[bus, component] += -moved if (other < near_count) == is_near else moved
        # The buses from the tie up to the opened branch are now fed the other way.
        for other in range(place, first, -1):
            tree.current[buses[other], component] = -tree.current[buses[other - 1], component]
        tree.current[buses[first], component] = moved
    for other in range(place, first, -1):
        tree.parent[buses[other]], tree.feeding[buses[other]] = (
            buses[other - 1],
            tree.feeding[buses[other - 1]],
        )
    tree.parent[buses[first]], tree.feeding[buses[first]] = wiring.ends[tie, 1 if is_near else 0], tie
    return opened


@compiled
def all_exchanges(wiring: Wiring, tree: Tree, ties: Ints) -> tuple[Ints, Ints, Floats]:
    """The branch that each closes, the one that it opens, and its change in loss."""
    count = len(tree.parent)
    is_above, buses, changes = np.zeros(count, np.bool_), np.empty(count, np.int64), np.empty(count)
    closed, opened, estimates = [0][:0], [0][:0], [0.0][:0]
    for tie in ties:
        near_count, length = _loop(wiring, tree, tie, is_above, buses)
        _loss_changes(wiring, tree, tie, buses[:length], near_count, changes)
        for place in np.flatnonzero(changes[:length] < np.inf):
            closed.append(tie)
            opened.append(tree.feeding[buses[place]])
            estimates.append(changes[place])
    return np.array(closed), np.array(opened), np.array(estimates)


@compiled
def anneal(wiring: Wiring, tree: Tree, ties: Ints, temperatures: Floats, chances: Floats) -> None:
    """One step for each temperature, which changes `tree` and `ties`. `chances` is [step, 2], from 0 to 1.

    A step takes one tie, and moves the open point round its loop: to each place with a chance in proportion
    to exp(-change / temperature), which is the heat bath.
    """
    count = len(tree.parent)
    is_above, buses, weights = np.zeros(count, np.bool_), np.empty(count, np.int64), np.empty(count)
    for step, temperature in enumerate(temperatures):
        which = int(chances[step, 0] * len(ties))
        near_count, length = _loop(wiring, tree, ties[which], is_above, buses)
        _loss_changes(wiring, tree, ties[which], buses[:length], near_count, weights)
        least = min(weights[:length].min(), 0.0) if length else 0.0
        total = np.exp(least / temperature)  # of leaving the tie open
        for place in range(length):
            weights[place] = np.exp((least - weights[place]) / temperature)
            total += weights[place]
        left = chances[step, 1] * total
        for place in range(length):
            left -= weights[place]
            if left < 0:
                ties[which] = _exchange(wiring, tree, ties[which], buses[:length], near_count, place)
                break
