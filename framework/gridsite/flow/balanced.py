"""The power flow of a balanced feeder, for batches of plans and states, with its taps where they are told."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsite.flow.batches import Request, in_whole_blocks, plans_and_states
from gridsite.flow.block import work_area
from gridsite.flow.factors import Factors, factorise
from gridsite.flow.inverter_buses import control_of
from gridsite.flow.inverters import Inverters, inverters_of
from gridsite.flow.lanes import WIDTH
from gridsite.flow.own_branches import own_branches
from gridsite.flow.own_layout import own_layout
from gridsite.flow.parallels import as_radial
from gridsite.flow.records import NONE, OWN_FEEDING, SUMMARY_ROWS, TAP
from gridsite.flow.results import NO_INVERTERS, Flows, Snapshot
from gridsite.flow.sensitivities import Linearisation
from gridsite.flow.sweep import solve_balanced
from gridsite.flow.terms import term_table
from gridsite.flow.threads import in_shares, thread_count
from gridsite.flow.volt_var import VoltVar
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import Grid
from gridsite.model.networks import Networks
from gridsite.model.profiles import Term

SEARCH_TOLERANCE_PU = 1e-8
TIGHT_TOLERANCE_PU = 1e-12
MAX_ITERATIONS = 100
MAX_TIGHT_ITERATIONS = 1000

_SEARCH_ACCURACY = (SEARCH_TOLERANCE_PU, MAX_ITERATIONS)
_TIGHT_ACCURACY = (TIGHT_TOLERANCE_PU, MAX_TIGHT_ITERATIONS)
_NO_OPTIONS = (None,) * 7  # the arguments of `solve_balanced` up to `general`
_NO_COLUMNS = np.empty((0, 0))
_NO_BUS_DETAILS = np.empty((3, 0, 0))
_NO_BRANCH_DETAILS = np.empty((0, 0))


class Solved(NamedTuple):
    """The results as a sweep writes them: flows on the last axis, and padded to whole blocks."""

    summary: Floats
    by_bus: Floats
    by_branch: Floats
    by_inverter: Floats


class _Layout(NamedTuple):
    """One way to solve the feeder."""

    network: tuple[Any, ...]  # as `solve_balanced` takes it
    links_and_branches: tuple[NDArray[Any], NDArray[Any]]
    taps: NDArray[Any]
    pattern: Any  # where each plan has its own network: what fills the lanes with it
    own_lane_sets: int
    node_count: int


class BalancedSolver:
    """Factorises once, then solves any number of batches as a `Solver`. Threads may share it."""

    def __init__(
        self,
        networks: Networks,
        load_group: Ints | None = None,
        terms: Sequence[Term] = (),
        threads: int | None = None,
    ) -> None:
        self.networks, self.feeder, self.terms = networks, networks.feeder, tuple(terms)
        self.sensitivities = Linearisation(networks)
        self._grid = grid = self.feeder.grid
        self._threads = threads or thread_count()
        self._bus_count = len(grid.kv)
        self._profile_count = max((term.column + 1 for term in terms), default=0)
        self.load_group = np.zeros(self._bus_count, dtype=np.int64) if load_group is None else load_group
        factors = factorise(grid, load_group)
        self._scale_count = factors.scale_count
        self._shared = self._layout(factors)
        radial, self._radial, self._own_radial = as_radial(grid), None, None
        if radial is not None and self._keeps_its_taps(radial):
            factors = factors if radial is grid else factorise(radial, load_group)
            self._radial = self._shared if radial is grid else self._layout(factors)
            if networks.alternatives and (branches := own_branches(networks, radial, factors)):
                self._own_radial = self._layout(factors, branches, len(factors.nodes) * OWN_FEEDING // WIDTH)
        if networks.alternatives or self.feeder.regulating:
            self._own = self._layout(*own_layout(networks, load_group))

    def solve(
        self,
        buses: Ints,
        p_kw: Floats,
        q_kvar: Floats,
        scales: Floats | None = None,
        *,
        profiles: Floats | None = None,
        chosen: Ints | None = None,
        volt_var: VoltVar | None = None,
        details: bool = False,
        tight: bool = False,
    ) -> Flows:
        if (
            self._radial
            and profiles is None
            and chosen is None
            and volt_var is None
            and not (details or tight)
        ):
            return self._plain_summaries(self._radial, buses, p_kw, q_kvar, scales)
        request = Request(buses, p_kw, q_kvar, scales, profiles, chosen, details, tight, volt_var)
        return Flows(self._grid, p_kw.shape[:2], *self.sweep(request))

    def base_case(self) -> Snapshot:
        nothing = np.empty((1, 1, 0))
        flows = self.solve(np.empty((1, 0), dtype=np.int64), nothing, nothing, details=True, tight=True)
        return flows.snapshot()

    def sweep(
        self,
        request: Request,
        flows: Ints | None = None,
        ratios: Floats | None = None,
        taps: Ints | None = None,
    ) -> Solved:
        """Every plan in every state, or only these `flows` with these tap `ratios` [flow, moving tap].

        `taps` are the places of those among `Networks.may_regulate`. The summary then has a further row for
        the voltage that each of those taps controls.
        """
        buses, p_kw, q_kvar, scales, profiles, chosen, details, tight, volt_var = request
        plans, states = plans_and_states(buses, p_kw, q_kvar, scales, self._scale_count)
        if profiles is not None and (len(profiles) != states or profiles.shape[1] < self._profile_count):
            raise ValueError(f"profiles must be {(states, self._profile_count)}, not {profiles.shape}")
        count, tap_count = (plans * states, 0) if ratios is None else ratios.shape
        padded, by_bus, by_branch = in_whole_blocks(count), _NO_BUS_DETAILS, _NO_BRANCH_DETAILS
        if details:
            by_bus = np.empty((3, self._bus_count, padded))
            by_branch = np.zeros((self._grid.branch_count, padded))
        summary, is_summary = np.empty((SUMMARY_ROWS + tap_count, padded)), not (details or tight)
        inverters = inverters_of(volt_var, plans, buses.shape[1], padded if details else 0)

        # The power sweep serves where it can. `general` is what the current sweep needs besides.
        general, layout = None, self._radial if chosen is None else self._own_radial
        if not (is_summary and layout):
            layout = self._own if chosen is not None or tap_count else self._shared
            general = (*layout.links_and_branches, by_bus, by_branch, is_summary and not inverters)
        changing = (layout.pattern, self._checked(chosen, plans)) if layout.pattern else None
        arguments: tuple[Any, ...] = (
            (flows, ratios, layout.taps[taps]) if tap_count else None,
            *((None, changing) if general else (changing, None)),
            general,
            *layout.network,
            *(_TIGHT_ACCURACY if tight else _SEARCH_ACCURACY),
            *(buses, p_kw, q_kvar, _NO_COLUMNS if scales is None else scales),
            *(_NO_COLUMNS if profiles is None else profiles, summary),
        )
        solve_share = partial(_solve_share, layout, tap_count, inverters, arguments)
        if not in_shares(solve_share, count, self._bus_count, self._threads):
            raise IndexError(
                f"bus positions must be from 0 to {self._bus_count - 1}, and versions must exist"
            )
        return Solved(summary, by_bus, by_branch, inverters.kvar if inverters and details else NO_INVERTERS)

    def _plain_summaries(
        self, radial: _Layout, buses: Ints, p_kw: Floats, q_kvar: Floats, scales: Floats | None
    ) -> Flows:
        """What `sweep` gives for the usual batch of a search, without the set-up that it does not need."""
        plans, states = shape = plans_and_states(buses, p_kw, q_kvar, scales, self._scale_count)
        summary = np.empty((SUMMARY_ROWS, in_whole_blocks(plans * states)))
        batch = (buses, p_kw, q_kvar, _NO_COLUMNS if scales is None else scales, _NO_COLUMNS, summary)
        arguments: tuple[Any, ...] = _NO_OPTIONS + radial.network + _SEARCH_ACCURACY + batch
        if not in_shares(partial(solve_balanced, *arguments), plans * states, self._bus_count, self._threads):
            raise IndexError(f"bus positions must be from 0 to {self._bus_count - 1}")
        return Flows(self._grid, shape, summary, _NO_BUS_DETAILS, _NO_BRANCH_DETAILS)

    def _checked(self, chosen: Ints | None, plans: int) -> Ints:
        as_given = self.networks.as_given
        chosen = np.tile(as_given, (plans, 1)) if chosen is None else chosen
        if chosen.shape != (plans, len(as_given)):
            raise ValueError(f"chosen must be {(plans, len(as_given))}, not {chosen.shape}")
        return np.require(chosen, np.int64, ["C", "W"])

    def _layout(self, factors: Factors, pattern: Any = None, own_lane_sets: int = 0) -> _Layout:
        grid, nodes, y_row_of_bus = self._grid, factors.nodes, factors.y_row_of_bus
        terms, lane_sets, has_zip = term_table(self.feeder, self.terms, factors)
        has_shunts = bool(
            grid.shunt_y_pu.any() or (self.networks.versions if pattern else grid).end_y_pu.any()
        )
        sizes = (factors.free_count, factors.scale_count, lane_sets, has_zip, has_shunts)

        taps = np.zeros(len(self.networks.may_regulate), dtype=TAP)
        row_of = {branch_id: row for row, branch_id in enumerate(factors.branches["branch"].tolist())}
        column_of = {branch_id: column for column, branch_id in enumerate(self.networks.changeable.tolist())}
        controlled_rows = y_row_of_bus[self.networks.controlled_buses]
        for index, branch_id in enumerate(self.networks.may_regulate.tolist()):
            controlled, changer = controlled_rows[index], self.networks.regulator_of(branch_id)
            taps[index] = (
                controlled,
                row_of.get(branch_id, NONE),
                column_of.get(branch_id, NONE),
                changer.at_to_bus,
            )
            if branch_id in row_of and branch_id in self.feeder.regulating:
                nodes["tap"][controlled] = index
        network = (nodes, factors.generation, terms, y_row_of_bus, *sizes)
        return _Layout(network, (factors.links, factors.branches), taps, pattern, own_lane_sets, len(nodes))

    def _keeps_its_taps(self, radial: Grid) -> bool:
        """Whether the power sweep can move them: each feeds its to bus, from the winding at the other end.

        Transformers in parallel count as one there, so they must be sure to move together.
        """
        feeder, regulating = self.feeder, self.feeder.regulating
        kept = radial.rows(np.isin(radial.branch_ids, [*regulating]))
        feeds = radial.branch_ids[radial.tree.feeding_branch[kept.to_bus]] == kept.branch_ids
        if (
            not feeds.all()
            or radial.is_source[kept.to_bus].any()
            or any(each.at_to_bus or each.controls_from_bus for each in regulating.values())
        ):
            return False
        kv, by_level = self._grid.kv, dict[tuple[float, float], list[int]]()
        for branch_id, *ends in zip(
            self._grid.branch_ids, self._grid.from_bus, self._grid.to_bus, strict=True
        ):
            if regulating and feeder.is_transformer(feeder.branches[branch_id]):
                by_level.setdefault((min(kv[ends]), max(kv[ends])), []).append(branch_id)
        merged = (ids for ids in by_level.values() if not np.isin(ids, radial.branch_ids).all())
        return all(len({regulating.get(branch_id) for branch_id in ids}) == 1 for ids in merged)


def _solve_share(
    layout: _Layout, tap_count: int, inverters: Inverters | None, arguments: tuple[Any, ...], *share: Any
) -> bool:
    """Solves one thread's share of the flows, in work areas of its own."""
    own = work_area(layout.own_lane_sets) if layout.own_lane_sets else None
    ratios = work_area(tap_count) if tap_count else None
    control = control_of(inverters, layout.node_count) if inverters else None
    return solve_balanced(own, ratios, control, *arguments, *share)
