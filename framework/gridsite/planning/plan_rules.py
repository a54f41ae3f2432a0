"""How a plan stands against the problem's own rules: size ranges, and one station and DG in each zone."""

from collections.abc import Iterator, Sequence

from gridsite.errors import listing
from gridsite.model.plan import Plan
from gridsite.planning.site import Site

AT_BOUND_SHARE = 1e-3  # of the range
ROUNDING_SHARE = 1e-5  # of the bound: plan files are often rounded


def sizes_at_bounds(site: Site, plan: Plan) -> list[str]:
    """The size bounds that bind, such as "station.min_kw=250 at buses 8, 13"."""
    found = []
    for key, bounds, values in _sized(site, plan):
        for end, bound in zip(("min", "max"), bounds, strict=True):
            near = AT_BOUND_SHARE * (bounds[1] - bounds[0])
            if buses := [bus for bus, value in values if abs(value - bound) < near]:
                found.append(f"{key.format(end)}={bound:g} at {_buses(buses)}")
    return found


def departures(site: Site, plan: Plan) -> list[str]:
    """Why a given plan is not one that a search could have returned. Empty if it is."""
    found = []
    for key, (least, most), values in _sized(site, plan):
        if low := [bus for bus, value in values if value < least * (1 - ROUNDING_SHARE)]:
            found.append(f"below {key.format('min')}={least:g} at {_buses(low)}")
        if high := [bus for bus, value in values if value > most * (1 + ROUNDING_SHARE)]:
            found.append(f"above {key.format('max')}={most:g} at {_buses(high)}")
    if reactive := [d.bus for d in plan if (d.q_kvar != 0 if d.kind == "station" else d.q_kvar < 0)]:
        found.append(f"reactive power is drawn, or a station supplies it, at {_buses(reactive)}")

    zone_of = {int(bus): zone for zone, buses in enumerate(site.candidates) for bus in buses}
    stations, dgs = (
        sorted(
            (zone_of.get(site.feeder.index(d.bus), -1), site.feeder.index(d.bus))
            for d in plan
            if d.kind == kind
        )
        for kind in ("station", "dg")
    )
    if any([zone for zone, _ in placed] != list(range(len(site.candidates))) for placed in (stations, dgs)):
        found.append("it does not have one station and one DG on the candidates of each zone")
    elif site.dg_rule == "weakest" and (
        elsewhere := [
            site.feeder.bus_ids[dg]
            for (_, station), (_, dg), pair in zip(stations, dgs, site.weakest, strict=True)
            if dg != pair[int(station == pair[0])]
        ]
    ):
        found.append(f"the DG is not where siting.dg=weakest puts it, at {_buses(elsewhere)}")
    return found


def _sized(site: Site, plan: Plan) -> Iterator[tuple[str, tuple[float, float], list[tuple[object, float]]]]:
    dgs = [device for device in plan if device.kind == "dg"]
    yield "station.{}_kw", site.sizes.station_kw, [(d.bus, d.p_kw) for d in plan if d.kind == "station"]
    yield "dg.{}_kva", site.sizes.dg_kva, [(d.bus, d.s_kva) for d in dgs]
    yield "dg.{}_pf", site.sizes.dg_pf, [(d.bus, d.power_factor) for d in dgs if d.s_kva]


def _buses(buses: Sequence[object]) -> str:
    return f"bus{'es' if len(buses) > 1 else ''} {listing(buses)}"
