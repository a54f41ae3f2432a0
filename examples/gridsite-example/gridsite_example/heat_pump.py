from dataclasses import dataclass

import gridsite


@dataclass(frozen=True)
class HeatPump(gridsite.DeviceKind):
    """A district heat pump: a load with a lagging power factor."""

    draws = True
    title = "heat pump"
    size_shares = (0.05, 0.2)

    min_pf: float = 0.9
    max_pf: float = 0.9
    output: str = "load"
