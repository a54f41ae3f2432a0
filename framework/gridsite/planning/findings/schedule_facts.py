"""A verified plan's operation, for result.json and schedule.csv."""

from typing import Any

import numpy as np

from gridsite.model.controls import Controls
from gridsite.model.device_kind import StorageKind, role_of
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.existing import existing_asked_kva, existing_generators
from gridsite.planning.core.operation import controls_existing, sites_of, unmanaged
from gridsite.planning.core.units import units_of
from gridsite.planning.findings.cost_items import lost_energy_cost
from gridsite.planning.keys import EXISTING

LIMITED_KW = 1e-6


class ControlledDevices:
    """Those that are scheduled or have volt-var control. Arrays are [state, device], signed as in a plan."""

    def __init__(self, verified: Evaluation) -> None:
        self._verified, case, batch = verified, verified.case, verified.batch
        lineup, count, sites = batch.lineup, batch.bus.shape[1], sites_of(case, batch)[0]
        own = np.union1d(lineup.scheduled, lineup.with_volt_var)
        self._columns = columns = np.append(own, np.arange(count, len(sites)))
        existing = len(sites) - count
        self.kinds = [*lineup.names[own].tolist(), *[EXISTING] * existing]
        if not self.kinds:
            return
        self._keys: list[Controls] = [*(lineup.kinds[each] for each in own), *[case.generators] * existing]
        self._roles = [*(role_of(lineup.kinds[each]) for each in own), *["generator"] * existing]
        wirings, buses = np.divmod(sites[columns], len(case.feeder.buses))
        self.buses = [case.feeder.bus_ids[bus] for bus in buses]
        circuit = case.feeder.circuit
        self._phases = circuit and [*map(circuit.phases_label, buses.tolist(), wirings.tolist())]

        asked_kw, self._size_kva = unmanaged(case, batch).p_kw[0][:, own], batch.size_kva[0, own]
        self._rated_kw = np.abs(batch.p_kw[0, own])
        kva = (verified.injections.p_kw[0] + 1j * verified.injections.q_kvar[0])[:, columns]
        if controls_existing(case, batch):
            rating_kva = existing_generators(case).rating_kva
            kva[:, len(own) :] += existing_asked_kva(case)
            asked_kw = np.hstack([asked_kw, existing_asked_kva(case).real])
            self._size_kva, self._rated_kw = (
                np.append(each, rating_kva) for each in (self._size_kva, self._rated_kw)
            )
        sign = np.append(lineup.sign[own], np.full(existing, -1.0))
        self.asked_kw, self.p_kw, self.q_kvar = (sign * each + 0.0 for each in (asked_kw, kva.real, kva.imag))
        self._lost_kw, self._stored_kwh = np.zeros(kva.shape), np.full(kva.shape, np.nan)
        if (schedule := batch.schedule) is not None:
            units = np.append(own.searchsorted(schedule.devices), np.arange(len(own), len(columns)))
            units, is_storage = units[: schedule.lost_kw.shape[2]], units_of(case, batch).storage_h > 0
            self._lost_kw[:, units] = schedule.lost_kw[0]
            self._stored_kwh[:, units[is_storage]] = schedule.stored_kwh[0][:, is_storage]

    def summary(self) -> dict[str, Any]:
        """Energies and hours are for a year."""
        devices, verified = [*map(self._facts, range(len(self.kinds)))], self._verified
        draws = [each["role"] in ("station", "load") for each in devices]
        lost_mwh = np.array([each["lost_mwh"] for each in devices])
        return {
            "unserved_mwh": lost_mwh @ draws,
            "curtailed_mwh": lost_mwh @ np.logical_not(draws),
            "deferred_mwh": sum(each["deferred_mwh"] for each in devices),
            "lost_energy_cost": lost_energy_cost(verified),
            "has_foresight": units_of(verified.case, verified.batch).has_memory,
            "devices": devices,
        }

    def table(self) -> dict[str, Any]:
        states, count = self.p_kw.shape
        names = ("p_kw", "q_kvar", "stored_kwh", "asked_kw")
        powers = (self.p_kw, self.q_kvar, self._stored_kwh, self.asked_kw)
        table = {
            "row": np.arange(states).repeat(count),
            "kind": self.kinds * states,
            "bus": self.buses * states,
        }
        table |= {name: values.ravel() for name, values in zip(names, powers, strict=True)}
        return table | ({"phases": self._phases * states} if self._phases else {})

    def _facts(self, device: int) -> dict[str, Any]:
        keys, hours = self._keys[device], self._verified.case.states.yearly_hours
        asked_kw, p_kw = self.asked_kw[:, device], self.p_kw[:, device]
        is_limited = (p_kw < asked_kw - LIMITED_KW) & keys.flexible
        asked_mwh, lost_mwh = hours @ asked_kw.clip(0) / 1000, hours @ self._lost_kw[:, device] / 1000
        facts = {
            "kind": self.kinds[device],
            "bus": self.buses[device],
            "role": self._roles[device],
            "size_kva": self._size_kva[device],
            "is_flexible": keys.flexible,
            "control": keys.control,
            "firm_kw": max(p_kw[is_limited].min(initial=self._rated_kw[device]), 0.0),
            "hours_limited": hours @ is_limited,
            "asked_mwh": asked_mwh,
            "lost_mwh": lost_mwh,
            "lost_pct": 100 * lost_mwh / asked_mwh if asked_mwh else 0.0,
            "deferred_mwh": hours @ (p_kw - asked_kw).clip(0) / 1000 if keys.defer_hours else 0.0,
        }
        if not isinstance(keys, StorageKind):
            return facts | dict.fromkeys(("capacity_kwh", "given_mwh", "cycles"))
        capacity_kwh, given_mwh = keys.hours * self._size_kva[device], hours @ p_kw.clip(0) / 1000
        cycles = 1000 * given_mwh / keys.efficiency**0.5 / capacity_kwh if capacity_kwh else 0.0
        return facts | {"capacity_kwh": capacity_kwh, "given_mwh": given_mwh, "cycles": cycles}
