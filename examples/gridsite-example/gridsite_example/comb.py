from dataclasses import dataclass

from gridsite import Branch, Bus, Feeder, Load, Source


@dataclass(frozen=True)
class Comb:
    """An 11 kV trunk with a lateral at each of its buses, evenly loaded."""

    laterals: int = 4
    lateral_buses: int = 5
    load_kw: float = 100.0

    def __post_init__(self):
        if min(self.laterals, self.lateral_buses) < 1:
            raise ValueError("laterals and lateral_buses must be at least 1")

    def load(self):
        parents = {}
        for lateral in range(1, self.laterals + 1):
            parents[f"L{lateral}-0"] = f"L{lateral - 1}-0" if lateral > 1 else "grid"
            parents |= {f"L{lateral}-{n + 1}": f"L{lateral}-{n}" for n in range(self.lateral_buses)}
        return Feeder(
            name="comb",
            buses=[Bus(bus, kv=11.0) for bus in ["grid", *parents]],
            branches=[Branch(parent, bus, r_ohm=0.4, x_ohm=0.3) for bus, parent in parents.items()],
            sources=[Source("grid")],
            loads=[Load(bus, self.load_kw, 0.4 * self.load_kw) for bus in parents],
        )
