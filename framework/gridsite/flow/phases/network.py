"""Factorises a circuit once, and lays it out for the sweep.

A row of Y is a point's place in the order of elimination.
Buses with nothing to inject go first, so an iteration
touches only the rest, the core, and those on the way from a planned device to it.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridsite.errors import InputError
from gridsite.flow.phases.laws import law_factors
from gridsite.flow.phases.terms import Demands, column_count, summed, with_terminals_for
from gridsite.model import circuit as parts
from gridsite.model.arrays import Bools, Complexes, Floats, Ints
from gridsite.model.circuit import BY_CONTROL, BY_LOAD, FIXED, NONE, Circuit, Records
from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.feeder import Feeder
from gridsite.model.grid import BASE_KVA

LEAK_PU = 1e-13  # to earth from a node that nothing is connected to

SYMMETRIC = 1e-12

# `own` is the earlier row of Y.
LINK = np.dtype([("value", np.complex128), ("y_row", np.int32), ("own", np.int32)])
# `held` is the part of its admittance that the matrix has, and `start` its voltage in the base case.
TERMINAL = np.dtype(
    [(name, np.complex128) for name in ("y", "held", "start")]
    + [(name, np.float64) for name in ("factor_squared", "weight")]
    + [(name, np.int32) for name in ("plus", "minus", "law", "p_scale", "q_scale")],
    align=True,
)
# A closed branch with the bus that it feeds, if any; or a source's bus; or the shunts, or the sources.
SPAN = np.dtype(
    [("z_squared", np.float64)]
    + [(name, np.int32) for name in ("first", "last", "branch", "bus", "first_gauge", "last_gauge")]
    + [(name, np.bool_) for name in ("is_source", "is_three_phase")],
    align=True,
)
SITE = np.dtype(
    [("start", np.complex128, 3), ("plus", np.int32, 3), ("minus", np.int32, 3), ("count", np.int64)]
)


class Network(NamedTuple):
    """The records of `model.circuit`, with rows of Y for points. A row's rating is inverted and squared."""

    core_start: int
    node_count: int
    source_scale: int  # the column of the scales that follows all others; then come 1 and each control
    profile_count: int  # `terms.summed` has the scales that come after those
    scale_count: int
    summands: Records
    inverse_pivots: Complexes
    lower_starts: Ints
    lower: Records  # negated, and by column
    upper_starts: Ints
    upper: Records  # negated, over the pivot, and by row
    sources: Records
    terminals: Records
    laws: Floats
    entries: Records
    rows: Records
    taps: Records
    probes: Records
    controls: Records
    gauges: Records
    spans: Records
    sites: Records  # [wiring × bus]
    passes_jumps: bool = False


def network_of(feeder: Feeder, load_group: Ints, demands: Demands, *, is_lean: bool) -> tuple[Network, Ints]:
    """And each point's row of Y. A lean matrix has only the linear part of each load."""
    circuit = feeder.circuit
    assert circuit is not None
    count, source_scale = len(circuit.node_names), int(load_group.max()) + 1 + len(GENERATOR_KINDS)
    given, places = with_terminals_for(circuit, demands)
    terminals = _terminals(circuit, given, load_group, source_scale, is_lean)
    first_free_scale = source_scale + 2 + len(circuit.controls)
    terminals, summands, scale_count = summed(circuit, demands, terminals, places, first_free_scale)
    matrix = _with_terminals(circuit.admittance, terminals)
    is_core = _must_be_core(circuit, terminals)
    order, core_start = _order(matrix, circuit.node_bus, is_core)
    try:
        factors = splu(
            sparse.csc_array(matrix[order][:, order]),
            "NATURAL",
            0.0,
            options={"SymmetricMode": True, "Equil": False},
        )
    except RuntimeError:
        factors = None
    if (
        factors is None
        or (factors.perm_r != np.arange(count)).any()
        or (factors.perm_c != factors.perm_r).any()
    ):
        raise InputError(
            f"{feeder.name}: its impedances cancel exactly (a resonance), so it has no power flow"
        )
    y_rows = np.concatenate([np.argsort(order), count + np.arange(len(circuit.taps) + 2)])
    pivots = factors.U.diagonal()
    lower, upper = sparse.tril(factors.L, -1, "csc"), sparse.triu(factors.U, 1, "csr")
    upper.data /= pivots.repeat(np.diff(upper.indptr))
    lower_links, upper_links = (_links(-each.data, each.indices, each.indptr) for each in (lower, upper))
    if (abs(matrix - matrix.T) > SYMMETRIC * abs(matrix)).nnz == 0:
        # As is usual. More of a large feeder then stays in the cache.
        upper, upper_links = lower, lower_links
    driven = np.flatnonzero(circuit.source_current)
    rows, row_place = _rows(feeder, circuit)

    def placed(records: Records, *names: str) -> Records:
        records = records.copy()
        for name in names or ("plus", "minus"):
            records[name] = y_rows[records[name]]
        if "row" in (records.dtype.names or ()):
            records["row"] = row_place[records["row"]]
        return records

    return Network(
        core_start,
        count,
        source_scale,
        column_count(demands),
        scale_count,
        summands,
        1 / pivots,
        lower.indptr.astype(np.int64),
        lower_links,
        upper.indptr.astype(np.int64),
        upper_links,
        _links(circuit.source_current[driven], y_rows[driven]),
        np.sort(placed(terminals), order="plus", kind="stable"),
        circuit.laws,
        placed(circuit.entries),
        placed(rows),
        placed(circuit.taps, "node", "common", "behind"),
        placed(circuit.probes),
        circuit.controls,
        placed(circuit.gauges),
        _spans(feeder, circuit, rows),
        placed(_sites(circuit)),
    ), y_rows


