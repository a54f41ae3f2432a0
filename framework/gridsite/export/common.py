"""What the export formats share: the power base, bus numbers, and users' text made harmless."""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Mapping

from gridsite.model.arrays import Complexes
from gridsite.model.device_kind import DeviceKind, StorageKind
from gridsite.model.elements import Branch, BusId, Generator, Load
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices

FILE_STEM = "planned_feeder"

Additions = Mapping[str, Load | Generator]
"""A plan as elements of a feeder, by name."""

# Other solvers cannot reach their tolerance across less than this, on a base near the feeder's load.
LEAST_IMPEDANCE_PU = 1e-6

# pandapower and MATPOWER both make an array as long as the highest bus number.
MAX_BUS_NUMBER = 9_999_999


@dataclasses.dataclass(frozen=True, kw_only=True)
class Store(Generator):
    """A plan's storage, at the power that it gives. A format with no such element has a generator."""

    rated_kva: float
    capacity_kwh: float
    efficiency: float  # of a round trip


class Scale:
    """A power base that suits the feeder, and each branch's values on it."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        total_kw = sum(abs(load.p_kw) for load in feeder.loads) + sum(abs(g.p_kw) for g in feeder.generators)
        self.base_mva = 10.0 ** round(math.log10(max(total_kw, 10.0) / 1000))

    def kv(self, bus: BusId) -> float:
        return self._feeder.buses[self._feeder.index(bus)].kv

    def base_ohm(self, bus: BusId) -> float:
        return self.kv(bus) ** 2 / self.base_mva

    def z_pu(self, branch: Branch) -> float:
        return math.hypot(branch.r_ohm, branch.x_ohm) / self.base_ohm(branch.to_bus)

    def is_switch(self, branch: Branch) -> bool:
        return self.z_pu(branch) < LEAST_IMPEDANCE_PU

    def is_transformer(self, branch: Branch) -> bool:
        return (
            branch.tap_ratio != 1
            or branch.shift_deg != 0
            or branch.from_rating_kva is not None
            or branch.tap_changer is not None
            or self.kv(branch.from_bus) != self.kv(branch.to_bus)
        )

    def nameplate(self, branch: Branch) -> tuple[float, float]:
        """The rated kV of the winding at the from bus, and its tap. Both windings then share one rating."""
        share = (
            branch.from_rating_kva / branch.rating_kva
            if branch.from_rating_kva and branch.rating_kva
            else 1.0
        )
        return self.kv(branch.from_bus) / share, branch.tap_ratio * share

    def solvable_x_ohm(self, branch: Branch) -> float:
        """The reactance, kept away from zero: solvers divide by it for their first guess."""
        least_ohm = LEAST_IMPEDANCE_PU * self.base_ohm(branch.to_bus)
        return branch.x_ohm if abs(branch.x_ohm) >= least_ohm else least_ohm

    def end_kva(self, branch: Branch) -> list[tuple[BusId, complex]]:
        """The power that the branch's shunt admittance draws at each of its buses, at 1 pu."""
        power_kva = complex(branch.g_us, -branch.b_us) * self.kv(branch.to_bus) ** 2 / 2000
        return [(branch.from_bus, power_kva / branch.tap_ratio**2), (branch.to_bus, power_kva)]


def bus_numbers(feeder: Feeder, first: int) -> dict[str, int]:
    """Each bus's own id if all ids will do as numbers; otherwise its place, counted from `first`."""
    ids = [str(bus) for bus in feeder.bus_ids]
    if all(re.fullmatch("0|[1-9][0-9]{0,8}", bus) and first <= int(bus) <= MAX_BUS_NUMBER for bus in ids):
        return {bus: int(bus) for bus in ids}
    return {bus: number for number, bus in enumerate(ids, first)}


def starting_voltages_pu(feeder: Feeder, plan: Additions) -> Complexes:
    """The solution, or failing that the unloaded tree. A flat start can fail across a shift or a tap."""
    from gridsite.flow.solver import solver_for

    loads = [*feeder.loads, *(part for part in plan.values() if isinstance(part, Load))]
    generators = [*feeder.generators, *(part for part in plan.values() if isinstance(part, Generator))]
    grid, planned = feeder.grid, dataclasses.replace(feeder, loads=loads, generators=generators)
    if (solved := solver_for(planned).base_case()).converged:
        return solved.voltage_pu
    voltage = grid.source_v_pu.copy()
    for bus in grid.tree.order[~grid.is_source[grid.tree.order]]:
        branch = grid.tree.feeding_branch[bus]
        voltage[bus] = voltage[grid.tree.parent[bus]] * grid.tap[branch] ** (
            -1 if grid.to_bus[branch] == bus else 1
        )
    return voltage


def one_line(text: object) -> str:
    """The text with backslashes and unprintable characters escaped, so that it cannot end a comment."""
    return "".join(
        letter if letter.isprintable() and letter != "\\" else letter.encode("unicode_escape").decode()
        for letter in str(text)
    )


def stores_of(plan: Devices, rated: Devices, kinds: Mapping[str, DeviceKind]) -> dict[int, Store]:
    """By their places in the plan. `rated` has the plan's own devices at their ratings."""
    return {
        place: Store(
            now.bus,
            now.p_kw,
            now.q_kvar,
            rated_kva=built.s_kva,
            capacity_kwh=kind.hours * built.s_kva,
            efficiency=kind.efficiency,
        )
        for place, (now, built) in enumerate(zip(plan, rated, strict=False))
        if isinstance(kind := kinds[built.kind], StorageKind) and built.s_kva
    }


def additions(plan: Devices, kinds: Mapping[str, DeviceKind], stores: Mapping[int, Store]) -> Additions:
    """`station_1`, `dg_1`, `station_2` and so on. Whatever injects is a generator of constant P and Q."""
    counts: Counter[str] = Counter()
    parts = {}
    for place, device in enumerate(plan):
        # OpenDSS ignores case, and the feeder's own elements are named load_1, generator_1 and shunt_1.
        stem = device.kind.lower()
        stem = f"new_{stem}" if stem in ("load", "generator", "shunt") else stem
        counts[stem] += 1
        element = Load if kinds[device.kind].draws else Generator
        parts[f"{stem}_{counts[stem]}"] = stores.get(place) or element(device.bus, device.p_kw, device.q_kvar)
    return parts


def digits(value: float) -> str:
    return f"{value + 0.0:.15g}"
