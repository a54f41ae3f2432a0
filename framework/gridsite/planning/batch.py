"""A batch of plans as arrays. All its plans have the same kinds of device in the same order."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, get_args

import numpy as np

from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import DeviceKind, Role, role_of
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device, Plan

STATION, LOAD, GENERATOR, COMPENSATOR = range(len(get_args(Role)))


class Lineup:
    """The kind of each device. `sign` turns a device's own powers into demand, and back."""

    def __init__(self, names: Sequence[str], kinds: Mapping[str, DeviceKind]) -> None:
        self.names = np.array(names, dtype=str)
        self.kinds = [kinds[name] for name in names]
        self.roles = np.array([get_args(Role).index(role_of(kind)) for kind in self.kinds], dtype=np.int64)
        self.sign = np.array([1.0 if kind.draws else -1.0 for kind in self.kinds])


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
        columns = (self.lineup.names, self.bus[row], p_kw, q_kvar)
        return tuple(
            Device(name, feeder.bus_ids[bus], p, q)
            for name, bus, p, q in zip(*(column.tolist() for column in columns), strict=True)
            if p or q
        )

    def of(self, plans: slice) -> "Batch":
        return Batch(self.lineup, self.bus[plans], self.size_kva[plans], self.p_kw[plans], self.q_kvar[plans])

    def scaled(self, factors: Floats) -> "Batch":
        """One plan, repeated with each row of `factors` [plan, device]."""
        scaled = (factors * values for values in (self.size_kva, self.p_kw, self.q_kvar))
        return Batch(self.lineup, self.bus.repeat(len(factors), axis=0), *scaled)


def batch_of(plan: Plan, feeder: Feeder, kinds: Mapping[str, DeviceKind]) -> Batch:
    lineup = Lineup([device.kind for device in plan], kinds)
    return Batch(
        lineup,
        np.array([[feeder.index(device.bus) for device in plan]], dtype=np.int64),
        np.array([[device.s_kva for device in plan]], dtype=float),
        lineup.sign[None] * [device.p_kw for device in plan],
        lineup.sign[None] * [device.q_kvar for device in plan],
    )
