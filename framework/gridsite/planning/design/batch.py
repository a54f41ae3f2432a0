"""A batch of plans as arrays. All its plans have the same kinds of device in the same order."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple, get_args

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats, Ints
from gridsite.model.circuit import ALL_PHASES, STRONGEST, WEAKEST
from gridsite.model.device_kind import DeviceKind, Role, role_of
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device, Plan

STATION, LOAD, GENERATOR, COMPENSATOR = range(len(get_args(Role)))


class Lineup:
    """The kind of each device. `sign` turns a device's own powers into demand, and back."""

    def __init__(
        self, names: Sequence[str], kinds: Mapping[str, DeviceKind], wirings: Sequence[int | None] = ()
    ) -> None:
        """A single-phase device without a wiring goes on the phase where it does most good."""
        self.names = np.array(names, dtype=str)
        self.kinds = [kinds[name] for name in names]
        self.roles = np.array([get_args(Role).index(role_of(kind)) for kind in self.kinds], dtype=np.int64)
        self.sign = np.array([1.0 if kind.draws else -1.0 for kind in self.kinds])
        usual = [
            ALL_PHASES if kind.phases == 3 else STRONGEST if kind.draws else WEAKEST for kind in self.kinds
        ]
        self.wirings = np.array(
            [own if given is None else given for own, given in zip_longest(usual, wirings)], dtype=np.int64
        )
        self.has_wirings = bool(self.wirings.any())


class Batch(NamedTuple):
    """Arrays are [plan, device], at rated output. `p_kw` and `q_kvar` are demand: generation is negative."""

    lineup: Lineup
    bus: Ints  # positions in the feeder
    size_kva: Floats
    p_kw: Floats
    q_kvar: Floats

    def plan(self, feeder: Feeder, row: int = 0) -> Plan:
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

    def of(self, plans: slice) -> "Batch":
        return Batch(self.lineup, self.bus[plans], self.size_kva[plans], self.p_kw[plans], self.q_kvar[plans])

    def scaled(self, factors: Floats) -> "Batch":
        """One plan, repeated with each row of `factors` [plan, device]."""
        scaled = (factors * values for values in (self.size_kva, self.p_kw, self.q_kvar))
        return Batch(self.lineup, self.bus.repeat(len(factors), axis=0), *scaled)


def batch_of(plan: Plan, feeder: Feeder, kinds: Mapping[str, DeviceKind]) -> Batch:
    lineup = Lineup([device.kind for device in plan], kinds, [_wiring(device, feeder) for device in plan])
    return Batch(
        lineup,
        np.array([[feeder.index(device.bus) for device in plan]], dtype=np.int64),
        np.array([[device.s_kva for device in plan]], dtype=float),
        lineup.sign[None] * [device.p_kw for device in plan],
        lineup.sign[None] * [device.q_kvar for device in plan],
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
