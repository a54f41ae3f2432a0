"""How a device responds to the network: by being turned down, and by the control of its reactive power."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Literal

# IEEE 1547-2018, category B: the voltage in pu, and the reactive power injected as a share of the rating.
IEEE_1547_CURVE = ((0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44))
MOST_DEFER_HOURS = 24
MOST_CURVE_POINTS = 20


@dataclass(frozen=True, kw_only=True)
class Controls:
    """The keys that stations, every kind of device and the existing generators share."""

    flexible: bool = False  # it may be turned down where a limit needs that
    firm_pct: float = 0.0  # of its rating; it is never turned down below this
    defer_hours: float = 0.0  # a load may make up what it was denied within this time
    unserved_per_mwh: float = 80.0
    max_unserved_pct: float | None = None  # of the energy of all devices of this kind together
    control: Literal["none", "volt_var"] = "none"
    volt_var_curve: Sequence[tuple[float, float]] | None = None

    @property
    def has_volt_var(self) -> bool:
        return self.control == "volt_var"

    @property
    def responds_to_network(self) -> bool:
        return self.flexible or self.has_volt_var


CONTROL_KEYS = tuple(field.name for field in fields(Controls))


def check_controls(keys: Controls, *, draws: bool) -> None:
    for key, most in (("firm_pct", 100), ("max_unserved_pct", 100), ("defer_hours", MOST_DEFER_HOURS)):
        if not 0 <= (value := getattr(keys, key) or 0) <= most:
            raise ValueError(f"{key} must be from 0 to {most}, not {value:g}")
    if keys.unserved_per_mwh < 0:
        raise ValueError(f"unserved_per_mwh cannot be negative ({keys.unserved_per_mwh:g})")
    if keys.defer_hours and not draws:
        raise ValueError("defer_hours is for a load; a generator cannot make up what it was denied")
    if keys.volt_var_curve is not None:
        _check_curve(keys.volt_var_curve)


def _check_curve(points: Sequence[tuple[float, float]]) -> None:
    example = "such as [[0.95,0.44],[1.05,-0.44]]"
    if not 2 <= len(points) <= MOST_CURVE_POINTS:
        raise ValueError(f"volt_var_curve needs 2 to {MOST_CURVE_POINTS} points, {example}")
    if not all(0.5 <= v_pu <= 1.5 and abs(share) <= 1 for v_pu, share in points):
        raise ValueError(
            f"a point of volt_var_curve is a voltage in pu and a share of the rating, -1 to 1, {example}"
        )
    if not all(first[0] < second[0] and first[1] >= second[1] for first, second in pairwise(points)):
        raise ValueError(
            "the voltages of volt_var_curve must rise from point to point, and its reactive power must not. "
            "Injected power is positive."
        )
