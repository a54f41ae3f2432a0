"""What makes a set of elements a valid feeder."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterator, Sequence, Sized
from typing import TYPE_CHECKING

from gridsite.model.elements import GENERATOR_KINDS, Branch, Generator, Load, Shunt, Source, TapChanger

if TYPE_CHECKING:
    from gridsite.model.feeder import Feeder

MAX_BUSES = 50_000
MAX_BRANCHES = 2 * MAX_BUSES
MAX_MAGNITUDE = 1e15
MAX_TAP_STEPS = 200
ZIP_SUM_TOLERANCE = 1e-6


def feeder_faults(feeder: Feeder) -> Iterator[str]:
    """Every fault of the feeder, in the user's own bus ids."""
    if len(feeder.buses) > MAX_BUSES or len(feeder.branches) > MAX_BRANCHES:
        yield (
            f"{len(feeder.buses):,} buses and {len(feeder.branches):,} branches; "
            f"the limits are {MAX_BUSES:,} and {MAX_BRANCHES:,}"
        )
        return
    uses = Counter(str(bus.id) for bus in feeder.buses)
    yield from (f"bus {bus} is listed {count} times" for bus, count in uses.items() if count > 1)
    for bus in feeder.buses:
        if not (_are_numbers(bus.kv) and 1e-3 <= bus.kv <= 2000):
            yield f"bus {bus.id}: the nominal voltage must be from 0.001 to 2000 kV, not {bus.kv}"
    for branch in feeder.branches:
        yield from (f"branch {branch.label}: {fault}" for fault in branch_faults(branch, uses))
    at_buses: list[Load | Generator | Shunt | Source]
    at_buses = [*feeder.loads, *feeder.generators, *feeder.shunts, *feeder.sources]
    for element in at_buses:
        place = f"{type(element).__name__.lower()} at bus {element.bus}"
        if str(element.bus) not in uses:
            yield f"{place}: there is no such bus"
        yield from (f"{place}: {fault}" for fault in _value_faults(element))
    for name in ("station_kw", "dg_kva"):
        if (sizes := getattr(feeder, name)) is not None and not _is_range(sizes):
            yield f"{name} must be two sizes, the least and then the most, not {sizes}"
    if not feeder.sources:
        yield "there is no source"
    sources = Counter(str(source.bus) for source in feeder.sources)
    yield from (f"bus {bus} has {count} sources" for bus, count in sources.items() if count > 1)


def _are_numbers(*values: float) -> bool:
    try:
        return all(math.isfinite(value) and abs(value) < MAX_MAGNITUDE for value in values)
    except TypeError:
        return False


def _is_range(sizes: Sequence[float]) -> bool:
    return isinstance(sizes, Sized) and len(sizes) == 2 and _are_numbers(*sizes) and 0 <= sizes[0] <= sizes[1]


def branch_faults(branch: Branch, known: Container[str]) -> Iterator[str]:
    yield from (f"there is no bus {end}" for end in (branch.from_bus, branch.to_bus) if str(end) not in known)
    if str(branch.from_bus) == str(branch.to_bus):
        yield "both ends are the same bus"
    if branch.stub_at is not None and str(branch.stub_at) not in (str(branch.from_bus), str(branch.to_bus)):
        yield f"stub_at must be one of its ends, not {branch.stub_at}"
    if not _are_numbers(
        branch.r_ohm, branch.x_ohm, branch.g_us, branch.b_us, branch.tap_ratio, branch.shift_deg
    ):
        yield "its impedance, charging or tap is not a finite number"
        return
    if branch.r_ohm < 0:
        yield f"negative resistance ({branch.r_ohm:g} ohm)"
    if not 0.01 <= branch.tap_ratio <= 100:
        yield f"the tap ratio must be from 0.01 to 100, not {branch.tap_ratio:g}"
    for rating in (branch.rating_kva, branch.from_rating_kva, branch.limit_pct):
        if rating is not None and not (_are_numbers(rating) and rating > 1e-9):
            yield f"the rating must be above 0, not {rating}"
    if branch.from_rating_kva is not None and branch.rating_kva is None:
        yield "from_rating_kva needs rating_kva"
    if branch.tap_changer is not None:
        yield from _tap_changer_faults(branch.tap_changer)


def _tap_changer_faults(changer: TapChanger) -> Iterator[str]:
    if not _are_numbers(changer.position, changer.lowest, changer.highest, changer.step_pct, changer.neutral):
        yield "its tap changer's positions and step must be finite numbers"
    elif not changer.lowest <= changer.position <= changer.highest <= changer.lowest + MAX_TAP_STEPS:
        yield f"its tap position must be from its lowest to its highest, at most {MAX_TAP_STEPS} steps apart"
    elif (
        not 0
        < max(abs((end - changer.neutral) * changer.step_pct) for end in (changer.lowest, changer.highest))
        < 90
    ):
        yield "its tap changer must have a step, and cannot change the turns by 90 % or more"
    if changer.regulates and not (changer.target_pu and changer.band_pu):
        yield "a tap changer that regulates needs a target and a band"


def _value_faults(element: Load | Generator | Shunt | Source) -> Iterator[str]:
    if isinstance(element, Source):
        if not (_are_numbers(element.v_pu, element.angle_deg) and 0.5 <= element.v_pu <= 1.5):
            yield f"the voltage must be from 0.5 to 1.5 pu at a finite angle, not {element.v_pu} pu"
    elif not _are_numbers(element.p_kw, element.q_kvar):
        yield "its power is not a finite number"
    if isinstance(element, Generator) and element.kind not in GENERATOR_KINDS:
        yield f"its kind must be one of {', '.join(GENERATOR_KINDS)}, not {element.kind}"
    if isinstance(element, Load):
        for shares in (element.zip_p, element.zip_q):
            if len(shares) != 3 or not _are_numbers(*shares) or abs(sum(shares) - 1) > ZIP_SUM_TOLERANCE:
                yield f"ZIP shares must be three numbers that sum to 1, not {shares}"
