"""Makes demand as level as a flow network allows, exactly.

This is the decomposition method for a separable convex cost on a polymatroid base. Take the mean demand of
a set of steps, and send a maximum flow from those below it to those above. Either all reach the mean, or a
minimum cut parts them into a low set and a high set that can trade no more, and each is levelled by itself.
The result has the least sum of squares, and also the lowest peak. No push takes a step past the mean.
"""

from typing import Any, NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite.model.arrays import Floats, Ints

Array = Any

NEGLIGIBLE_KW = 1e-9
UNSEEN, CLOSED = -1, -2  # depths of a node that the search has not reached, and of one that it must not


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    flow: Floats
    least: Floats
    most: Floats


def level(demand_kw: Floats, first_chained: int, *groups: Arcs) -> None:
    """Change the flows in place. The first nodes are the steps: more flow out of one raises its demand.

    Nodes from `first_chained` on may be joined to each other only in simple chains. Searches count no
    distance along these, or it would take as many searches as a chain is long.
    """
    tail, head, flow, least, most = (np.concatenate(parts) for parts in zip(*groups, strict=True))
    if not len(tail):
        return
    nodes = int(max(tail.max(), head.max())) + 1
    first = np.zeros(nodes + 1, dtype=np.uint32)
    first[1:] = (np.bincount(tail, minlength=nodes) + np.bincount(head, minlength=nodes)).cumsum()
    target, twin = np.empty((2, 2 * len(tail)), dtype=np.uint32)
    room, forward = np.empty(2 * len(tail)), np.empty(len(tail), dtype=np.uint32)
    _link(tail, head, most - flow, flow - least, first.copy(), target, twin, room, forward)

    order, depth = np.arange(nodes, dtype=np.uint32), np.full(nodes, CLOSED, dtype=np.int32)
    cursor, queue = np.empty((2, nodes), dtype=np.uint32)
    waiting = np.empty((len(demand_kw) + 1, 2), dtype=np.int64)
    _level(-demand_kw, (first, target, twin, room, first_chained), order, depth, cursor, queue, waiting)

    flow, done = (most - room[forward]).clip(least, most), 0
    for group in groups:
        group.flow[:] = flow[done : done + len(group.flow)]
        done += len(group.flow)


@compiled
def _link(
    tail: Array,
    head: Array,
    can_rise: Array,
    can_fall: Array,
    free: Array,
    target: Array,
    twin: Array,
    room: Array,
    forward: Array,
) -> None:
    """List each arc at both its ends, with the room it has left in that direction."""
    for arc in range(len(tail)):
        out, back = free[tail[arc]], free[head[arc]]
        free[tail[arc]], free[head[arc]] = out + 1, back + 1
        target[out], twin[out], room[out] = head[arc], back, can_rise[arc]
        target[back], twin[back], room[back] = tail[arc], out, can_fall[arc]
        forward[arc] = out


@inlined
def _search(gap: Array, network: Any, part: Array, depth: Array, cursor: Array, queue: Array) -> bool:
    """Breadth first from the steps below the mean. Whether it reaches one above."""
    first, target, _, room, first_chained = network
    queued = peaks = 0
    for index in range(len(part)):
        node = part[index]
        depth[node], cursor[node] = UNSEEN, first[node]
        if node < len(gap):
            peaks += gap[node] < -NEGLIGIBLE_KW
            if gap[node] > NEGLIGIBLE_KW:
                depth[node], queue[queued] = 0, node
                queued += 1
    visited = reached = 0
    while visited < queued and reached < peaks:
        node = queue[visited]
        visited += 1
        reached += node < len(gap) and gap[node] < -NEGLIGIBLE_KW
        for arc in range(first[node], first[node + 1]):
            other = target[arc]
            if (depth[other] == UNSEEN) & (room[arc] > NEGLIGIBLE_KW):
                if min(node, other) >= first_chained:
                    visited -= 1  # to the front of the queue, where nodes already visited have left room
                    depth[other], queue[visited] = depth[node], other
                else:
                    depth[other], queue[queued] = depth[node] + 1, other
                    queued += 1
    return reached > 0


@inlined
def _push(gap: Array, network: Any, valley: int, depth: Array, cursor: Array, path: Array) -> bool:
    """Extend the arc in `path[0]`, ever deeper, to a step above the mean, and send what fits."""
    first, target, twin, room, first_chained = network
    length = 1
    while length:
        node = target[path[length - 1]]
        if node < len(gap) and gap[node] < -NEGLIGIBLE_KW:
            amount = min(gap[valley], -gap[node])
            for index in range(length):
                amount = min(amount, room[path[index]])
            for index in range(length):
                room[path[index]] -= amount
                room[twin[path[index]]] += amount
            gap[valley] -= amount
            gap[node] += amount
            return True
        back = twin[path[length - 1]]
        for arc in range(cursor[node], first[node + 1]):
            next_depth = depth[node] + (min(node, target[arc]) < first_chained)
            if (depth[target[arc]] == next_depth) & (room[arc] > NEGLIGIBLE_KW) & (arc != back):
                cursor[node] = path[length] = arc
                length += 1
                break
        else:
            depth[node] = CLOSED
            length -= 1
    return False


@inlined
def _push_all(gap: Array, network: Any, steps: Array, depth: Array, cursor: Array, path: Array) -> None:
    """A blocking flow. The stations take turns, so that they share each valley and none has it all."""
    first, target, _, room, _ = network
    moved = True
    while moved:
        moved = False
        for index in range(len(steps)):
            step = steps[index]
            for arc in range(first[step], first[step + 1]):
                if gap[step] <= NEGLIGIBLE_KW:
                    break
                if depth[target[arc]] == 1 and room[arc] > NEGLIGIBLE_KW:
                    path[0] = arc
                    moved |= _push(gap, network, step, depth, cursor, path)


@inlined
def _split(part: Array, depth: Array, spare: Array) -> int:
    """Move the nodes that the last search reached to the front, keeping their order, and count them."""
    low = high = 0
    for index in range(len(part)):
        node = part[index]
        if depth[node] >= 0:
            part[low] = node
            low += 1
        else:
            spare[high] = node
            high += 1
        depth[node] = CLOSED
    for index in range(high):
        part[low + index] = spare[index]
    return low


@compiled
def _level(
    gap: Array, network: Any, order: Array, depth: Array, cursor: Array, queue: Array, waiting: Array
) -> None:
    """`gap` is how far each step is below the mean of its part. A part is a range of `order`, steps first."""
    waiting[0, 0], waiting[0, 1], count = 0, len(order), 1
    while count:
        count -= 1
        begin, end = waiting[count, 0], waiting[count, 1]
        part, steps, total = order[begin:end], 0, 0.0
        while steps < len(part) and part[steps] < len(gap):
            total += gap[part[steps]]
            steps += 1
        if steps < 2:
            continue
        for index in range(steps):
            gap[part[index]] -= total / steps
        while _search(gap, network, part, depth, cursor, queue):
            _push_all(gap, network, part[:steps], depth, cursor, queue)
        has_peak = False
        for index in range(steps):
            has_peak |= gap[part[index]] < -NEGLIGIBLE_KW
        low = _split(part, depth, queue)
        if low and has_peak:
            waiting[count, 0], waiting[count, 1] = begin, begin + low
            waiting[count + 1, 0], waiting[count + 1, 1] = begin + low, end
            count += 2
