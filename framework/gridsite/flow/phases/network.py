"""Factorises each network of a circuit, and lays it out for the sweep.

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
from gridsite.model.circuit_changes import rated_circuit
from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.feeder import Feeder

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
# `weight` is each phase's in the mean per-unit voltage across a device.
SITE = np.dtype(
    [
        ("start", np.complex128, 3),
        ("weight", np.float64, 3),
        ("plus", np.int32, 3),
        ("minus", np.int32, 3),
        ("count", np.int64),
    ]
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


class Layout:
    """What all the networks of a feeder share. A lean matrix has only the linear part of each load.

    A change joins no buses that were not joined before, so one order of elimination serves them all.
    `y_rows` has each point's row of Y, and `as_given` is the network without changes.
    """

    def __init__(self, feeder: Feeder, load_group: Ints, demands: Demands, *, is_lean: bool) -> None:
        assert feeder.circuit is not None
        self.circuit = circuit = rated_circuit(feeder.circuit, feeder.closed_branches)
        count, source_scale = len(circuit.node_names), int(load_group.max()) + 1 + len(GENERATOR_KINDS)
        given, places = with_terminals_for(circuit, demands)
        terminals = _terminals(circuit, given, load_group, source_scale, is_lean)
        first_free_scale = source_scale + 2 + len(circuit.controls)
        terminals, summands, scale_count = summed(circuit, demands, terminals, places, first_free_scale)
        self._name, self._spans = feeder.name, _spans(feeder, circuit)
        self._added = _held_admittance(circuit.admittance, terminals)
        is_core = _must_be_core(circuit, terminals)
        self._order, core_start = _order(circuit.admittance + self._added, circuit.node_bus, is_core)
        self.y_rows = np.concatenate([np.argsort(self._order), count + np.arange(len(circuit.taps) + 2)])
        driven = np.flatnonzero(circuit.source_current)
        self.as_given = Network(
            core_start=core_start,
            node_count=count,
            source_scale=source_scale,
            profile_count=column_count(demands),
            scale_count=scale_count,
            summands=summands,
            sources=_links(circuit.source_current[driven], self.y_rows[driven]),
            terminals=np.sort(self._placed(terminals), order="plus", kind="stable"),
            laws=circuit.laws,
            controls=circuit.controls,
            gauges=self._placed(circuit.gauges),
            sites=self._placed(_sites(circuit)),
            **self._factors(circuit),
            **self._currents(circuit, feeder.grid.z_pu),
        )

    def changed(self, circuit: Circuit, z_pu: Complexes) -> Network:
        """`circuit` is this one's with changes, and `z_pu` is that of its outline's closed branches."""
        network = self.as_given._replace(controls=circuit.controls)
        if not circuit.units:
            return network
        return network._replace(**self._factors(circuit), **self._currents(circuit, z_pu))

    def _factors(self, circuit: Circuit) -> dict[str, Any]:
        matrix = sparse.coo_array(circuit.admittance + self._added)
        ends = (self.y_rows[matrix.row], self.y_rows[matrix.col])
        matrix = sparse.csc_array((matrix.data, ends), shape=matrix.shape)
        try:
            factors = splu(matrix, "NATURAL", 0.0, options={"SymmetricMode": True, "Equil": False})
        except RuntimeError:
            factors = None
        if (
            factors is None
            or (factors.perm_r != np.arange(len(self._order))).any()
            or (factors.perm_c != factors.perm_r).any()
        ):
            raise InputError(
                f"{self._name}: its impedances cancel exactly (a resonance), so it has no power flow"
            )
        pivots = factors.U.diagonal()
        lower = upper = sparse.tril(factors.L, -1, "csc")
        lower_links = upper_links = _links(-lower.data, lower.indices, lower.indptr)
        # The matrix is usually symmetric. More of a large feeder then stays in the cache.
        if (abs(matrix - matrix.T) > SYMMETRIC * abs(matrix)).nnz:
            upper = sparse.triu(factors.U, 1, "csr")
            upper.data /= pivots.repeat(np.diff(upper.indptr))
            upper_links = _links(-upper.data, upper.indices, upper.indptr)
        return {
            "inverse_pivots": 1 / pivots,
            "lower_starts": lower.indptr.astype(np.int64),
            "lower": lower_links,
            "upper_starts": upper.indptr.astype(np.int64),
            "upper": upper_links,
        }

    def _currents(self, circuit: Circuit, z_pu: Complexes) -> dict[str, Any]:
        """The rows go in the order of their spans."""
        order = circuit.rows["span"].argsort(kind="stable")
        rows, place = self._placed(circuit.rows.take(order)), np.append(order.argsort(), NONE)
        rows["rating"] **= -2.0
        taps, probes = self._placed(circuit.taps, "node", "common", "behind"), self._placed(circuit.probes)
        taps["row"], probes["row"] = place[taps["row"]], place[probes["row"]]
        spans, with_rows = self._spans.copy(), len(z_pu) + parts.PROBES
        starts = rows["span"].searchsorted(np.arange(with_rows + 1))
        spans["first"][:with_rows], spans["last"][:with_rows] = starts[:-1], starts[1:]
        spans["z_squared"][: len(z_pu)] = np.abs(z_pu) ** 2
        entries = self._placed(circuit.entries)
        return {"entries": entries, "rows": rows, "taps": taps, "probes": probes, "spans": spans}

    def _placed(self, records: Records, *names: str) -> Records:
        records = records.copy()
        for name in names or ("plus", "minus"):
            records[name] = self.y_rows[records[name]]
        return records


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


def _held_admittance(admittance: Any, terminals: Records) -> sparse.csc_array:
    """What the matrix has besides the circuit's own admittance."""
    count, each = admittance.shape[0], np.arange(len(terminals))
    ends = (np.concatenate([terminals["plus"], terminals["minus"]]) % (count + 1), np.tile(each, 2))
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(each)), ends), shape=(count + 1, len(each)))[
        :count
    ]
    held = (incidence * terminals["held"]) @ incidence.T
    is_loose = np.abs(admittance.diagonal() + held.diagonal()) < LEAK_PU
    return sparse.csc_array(held + sparse.diags_array(LEAK_PU * is_loose))