def _links(values: Complexes, y_rows: Any, starts: Any = None) -> Records:
    links = np.zeros(len(values), dtype=LINK)
    if starts is not None:
        links["own"] = np.arange(len(starts) - 1).repeat(np.diff(starts))
    links["value"], links["y_row"] = values, y_rows
    return links


def _terminals(
    circuit: Circuit, given: Records, load_group: Ints, source_scale: int, is_lean: bool
) -> Records:
    v = circuit.base_v
    terminals = np.zeros(len(given), dtype=TERMINAL)
    for name in ("y", "plus", "minus", "law"):
        terminals[name] = given[name]
    terminals["factor_squared"] = given["factor"] ** 2
    terminals["weight"] = np.where(given["y"], np.abs(given["y"]), 1.0) ** -2.0
    terminals["start"] = v[given["plus"]] - v[given["minus"]]
    groups = load_group[circuit.node_bus[np.maximum(given["plus"], given["minus"])]]
    for part in "pq":
        follows = given[f"{part}_follows"]
        terminals[f"{part}_scale"] = np.select(
            [follows >= 0, follows == BY_LOAD],
            [source_scale - len(GENERATOR_KINDS) + follows, groups],
            source_scale + 1 + FIXED - follows,
        )
    # With I = g(|U|) U, the part of the slope that is linear in U is g + |U| g' / 2.
    v_pu, laws = np.abs(terminals["start"]) * given["factor"], circuit.laws[given["law"]]
    here, higher = (law_factors(laws, v_pu * scale) for scale in (1, 1 + 1e-6))
    linear = (here + (higher - here) / 2e-6).clip(0, 2) if is_lean else np.ones((2, len(given)))
    is_on = np.append(circuit.controls["start"], 1.0)[np.maximum(BY_CONTROL - given["p_follows"], -1)]
    terminals["held"] = (
        (given["y"].real * linear[0] + 1j * given["y"].imag * linear[1]) * is_on * (given["y"].real >= 0)
    )
    return terminals


def _with_terminals(admittance: Any, terminals: Records) -> sparse.csr_array:
    count, each = admittance.shape[0], np.arange(len(terminals))
    ends = (np.concatenate([terminals["plus"], terminals["minus"]]) % (count + 1), np.tile(each, 2))
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(each)), ends), shape=(count + 1, len(each)))[
        :count
    ]
    matrix = admittance + (incidence * terminals["held"]) @ incidence.T
    return sparse.csr_array(matrix + sparse.diags_array(LEAK_PU * (np.abs(matrix.diagonal()) < LEAK_PU)))


def _must_be_core(circuit: Circuit, terminals: Records) -> Bools:
    """By node: those that inject, and those that a tap or a control reads."""
    is_core = np.zeros(len(circuit.node_names) + len(circuit.taps) + 2, dtype=bool)
    read = circuit.rows[circuit.rows["span"] == len(circuit.branch_kva) + parts.PROBES]
    ranges = [circuit.entries[first:last] for first, last in read[["first", "last"]].tolist()]
    for records in (terminals, circuit.probes, *ranges):
        is_core[records["plus"]] = is_core[records["minus"]] = True
    is_core[circuit.taps["node"]] = is_core[circuit.taps["common"]] = True
    return is_core[: len(circuit.node_names)] | (circuit.source_current != 0)


