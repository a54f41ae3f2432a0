"""The parts of a feeder, in engineering units. Powers are three-phase totals; kV is line to line."""

from dataclasses import dataclass, field

BusId = int | str
"""The user's own label. Ids are compared as text, so 7 and "7" are the same bus."""

ZipShares = tuple[float, float, float]
"""Shares of a load that are constant power, constant current and constant impedance, in that order."""

CONSTANT_POWER: ZipShares = (1.0, 0.0, 0.0)

GENERATOR_KINDS = ("unknown", "wind", "pv", "firm")


@dataclass(frozen=True, slots=True)
class Bus:
    """A node, with its nominal voltage and, optionally, where to draw it."""

    id: BusId
    kv: float
    x: float | None = None
    y: float | None = None
    name: str | None = field(default=None, compare=False)
    is_site: bool = True  # false where nothing can be connected, as inside a transformer


@dataclass(frozen=True, slots=True)
class Branch:
    """A line, switch or transformer: an ideal tap at `from_bus`, followed by a pi section.

    Ohms and microsiemens are referred to the nominal voltage of `to_bus`. `g_us` and `b_us` are totals,
    half at each end; `b_us` is positive for line charging. At no load the per-unit voltage of `to_bus` is
    that of `from_bus` divided by `tap_ratio` and delayed by `shift_deg`. `rating_kva` is the rated current
    expressed as power at nominal voltage; `from_rating_kva` is that of the winding at `from_bus`, where it
    differs. With zero impedance the two buses act as one.

    `stub_at` is the end that stays connected while the branch is open, where it has a switch at the other
    end only. The charging that an open branch draws there is among the feeder's shunts.
    """

    from_bus: BusId
    to_bus: BusId
    r_ohm: float
    x_ohm: float
    g_us: float = 0.0
    b_us: float = 0.0
    tap_ratio: float = 1.0
    shift_deg: float = 0.0
    rating_kva: float | None = None
    closed: bool = True
    from_rating_kva: float | None = None
    limit_pct: float | None = None  # of its rating, as its file states; `limits.from_file` applies it
    name: str | None = field(default=None, compare=False)
    length_km: float | None = field(default=None, compare=False)
    phases: int = 3  # fewer only in the outline of an unbalanced feeder
    has_switch: bool | None = None  # None if the file does not say
    stub_at: BusId | None = None

    @property
    def label(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


@dataclass(frozen=True, slots=True)
class Load:
    """Power drawn at 1 pu. A bus may have several loads, each with its own shares."""

    bus: BusId
    p_kw: float
    q_kvar: float = 0.0
    zip_p: ZipShares = CONSTANT_POWER
    zip_q: ZipShares = CONSTANT_POWER
    name: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Generator:
    """Existing generation at its rated output. `kind` is wind, pv, firm or unknown, and picks its profile."""

    bus: BusId
    p_kw: float
    q_kvar: float = 0.0
    kind: str = "unknown"
    name: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Shunt:
    """A constant admittance, given as the power it draws at 1 pu: a capacitor has negative `q_kvar`."""

    bus: BusId
    p_kw: float
    q_kvar: float


@dataclass(frozen=True, slots=True)
class Source:
    """A bus held at a fixed voltage by the grid above."""

    bus: BusId
    v_pu: float = 1.0
    angle_deg: float = 0.0
