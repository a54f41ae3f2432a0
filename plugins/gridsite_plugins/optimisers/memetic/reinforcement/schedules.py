"""Lets a programme operate the flexible units and the storage of the plan that it proposes.

So it weighs a cable against turning a station down, and sizes a battery for the hours that need it. Each of
the programme's sizes is a unit of its own, since it may be at another bus. The linear model subtracts the
measured plan's schedule, and adds these variables.
"""

import numpy as np
from scipy import sparse

from gridsite.planning.core.figures import COST, INVESTMENT
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.core.operation import output_shares, sites_of
from gridsite.planning.core.units import Units, asked_kva, asked_mwh, lost_mwh, rated_kw, units_of
from gridsite.planning.milp import Milp
from gridsite.planning.operation.variables import OperationVariables
from gridsite_plugins.arrays import Floats, Ints
from gridsite_plugins.optimisers.memetic.reinforcement.device_options import DeviceOptions
from gridsite_plugins.optimisers.memetic.reinforcement.linear import Linear

TYPICAL_LOST_H = 100.0  # at full power; this is one unit of a variable of lost energy
INSIDE_THE_CAP = 0.993
NEGLIGIBLE = 1e-4  # of a row's steepest slope


class Schedules:
    """`sources` are a kW more at each of the programme's units, and then at each of the measured plan's."""

    def __init__(self, milp: Milp, linear: Linear, devices: DeviceOptions | None) -> None:
        case, batch = linear.measured.case, linear.measured.batch
        assert batch.schedule is not None
        self._milp, self._measured, self._units = milp, linear.measured, units_of(case, batch)
        self._present_kw = batch.schedule.more_kva[0].real
        lineup, sites = case.space.whole_lineup, sites_of(case, batch)[0] % len(case.feeder.buses)
        buses = np.append(sites[lineup.scheduled], sites[len(lineup.kinds) :])[: len(self._units.names)]
        asked, rated, mwh = asked_kva(case, batch)[0], rated_kw(case, batch)[0], asked_mwh(case, batch)[0]

        # A unit whose size is no variable keeps its own, with a scale of 1.
        sized = (
            np.flatnonzero(np.isin(devices.slot, lineup.scheduled))
            if devices
            else np.empty(0, dtype=np.int64)
        )
        held = np.arange(np.count_nonzero(lineup.scheduled < len(case.space)) if devices else 0, len(rated))
        self._of, self._scales = held, milp.variables(np.ones(len(held)), 1)  # the measured unit that each is
        own_buses, own_asked, own_rated, self._asked_mwh = buses[held], asked[:, held], rated[held], mwh[held]
        if devices:
            slots, rated_kva = devices.slot[sized], devices.rated_kva[sized]
            year = case.whole.states.yearly_hours @ output_shares(case.whole, case.space.lineup) / 1000
            self._of = np.append(held, lineup.scheduled.searchsorted(slots))
            self._scales = np.append(self._scales, devices.sizes[sized])
            own_buses = np.append(own_buses, devices.bus_of_size[sized])
            own_asked = np.hstack([own_asked, output_shares(case, case.space.lineup)[:, slots] * rated_kva])
            own_rated = np.append(own_rated, np.abs(rated_kva.real))
            self._asked_mwh = np.append(self._asked_mwh, year[slots] * np.abs(rated_kva.real))

        names, keys, sign = self._units
        units = Units([names[each] for each in self._of], [keys[each] for each in self._of], sign[self._of])
        is_real = np.arange(len(case.states)) >= case.states.representative_count
        operation = OperationVariables(
            *(milp, case.states, units, np.abs(own_asked.real), own_rated),
            is_real[:, None].repeat(len(self._of), axis=1),
            scales=self._scales,
        )
        self._more, self._lost = (
            each.matrix(milp.variable_count) for each in (operation.more, operation.lost)
        )
        all_asked = np.hstack([own_asked, asked])
        kva_per_kw = np.divide(
            all_asked, all_asked.real, out=np.ones_like(all_asked), where=all_asked.real != 0
        )
        self.sources = linear.of_devices(np.append(own_buses, buses), kva_per_kw)
        self._unit_mwh = TYPICAL_LOST_H * max(own_rated.max(initial=0), 1e-6) / 1000

    def add(self, rows: Ints, states: Ints, slopes: Floats) -> None:
        """`slopes` [row, source] are what the `sources` add to these rows, each in its own state."""
        count = len(self._of)
        own, present = np.hsplit(slopes, [count])
        own = own * (np.abs(own) > NEGLIGIBLE * np.abs(slopes).max(axis=1, keepdims=True, initial=0))
        cells = (states[:, None] * count + np.arange(count)).ravel()
        by_cell = sparse.csr_array(
            (own.ravel(), cells, count * np.arange(len(rows) + 1)), (len(rows), self._more.shape[0])
        )
        self._milp.add_matrix(rows, by_cell @ self._more)
        self._milp.shift(rows, (present * self._present_kw[states]).sum(axis=1))

    def lost_energy(self, slack: Ints) -> tuple[Ints, Floats, dict[int, Floats]]:
        """A variable for each flexible kind, its value now, and by figure what a unit of it adds.

        It also keeps the caps, which `slack` may break.
        """
        milp, case, batch = self._milp, self._measured.case, self._measured.batch
        names = np.array(self._units.names)
        firsts = [each for each in np.unique(names, return_index=True)[1] if self._units.keys[each].flexible]
        totals, is_of_kind = milp.variables(0, np.full(len(firsts), np.inf)), names[firsts, None] == names
        mwh_per_kw = np.kron(case.states.yearly_hours / 1000, is_of_kind[:, self._of])
        rows = milp.constraints(np.zeros(len(firsts)), 0)
        milp.add_matrix(rows, sparse.csr_array(mwh_per_kw / self._unit_mwh) @ self._lost)
        milp.add(rows, totals, -1.0)
        for total, first, is_own in zip(totals, firsts, is_of_kind, strict=True):
            if (cap_pct := self._units.keys[first].max_unserved_pct) is not None:
                allowed = INSIDE_THE_CAP * cap_pct / 100 * self._asked_mwh * is_own[self._of]
                row = milp.constraints(-np.inf, 0)
                milp.add(row, total, 1.0)
                milp.add(row, self._scales, -allowed / self._unit_mwh)
                milp.add(row, slack, -max(asked_mwh(case, batch)[0] @ is_own / self._unit_mwh, 1))
        rates = (
            ledger_of(case).per_lost_mwh(batch, with_running=True, with_sources=True)[:, firsts]
            * self._unit_mwh
        )
        now = is_of_kind @ lost_mwh(case, batch)[0] / self._unit_mwh
        return totals, now, dict(zip(range(COST, INVESTMENT + 1), rates, strict=True))
