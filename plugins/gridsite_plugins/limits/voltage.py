"""The limits on each bus's voltage."""

from gridsite.model.limit_kind import Breach, SolvedLimit, Tolerances


class LowestVoltage(SolvedLimit):
    """No phase of any bus may be below limits.v_min_pu."""

    title, unit, is_floor, per = "Lowest voltage", "pu", True, "bus"
    key, figure, detail = "limits.v_min_pu", "v_min_pu", "v_low_pu"
    binds_as, broken_as = "low voltage", "Voltage too low"

    def remedy(self, breach: Breach) -> str:
        return f"Set {self.key}={self.outward(breach.value, 3):g}."

    def tolerances(self, bound: float) -> Tolerances:
        return Tolerances(1.0)


class HighestVoltage(LowestVoltage):
    """No phase of any bus may be above limits.v_max_pu."""

    title, is_floor = "Highest voltage", False
    key, figure, detail = "limits.v_max_pu", "v_max_pu", "v_high_pu"
    binds_as, broken_as = "high voltage", "Voltage too high"


class Unbalance(SolvedLimit):
    """Negative over positive sequence voltage may be at most limits.unbalance_pct, on an OpenDSS model."""

    title, unit, per = "Voltage unbalance", "%", "bus"
    key, figure, detail = "limits.unbalance_pct", "unbalance_pct", "bus_unbalance_pct"
    binds_as, broken_as = "voltage unbalance", "Voltage unbalance too high"

    def remedy(self, breach: Breach) -> str:
        return f"Set {self.key}={self.outward(breach.value, 2):g}."

    def tolerances(self, bound: float) -> Tolerances:
        return Tolerances(100.0)
