"""The units of the values in a series, each with its factor to per unit, kW or kWh."""

from gridsite.tables.columns import ACTIVE_POWER_KW

SHARES = {"pu": 1.0, "pct": 0.01}
POWERS = ACTIVE_POWER_KW | {"kva": 1.0, "mva": 1e3, "gw": 1e6}
ENERGIES = {"kwh": 1.0, "mwh": 1e3, "wh": 1e-3}
AMOUNTS = SHARES | ENERGIES | POWERS


def measure_of(unit: str | None) -> str:
    """Columns can be added up only if they have the same measure."""
    if unit in POWERS:
        return "power"
    if unit in ENERGIES:
        return "energy"
    return "shares" if unit else "no unit"