def _must_be_core(circuit: Circuit, terminals: Records) -> Bools:
    """By node: those that inject, and those that a tap or a control reads."""
    is_core = np.zeros(len(circuit.node_names) + len(circuit.taps) + 2, dtype=bool)
    read = circuit.rows[circuit.rows["span"] == len(circuit.branch_kva) + parts.PROBES]
    ranges = [circuit.entries[first:last] for first, last in read[["first", "last"]].tolist()]
    for records in (terminals, circuit.probes, *ranges):
        is_core[records["plus"]] = is_core[records["minus"]] = True
    is_core[circuit.taps["node"]] = is_core[circuit.taps["common"]] = True
    return is_core[: len(circuit.node_names)] | (circuit.source_current != 0)


def _order(matrix: sparse.csc_array, node_bus: Ints, is_core: Bools) -> tuple[Ints, int]:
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


def _spans(feeder: Feeder, circuit: Circuit) -> Records:
    """Without their rows and impedances, which a change may alter."""
    grid, branch_count = feeder.grid, len(circuit.branch_kva)
    sources, fed = np.flatnonzero(grid.is_source), np.flatnonzero(~grid.is_source)
    with_rows = branch_count + parts.PROBES
    spans = np.zeros(with_rows + len(sources), dtype=SPAN)
    spans["branch"] = spans["bus"] = NONE
    spans["branch"][:branch_count] = range(branch_count)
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
    factors = np.take_along_axis(
        np.tile(_pair_factors(circuit), (parts.WIRINGS, 1)), used_first[:, :, 0], axis=1
    )
    sites["weight"] = factors / np.maximum(sites["count"], 1)[:, None]
    return sites


def _pair_factors(circuit: Circuit) -> Floats:
    """[bus, phase]: the factor of the gauge that has the device's own two nodes.

    Where none has, the device is across both legs of a centre-tapped winding, and each leg has a gauge.
    """
    gauges, factors = circuit.gauges, np.empty(circuit.pairs.shape[:2])
    factors[gauges["bus"]] = gauges["factor"][:, None] / 2
    ends = np.column_stack([gauges["plus"], gauges["minus"]])
    own, phases = np.nonzero((circuit.pairs[gauges["bus"]] == ends[:, None]).all(axis=2))
    factors[gauges["bus"][own], phases] = gauges["factor"][own]
    return factors
