"""A batch of plans as arrays. All its plans have the same kinds of device in the same order."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, get_args

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.circuit import ALL_PHASES, STRONGEST, WEAKEST
from gridsite.model.device_kind import DeviceKind, Role, role_of
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device, Devices
from gridsite.planning.design.schedule import Schedule

STATION, LOAD, GENERATOR, COMPENSATOR, STORAGE = range(len(get_args(Role)))


class Lineup:
    """The kind of each device. `sign` turns a device's own powers into demand, and back."""

    def __init__(
        self,
        names: Sequence[str],
        kinds: Mapping[str, DeviceKind],
        wirings: Sequence[int | None] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        """A single-phase device without a wiring goes on the phase where it does most good.

        `outputs` names the column of the states that each device follows; by default that of its kind.
        """
        self.names = np.array(names, dtype=str)
        self.kinds = [kinds[name] for name in names]
        self.outputs = list(outputs) or [kind.output for kind in self.kinds]
        self.roles = np.array([get_args(Role).index(role_of(kind)) for kind in self.kinds], dtype=np.int64)
        self.sign = np.array([1.0 if kind.draws else -1.0 for kind in self.kinds])
        usual = [
            ALL_PHASES if kind.phases == 3 else STRONGEST if kind.draws else WEAKEST for kind in self.kinds
        ]
        self.wirings = np.array(
            [own if given is None else given for own, given in zip_longest(usual, wirings)], dtype=np.int64
        )
        self.has_wirings = bool(self.wirings.any())
        self.is_storage = self.roles == STORAGE
        self.scheduled = np.flatnonzero(
            self.is_storage | np.array([kind.flexible for kind in self.kinds], dtype=bool)
        )
        self.with_volt_var = np.flatnonzero([kind.has_volt_var for kind in self.kinds])

    @property
    def kinds_by_name(self) -> dict[str, DeviceKind]:
        return dict(zip(self.names.tolist(), self.kinds, strict=True))


class Batch(NamedTuple):
    """Arrays are [plan, device], at rated output. `p_kw` and `q_kvar` are demand: generation is negative."""

    lineup: Lineup
    bus: Ints  # positions in the feeder
    size_kva: Floats
    p_kw: Floats
    q_kvar: Floats
    chosen: Ints | None = None  # [plan, changeable branch], if each plan has a network of its own
    schedule: Schedule | None = None  # without one, nothing is turned down and storage is idle
    is_base: bool = False  # it stands for no plan at all, so the existing generators are left alone

    def devices(self, feeder: Feeder, row: int = 0) -> Devices:
        """A device sized zero is left out."""
        p_kw, q_kvar = (self.lineup.sign * power[row] + 0.0 for power in (self.p_kw, self.q_kvar))
        circuit = feeder.circuit
        columns = (self.lineup.names, self.bus[row], p_kw, q_kvar, self.lineup.wirings)
        return tuple(
            Device(name, feeder.bus_ids[bus], p, q, circuit.phases_label(bus, wiring) if circuit else None)
            for name, bus, p, q, wiring in zip(*(column.tolist() for column in columns), strict=True)
            if p or q
        )

    def sites(self, feeder: Feeder) -> Ints:
        """The buses as a solver takes them."""
        return self.bus + len(feeder.buses) * self.lineup.wirings if self.lineup.has_wirings else self.bus

    def of(self, plans: slice | Ints) -> "Batch":
        arrays = (self.bus[plans], self.size_kva[plans], self.p_kw[plans], self.q_kvar[plans])
        chosen = None if self.chosen is None else self.chosen[plans]
        return Batch(self.lineup, *arrays, chosen, self.schedule and self.schedule.of(plans), self.is_base)

    def with_another(self, name: str, kind: DeviceKind, bus: Ints, demand_kva: Complexes | Floats) -> "Batch":
        """One plan, repeated with a further device of this kind at each of these buses and powers.

        The plan keeps its schedule, unless the further device needs one too.
        """
        own = self.lineup
        kinds = {**own.kinds_by_name, name: kind}
        lineup = Lineup([*own.names, name], kinds, own.wirings.tolist(), [*own.outputs, kind.output])
        copies = self.of(np.zeros(len(bus), dtype=np.int64))
        added = (bus, np.abs(demand_kva), demand_kva.real, demand_kva.imag)
        columns: list[Any] = [np.column_stack(pair) for pair in zip(copies[1:5], added, strict=True)]
        buses, size_kva, p_kw, q_kvar = columns
        is_scheduled = len(lineup.scheduled) > len(own.scheduled)
        return copies._replace(
            lineup=lineup,
            bus=buses,
            size_kva=size_kva,
            p_kw=p_kw,
            q_kvar=q_kvar,
            schedule=None if is_scheduled else copies.schedule,
        )

    def scaled(self, factors: Floats) -> "Batch":
        """One plan, repeated with each row of `factors` [plan, device]."""
        copies = self.of(np.zeros(len(factors), dtype=np.int64))
        return copies._replace(
            size_kva=factors * self.size_kva,
            p_kw=factors * self.p_kw,
            q_kvar=factors * self.q_kvar,
            schedule=copies.schedule and copies.schedule.scaled(factors),
        )


def batch_of(devices: Devices, feeder: Feeder, kinds: Mapping[str, DeviceKind]) -> Batch:
    lineup = Lineup([each.kind for each in devices], kinds, [_wiring(each, feeder) for each in devices])
    return Batch(
        lineup,
        np.array([[feeder.index(each.bus) for each in devices]], dtype=np.int64),
        np.array([[each.s_kva for each in devices]], dtype=float),
        lineup.sign[None] * [each.p_kw for each in devices],
        lineup.sign[None] * [each.q_kvar for each in devices],
    )


def _wiring(device: Device, feeder: Feeder) -> int | None:
    if not device.phases:
        return None
    known = feeder.circuit.wirings(feeder.index(device.bus)) if feeder.circuit else {"1.2.3": ALL_PHASES}
    for label, wiring in known.items():
        if sorted(label.split(".")) == sorted(str(device.phases).split(".")):
            return wiring
    raise InputError(
        f"the {device.kind} at bus {device.bus} cannot be on phases {device.phases}. "
        f"There, {feeder.name} has {listing(sorted(known))}."
    )
