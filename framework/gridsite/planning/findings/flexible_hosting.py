"""The largest flexible connection at each bus that loses at most a stated share of its energy.

A connection of S kW asks for S a in a row whose output is a. If the row has room for h kW, it loses what
is above that. So with t = h / a, and e the row's share of all the energy, the share that is lost is

    Σ e max(1 - t / S, 0).

Only rows with t < S count. The room in a few rows gives an estimate of S. One pass through the table, a
little above that estimate, then finds the rows that count, and only these have their room worked out.
Where such a pass for every bus would take too long, a sample of the rows stands for the table.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsite.errors import InputError
from gridsite.host.parameters import suggestion
from gridsite.model.arrays import Floats, Ints
from gridsite.model.states import OperatingStates
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.findings.hosting import (
    NO_ROOM,
    TOLERANCE_KW,
    BusHosting,
    Hosting,
    Probes,
    first_failures_kw,
)
from gridsite.planning.settings import HostingSettings
from gridsite.progress import Progress

SIGNS = {"load": 1.0, "generation": -1.0}
ESTIMATE_ROWS, LEAST_ROWS = 24, 120
PASS_WORK = 1e8  # buses times flows that the pass of all buses may take, for load or for generation
ABOVE_ESTIMATE = 1.1
SCOUTED_SHARES = 4  # the typical bus is taken further than asked, since others have other tight rows
RELATIVE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class FlexibleBusHosting(BusHosting):
    """With the ratings at which `hosting.max_unserved_pct` of the energy is lost."""

    flexible_load_kw: float
    flexible_generation_kw: float


class _Rows(NamedTuple):
    """Rows of the table in which the connection runs."""

    numbers: Ints
    output: Floats
    energy: Floats  # the share of all of it that each stands for

    def sample(self, count: int) -> "_Rows":
        """One row for each run of them. The runs are shortest at the start, where the tightest rows are."""
        if count >= len(self.numbers):
            return self
        spread = np.linspace(0, 1, count + 1) ** 2 * (len(self.numbers) - count)
        edges = np.arange(count + 1) + spread.round().astype(np.int64)
        middles = (edges[:-1] + edges[1:]) // 2
        return _Rows(self.numbers[middles], self.output[middles], np.add.reduceat(self.energy, edges[:-1]))


def require_outputs(keys: HostingSettings, states: OperatingStates) -> None:
    for side, name in _outputs(keys).items():
        if name not in states.outputs:
            raise InputError(
                f"hosting.{side}_output is {name}, but the states have no such column. "
                f"{suggestion(name, states.outputs)}"
            )
        if not states.weights @ states.outputs[name].clip(0) > 0:
            raise InputError(
                f"hosting.{side}_output is {name}, which has no energy in these states, so no share of it "
                f"can be lost. Add states=year, or set hosting.{side}_output=constant."
            )


def with_flexible_capacity(
    firm: Hosting, verified: Evaluation, keys: HostingSettings, progress: Progress
) -> Hosting:
    assert keys.max_unserved_pct is not None
    case, share, outputs = verified.case, keys.max_unserved_pct / 100, _outputs(keys)
    assumptions = [
        f"A flexible connection is turned down only as far as a limit needs, and loses at most "
        f"{keys.max_unserved_pct:g} % of its energy over the states. Load follows the output "
        f"{outputs['load']}, and generation {outputs['generation']}. None of it is firm or made up later."
    ]
    fed = np.flatnonzero(~case.feeder.grid.is_source)
    most_rows = max(int(PASS_WORK / (len(fed) * len(case.feeder.buses))), LEAST_ROWS)
    found_kw = np.full((len(case.feeder.buses), len(SIGNS)), np.inf)
    for column, (side, sign) in enumerate(SIGNS.items()):
        progress("Flexible capacity", column / 2, side)
        firm_kw = np.array([getattr(firm.buses[bus], f"{side}_kw") for bus in fed])
        every = _tightest_first(verified, case.states.outputs[outputs[side]], sign, firm_kw)
        if len(every.numbers) > most_rows:
            typical = Probes(verified, fed[[firm_kw.argsort()[len(fed) // 2]]], np.array([sign]))
            every = _by_room(typical, every, share)
        probes, rows = Probes(verified, fed, np.full(len(fed), sign)), every.sample(most_rows)
        if len(rows.numbers) <= LEAST_ROWS:
            found_kw[fed, column] = _from_every_room_kw(probes, rows, share)
        else:
            estimates_kw = _from_every_room_kw(probes, every.sample(ESTIMATE_ROWS), share)
            for probe, estimate_kw in enumerate(estimates_kw.tolist()):
                progress("Flexible capacity", (column + probe / len(fed)) / 2, side)
                room_kw = _tight_rooms_kw(probes, probe, rows, share, estimate_kw)
                found_kw[fed[probe], column] = _rating_kw(room_kw, rows, share)
        if rows is not every:
            assumptions.append(
                f"The flexible capacity for {side} is an estimate, from {len(rows.numbers):,} of the "
                f"{len(every.numbers):,} states in which it runs. Check a chosen bus with gridsite evaluate."
            )
    buses = tuple(
        FlexibleBusHosting(**vars(each), flexible_load_kw=load_kw, flexible_generation_kw=generation_kw)
        for each, (load_kw, generation_kw) in zip(firm.buses, found_kw.tolist(), strict=True)
    )
    return Hosting(buses, (*firm.assumptions, *assumptions), firm.warnings)


def _outputs(keys: HostingSettings) -> dict[str, str]:
    return {"load": keys.load_output, "generation": keys.generation_output}


def _tightest_first(verified: Evaluation, output: Floats, sign: float, firm_kw: Floats) -> _Rows:
    """By the power through the sources with a typical connection. The order only guides a sample."""
    energy = verified.case.states.weights * output
    typical_kw = np.median(np.nan_to_num(firm_kw, posinf=0))
    order = np.argsort(-(sign * verified.flows.source_kw[0] + 2 * typical_kw * output), kind="stable")
    order = order[energy[order] > 0]
    return _Rows(order, output[order], energy[order] / energy[order].sum())


def _by_room(typical: Probes, rows: _Rows, share: float) -> _Rows:
    """A better order, for a sample that has to stand for the table: by t at one typical bus."""
    share = min(SCOUTED_SHARES * share, (1 + share) / 2)
    (estimate_kw,) = _from_every_room_kw(typical, rows.sample(ESTIMATE_ROWS), share)
    room_kw = _tight_rooms_kw(typical, 0, rows, share, estimate_kw)
    order = np.argsort(room_kw / rows.output, kind="stable")
    return _Rows(rows.numbers[order], rows.output[order], rows.energy[order])


def _rating_kw(room_kw: Floats, rows: _Rows, share: float) -> float:
    """The share that is lost is the largest Σ e (1 - t / S) of any first few rows, in the order of t."""
    order = np.argsort(fitting_kw := room_kw / rows.output)
    above, weighted_kw = rows.energy[order].cumsum() - share, (rows.energy * fitting_kw)[order].cumsum()
    return float((weighted_kw[above > 0] / above[above > 0]).min(initial=np.inf))


def _from_every_room_kw(probes: Probes, rows: _Rows, share: float) -> Floats:
    rooms_kw = np.column_stack([_rooms_kw(probes, row) for row in rows.numbers[:, None]])
    return np.array([_rating_kw(each, rows, share) for each in rooms_kw])


def _rooms_kw(probes: Probes, row: Ints) -> Floats:
    """Of every probe, in one row."""
    room_kw = first_failures_kw(probes, np.arange(len(probes.bus)), row)
    if probes.is_past(row).any() and len(limited := np.flatnonzero(np.isfinite(room_kw))):
        room_kw[limited] *= probes.worst(limited, room_kw[limited] / 2, row).excess <= NO_ROOM
    return room_kw


def _tight_rooms_kw(probes: Probes, probe: int, rows: _Rows, share: float, estimate_kw: float) -> Floats:
    """Of each row that counts. The rest stay infinite, so each rating on the way is an upper bound."""
    from scipy.optimize.elementwise import find_root

    room_kw, tried_kw = np.full(len(rows.numbers), np.inf), max(ABOVE_ESTIMATE * estimate_kw, TOLERANCE_KW)
    while np.isfinite(tried_kw):
        left, asked_kw = np.flatnonzero(np.isinf(room_kw)), tried_kw * rows.output
        if len(tight := left[probes.excess_by_row(probe, asked_kw[left], rows.numbers[left]) > 0]):
            found = find_root(
                lambda kw, numbers: probes.excess_by_row(probe, kw, numbers.astype(np.int64)),
                (np.zeros(len(tight)), asked_kw[tight]),
                args=(rows.numbers[tight],),
                tolerances={"xrtol": RELATIVE_TOLERANCE, "xatol": TOLERANCE_KW},
            )
            room_kw[tight] = np.where(found.f_x <= 0, found.x, np.minimum(*found.bracket))
            past = tight[probes.is_past(rows.numbers[tight])]
            room_kw[past] *= probes.excess_by_row(probe, room_kw[past] / 2, rows.numbers[past]) <= NO_ROOM
        if (rating_kw := _rating_kw(room_kw, rows, share)) <= tried_kw:
            break
        tried_kw = min(rating_kw, 2 * tried_kw)
    return room_kw
