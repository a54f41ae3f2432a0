"""How much more load, and how much more generation, each bus can take by itself in every state.

A probe is a constant power at unity power factor at one bus. All probes grow together, in batches, until each
has met a limit. A place that is already past a limit only has to get no worse. On a large radial feeder, many
probes at once are solved on a ladder, since a whole flow for each would take time by the buses squared.
"""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.device_kind import DeviceKind
from gridsite.model.elements import BusId
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.case import NUMBERS_AT_ONCE, PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.limits import UNCHANGED
from gridsite.planning.design.batch import Batch
from gridsite.planning.findings.ladder.rungs import Ladder, ladder_of, radial_grid
from gridsite.planning.problems.reduction import critical_rows, outer_rows
from gridsite.progress import Progress

FIRST_SWING_PU = 0.03  # a probe starts at about this change of voltage, and doubles
UNLIMITED = 1e4  # times the feeder's load
RELATIVE_TOLERANCE, TOLERANCE_KW = 1e-5, 1e-3
DIVERGED = 1.0  # the excess of a flow that does not converge
NO_ROOM = -0.75 * UNCHANGED  # at half its power, the excess of a probe that only uses up that tolerance
TIGHTEST_ROWS = 16  # for each limit
WHOLE_TABLE_WORK = 1.5e8  # buses times flows that checks in every row of a long table may take
LADDER_FROM_BUSES, LADDER_FROM_PROBES = 1000, 256  # with fewer, whole flows are as quick
PROBE = "<probe>"  # no kind can have this name


@dataclass(frozen=True)
class BusHosting:
    """A limit is given by its name, or is `convergence`. With none, the kW are infinite."""

    bus: BusId
    load_kw: float
    load_limit: str
    generation_kw: float
    generation_limit: str
    load_place: str
    load_when: str
    generation_place: str
    generation_when: str


class Hosting(NamedTuple):
    buses: tuple[BusHosting, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]


class _Worst(NamedTuple):
    """Arrays are by probe. The limit is its place among those of the network, or -1 if the flow diverged."""

    excess: Floats
    row: Ints
    limit: Ints
    place: Ints


def hosting_capacity(verified: Evaluation, progress: Progress) -> Hosting:
    """`verified` is the feeder with its plan, if it has one."""
    feeder = verified.case.feeder
    if not verified.flows.converged.all():
        reason = verified.flows.failure(0, int(verified.flows.converged[0].argmin()))
        raise InputError(
            f"the power flow of this plan does not converge, so there is no room to look for: {reason}"
        )
    fed = np.flatnonzero(~feeder.grid.is_source)
    probes = Probes(verified, np.tile(fed, 2), np.repeat([1.0, -1.0], len(fed)))
    kw, rows, assumptions = _capacities_kw(verified, probes, progress)
    found = dict(
        zip(
            zip(probes.bus.tolist(), probes.sign.tolist(), strict=True),
            _findings(probes, kw, rows),
            strict=True,
        )
    )
    buses = []
    for position, bus in enumerate(feeder.bus_ids):
        load, generation = (found.get((position, sign), (np.inf, "none", "", "")) for sign in (1.0, -1.0))
        buses.append(BusHosting(bus, *load[:2], *generation[:2], *load[2:], *generation[2:]))
    warning = (
        "Some place is past a limit already. A bus can take only what makes no such place worse, which is "
        "often nothing. Mend that first with a plan, or widen the limits."
    )
    warnings = (warning,) * bool(probes.excesses.max() > 0)
    if verified.case.base.max_loading_pct is None:
        warnings += (
            "No branch has a rating, so buses near the source seem to take far more than any line could "
            "carry. Set limits.rating_a.",
        )
    return Hosting(tuple(buses), (*_control_assumptions(verified), *assumptions), warnings)


def _control_assumptions(verified: Evaluation) -> Iterator[str]:
    if verified.batch.schedule is not None:
        yield (
            "Flexible devices and storage keep the schedule that they have without the further load or "
            "generation. They make no room for it, so where they just keep a limit, next to nothing is left."
        )
    if len(verified.batch.lineup.with_volt_var) or verified.case.generators.has_volt_var:
        yield "Volt-var control responds to the further load or generation, which has no such control itself."