def _order(matrix: sparse.csr_array, node_bus: Ints, is_core: Bools) -> tuple[Ints, int]:
    """The nodes bus by bus, fewest neighbours first, and how many come before the core.

    A chain is halved and halved again, so that the way from any bus to the core is short.
    """
    group = np.where(node_bus == NONE, node_bus.max() + 1 + np.arange(len(node_bus)), node_bus)
    neighbours: dict[int, set[int]] = {bus: set() for bus in group.tolist()}
    for one, other in zip(*(group[ends].tolist() for ends in matrix.nonzero()), strict=True):
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    kept, height = set(group[is_core].tolist()), dict.fromkeys(neighbours, 0)
    rank: dict[int, int] = {}

    def eliminate(is_core_open: bool) -> None:
        waiting = sorted((len(others), height[bus], bus) for bus, others in neighbours.items())
        while waiting:
            degree, level, bus = heapq.heappop(waiting)
            is_current = bus in neighbours and (degree, level) == (len(neighbours[bus]), height[bus])
            if is_current and (is_core_open or (degree <= 2 and bus not in kept)):
                rank[bus], others = len(rank), neighbours.pop(bus)
                for other in others:
                    neighbours[other].discard(bus)
                    neighbours[other] |= others - {other}
                    height[other] = max(height[other], level + 1)
                    heapq.heappush(waiting, (len(neighbours[other]), height[other], other))

    eliminate(is_core_open=False)
    outer_count = len(rank)
    eliminate(is_core_open=True)
    ranks = np.array([rank[bus] for bus in group.tolist()])
    return ranks.argsort(kind="stable"), int((ranks < outer_count).sum())


def _rows(feeder: Feeder, circuit: Circuit) -> tuple[Records, Ints]:
    """In the order of their spans, and the new place of each. The user's rating replaces the model's."""
    rows, branches = circuit.rows.copy(), feeder.closed_branches
    kva = np.array([branch.rating_kva or np.inf for branch in branches])
    each_phase_pu = kva / BASE_KVA / [branch.phases for branch in branches]
    is_new = rows["is_judged"] & (kva != circuit.branch_kva)[rows["owner"]]
    rows["rating"] = np.where(is_new, each_phase_pu[rows["owner"]], rows["rating"]) ** -2.0
    order = rows["span"].argsort(kind="stable")
    return rows[order], np.append(order.argsort(), NONE)


def _spans(feeder: Feeder, circuit: Circuit, rows: Records) -> Records:
    grid, branch_count = feeder.grid, len(circuit.branch_kva)
    sources, fed = np.flatnonzero(grid.is_source), np.flatnonzero(~grid.is_source)
    with_rows = branch_count + parts.PROBES
    spans = np.zeros(with_rows + len(sources), dtype=SPAN)
    starts = rows["span"].searchsorted(np.arange(with_rows + 1))
    spans["first"][:with_rows], spans["last"][:with_rows] = starts[:-1], starts[1:]
    spans["branch"] = spans["bus"] = NONE
    spans["branch"][:branch_count], spans["z_squared"][:branch_count] = (
        range(branch_count),
        np.abs(grid.z_pu) ** 2,
    )
    spans["bus"][grid.tree.feeding_branch[fed]], spans["bus"][with_rows:] = fed, sources
    spans["is_source"][branch_count + parts.SOURCES :] = True
    spans["first_gauge"], spans["last_gauge"] = (
        circuit.gauges["bus"].searchsorted(spans["bus"], side) for side in ("left", "right")
    )
    spans["is_three_phase"] = circuit.is_three_phase[spans["bus"]]
    return spans


def _sites(circuit: Circuit) -> Records:
    wired = circuit.wired.reshape(-1, 3)
    used_first = np.argsort(~wired, axis=1, kind="stable")[:, :, None]
    pairs = np.take_along_axis(np.tile(circuit.pairs, (parts.WIRINGS, 1, 1)), used_first, axis=1)
    sites, v = np.zeros(len(wired), dtype=SITE), circuit.base_v
    sites["count"], sites["plus"], sites["minus"] = wired.sum(axis=1), pairs[:, :, 0], pairs[:, :, 1]
    sites["start"] = v[pairs[:, :, 0]] - v[pairs[:, :, 1]]
    return sites