class Probes:
    """Each is at a `bus`, and its `sign` is 1 for load and -1 for generation."""

    def __init__(self, verified: Evaluation, bus: Ints, sign: Floats) -> None:
        self.case, self._plan, self.bus, self.sign = verified.case, verified.batch, bus, sign
        self.excesses = np.array(
            [limit.excess(verified.worst_by_state(limit)[0]) for limit in self.case.limits.of_network]
        )
        self._radial = radial_grid(self.case) if len(self.case.feeder.buses) >= LADDER_FROM_BUSES else None
        self._ladder_of = functools.lru_cache(maxsize=1)(self._ladder)

    def _ladder(self, row: int) -> Ladder | None:
        return None if self._radial is None else ladder_of(self.case, self._radial, self._plan, row)

    def is_past(self, rows: Ints) -> Bools:
        """For each row, whether some place is at or past a limit without any probe."""
        return self.excesses[:, rows].max(axis=0) > -UNCHANGED

    def worst(self, probes: Ints, kw: Floats, rows: Ints, *, located: bool = False) -> _Worst:
        """Over these rows. Without `located`, the places mean nothing."""
        if self._radial is None or len(probes) < LADDER_FROM_PROBES:
            return self._in_whole_flows(probes, kw, rows, located)
        worst = _Worst(np.full(len(probes), -np.inf), *np.zeros((3, len(probes)), dtype=np.int64))
        for row in rows.tolist():
            found = _Worst(np.full(len(probes), np.nan), *np.full((3, len(probes)), row))
            if ladder := self._ladder_of(row):
                found.excess[:], found.limit[:], found.place[:] = ladder.worst(
                    self.bus[probes], self.sign[probes] * kw
                )
            if len(left := np.flatnonzero(np.isnan(found.excess))):
                solved = self._in_whole_flows(probes[left], kw[left], np.array([row]), located)
                for kept, new in zip(found, solved, strict=True):
                    kept[left] = new
            worst = _Worst(
                *(np.where(found.excess > worst.excess, *pair) for pair in zip(found, worst, strict=True))
            )
        return worst

    def excess_by_row(self, probe: int, kw: Floats, rows: Ints) -> Floats:
        """The largest in each of these rows, for one probe that has a power of its own in each."""
        sign, kw_by_row = self.sign[[probe]], np.zeros(len(self.case.states))
        batch = self._plan.with_another(PROBE, DeviceKind(output=PROBE), self.bus[[probe]], sign)
        excess, kw_by_row[rows] = np.zeros_like(kw_by_row), kw
        for details in (False, True):
            for own_rows, part in self.case.parts(rows[self.is_past(rows) == details]):
                outputs = {**part.states.outputs, PROBE: kw_by_row[own_rows]}
                probed = self.case.within(dataclasses.replace(part.states, outputs=outputs))
                relaxations = self._relaxations(part) if details else None
                excess[own_rows] = self._excess(probed, batch, relaxations)[0][0].max(axis=0)
        return excess[rows]

    def _in_whole_flows(self, probes: Ints, kw: Floats, rows: Ints, located: bool) -> _Worst:
        worst = _Worst(np.full(len(probes), -np.inf), *np.zeros((3, len(probes)), dtype=np.int64))
        for own_rows, part in self.case.parts(rows):
            details = located or self.is_past(own_rows).any()
            relaxations = self._relaxations(part) if details else None
            length = max(NUMBERS_AT_ONCE // (len(own_rows) * len(part.feeder.buses)), 1)
            for start in range(0, len(probes), length):
                some = np.arange(start, min(start + length, len(probes)))
                excess, places = self._excess(part, self._batch(probes[some], kw[some]), relaxations)
                by_probe = excess.reshape(len(some), -1)
                is_worse, at = by_probe.max(axis=1) > worst.excess[some], by_probe.argmax(axis=1)
                limit, state = np.divmod(at, len(own_rows))
                place = places[np.arange(len(some)), (limit - 1).clip(0), state]
                for kept, new in zip(
                    worst, (by_probe.max(axis=1), own_rows[state], limit - 1, place), strict=True
                ):
                    kept[some[is_worse]] = new[is_worse]
        return worst

    def _relaxations(self, part: PlanningCase) -> list[Floats]:
        solved = evaluate(part, self._plan, details=True, tight=True)
        return [limit.relaxation(solved.by_place(limit)) for limit in part.limits.of_network]

    def _excess(
        self, part: PlanningCase, batch: Batch, relaxations: list[Floats] | None
    ) -> tuple[Floats, Ints]:
        """[probe, convergence and then each limit, state], and the places [probe, limit, state]."""
        solved, limits = evaluate(part, batch, details=relaxations is not None), part.limits.of_network
        flows = solved.flows
        if relaxations is None:
            by_place = [limit.excess(solved.worst_by_state(limit))[:, :, None] for limit in limits]
        else:
            by_place = [
                limit.excess(solved.by_place(limit) + relaxation)
                for limit, relaxation in zip(limits, relaxations, strict=True)
            ]
        excess = [np.where(flows.converged, each.max(axis=2), -np.inf) for each in by_place]
        diverged = np.where(flows.converged, -np.inf, DIVERGED)
        return np.stack([diverged, *excess], axis=1), np.stack(
            [each.argmax(axis=2) for each in by_place], axis=1
        )

    def _batch(self, probes: Ints, kw: Floats) -> Batch:
        return self._plan.with_another(PROBE, DeviceKind(), self.bus[probes], self.sign[probes] * kw)


def _capacities_kw(
    verified: Evaluation, probes: Probes, progress: Progress
) -> tuple[Floats, Ints, tuple[str, ...]]:
    """And the rows that bind. In a long table, those that a probe fails in join a few to begin with."""
    case, every = verified.case, np.arange(len(probes.bus))
    all_rows = np.arange(len(case.states))
    rows = np.unique(probes.excesses.argmax(axis=1)) if case.is_long else all_rows
    progress("Hosting capacity", 0.0, f"{len(every) // 2:,} buses")
    kw = first_failures_kw(probes, every, rows)
    if not case.is_long:
        return kw, rows, ()
    watched = np.union1d(
        critical_rows(case)
        if case.states.profiles
        else outer_rows(case.states.with_outputs(verified.batch.lineup.outputs)),
        probes.excesses.argsort(kind="stable")[:, -TIGHTEST_ROWS:],
    )
    affordable = int(WHOLE_TABLE_WORK / (len(all_rows) * len(case.feeder.buses)))
    sample = np.unique(np.linspace(0, len(every) - 1, min(max(affordable, 2), len(every))).astype(np.int64))
    while True:
        for share, (checked, among) in enumerate(((every, watched), (sample, all_rows)), 1):
            progress("Hosting capacity", share / 3, f"checking in {len(among):,} states")
            count = len(rows)
            while len(checked := checked[np.isfinite(kw[checked])]):
                worst = probes.worst(checked, kw[checked], among)
                is_failing = (worst.excess > 0) & ~np.isin(worst.row, rows)
                checked, rows = checked[worst.excess > 0], np.union1d(rows, worst.row[is_failing])
                kw[checked] = first_failures_kw(probes, checked, rows)
                checked = checked[: len(checked) * is_failing.any()]
        if len(rows) == count or len(sample) == len(every):
            break
        watched = np.union1d(watched, rows)
    note = (
        f"Every hosting capacity holds in the {len(watched):,} outermost and tightest states. A sample of "
        f"{len(sample):,} of the {len(every):,} was also solved in all {len(all_rows):,}, and no other "
        "state binds there."
    )
    return kw, rows, (note,) * (len(sample) < len(every))


def first_failures_kw(probes: Probes, chosen: Ints, rows: Ints) -> Floats:
    """The most that holds, by doubling and then by Chandrupatla's method."""
    from scipy.optimize.elementwise import find_root

    feeder = probes.case.feeder
    distance_pu = feeder.grid.tree.distance_pu[probes.bus[chosen]]
    high = np.minimum(FIRST_SWING_PU * BASE_KVA / distance_pu, feeder.gross_load_kw)
    low, growing = np.zeros(len(chosen)), np.arange(len(chosen))
    while len(growing):
        growing = growing[probes.worst(chosen[growing], high[growing], rows).excess <= 0]
        low[growing], high[growing] = high[growing], 2 * high[growing]
        is_unlimited = low[growing] > UNLIMITED * feeder.gross_load_kw
        low[growing[is_unlimited]], growing = np.inf, growing[~is_unlimited]
    if len(limited := np.flatnonzero(np.isfinite(low))):
        found = find_root(
            lambda kw, own: probes.worst(own.astype(np.int64), kw, rows).excess,
            (low[limited], high[limited]),
            args=(chosen[limited],),
            tolerances={"xrtol": RELATIVE_TOLERANCE, "xatol": TOLERANCE_KW},
        )
        low[limited] = np.where(found.f_x <= 0, found.x, np.minimum(*found.bracket))
    return low


def _findings(probes: Probes, kw: Floats, rows: Ints) -> Iterator[tuple[float, str, str, str]]:
    """For each probe: its kW, and the limit, place and state that stop it."""
    case, every, is_limited = probes.case, np.arange(len(kw)), np.isfinite(kw)
    beyond_kw = np.where(is_limited, kw * (1 + 4 * RELATIVE_TOLERANCE) + 2 * TOLERANCE_KW, 0)
    worst = probes.worst(every, beyond_kw, rows, located=True)
    if probes.excesses.max() > -UNCHANGED:  # one that only used up the tolerance of "no worse" has no room
        halfway = probes.worst(every, beyond_kw / 2, rows).excess
        kw = np.where(is_limited & (halfway > NO_ROOM), 0.0, kw)
    for index in every:
        when = str(case.states.labels[worst.row[index]]) if len(case.states) > 1 else ""
        if not is_limited[index]:
            yield np.inf, "none", "", ""
        elif worst.limit[index] < 0:
            yield float(kw[index]), "convergence", "feeder", when
        else:
            limit = case.limits.of_network[worst.limit[index]]
            yield float(kw[index]), limit.name, limit.place_name(case.feeder, worst.place[index]), when
