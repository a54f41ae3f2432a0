"""From the tables of a net to a feeder, reading them as `pandapower.runpp` does."""

import json
import math
from collections.abc import Iterator
from typing import Any

from gridsite import Bus, Feeder, InputError
from gridsite.errors import listing, raise_faults
from gridsite.model.checks import MAX_BUSES
from gridsite_plugins.networks.pandapower.branches import BRANCH_TABLES, Branches
from gridsite_plugins.networks.pandapower.injections import INJECTION_TABLES, NetInjections
from gridsite_plugins.networks.pandapower.net import ElementFault, Net, Row
from gridsite_plugins.networks.pandapower.profiles import net_series
from gridsite_plugins.networks.pandapower.stubs import with_stub_loss
from gridsite_plugins.networks.voltage_band import stated_band_pu

_KINDS = {
    "xward": "a voltage-controlled ward equivalent",
    "dcline": "a DC line",
    "svc": "a static var compensator",
    "ssc": "a static synchronous compensator",
    "tcsc": "a controlled series capacitor",
    "vsc": "a voltage source converter",
}
_BUS_COLUMNS = {"bus", "from_bus", "hv_bus", "bus_dc", "from_bus_dc"}


def feeder_from_tables(net: Net, name: str, where: object) -> Feeder:
    if any("p_kw" in row.cells and "p_mw" not in row.cells for row in net.rows("load")):
        raise InputError(f"{where}: saved by pandapower 1; load it in a later pandapower and save it again")
    if len(net.rows("bus")) > MAX_BUSES:
        raise InputError(f"{where}: {len(net.rows('bus')):,} buses; the limit is {MAX_BUSES:,}")
    buses = _buses(net)
    with net.noting(net.options):
        _check_options(net.options)
    raise_faults(where, net.faults)
    net.faults.extend(_unmodelled(net))
    branches, injections = Branches(net), NetInjections(net)
    raise_faults(where, net.faults)
    if not injections.sources:
        raise InputError(f"{where}: there is no source: no ext_grid is in service")
    if branches.other_controllers:
        net.warnings.append(
            "Controllers are not run, as in runpp, unless they move the tap of a two-winding transformer for "
            f"its low side: {listing([row.label for row in branches.other_controllers])}."
        )
    stubs = list(branches.stubs.values())
    feeder = Feeder(
        name=name,
        buses=buses + branches.star_points,
        branches=branches.branches,
        sources=injections.sources,
        loads=injections.loads,
        generators=injections.generators,
        shunts=injections.shunts + stubs,
        assumptions=[
            "pandapower net: bus ids are its bus index, and loss is that of its branches.",
            *net.assumptions,
        ],
        warnings=net.warnings,
        series=net_series(net, injections.origins, str(where)),
    )
    return with_stub_loss(feeder, stubs)


def _buses(net: Net) -> list[Bus]:
    places = {str(row.index): (row.cells.get("x"), row.cells.get("y")) for row in net.rows("bus_geodata")}
    buses = []

    def read(row: Row) -> None:
        bus = Row(row.table, row.index, {"the index": row.index}).whole("the index")
        if bus in net.kv:
            raise ElementFault("the index is used twice")
        net.kv[bus] = row.positive("vn_kv")
        if row.in_service:
            net.live.add(bus)
            x, y = _place(row.cells.get("geo"), places.get(str(bus)))
            band_pu = stated_band_pu(row.cells.get("min_vm_pu"), row.cells.get("max_vm_pu"))
            buses.append(Bus(bus, net.kv[bus], x, y, row.name, band_pu=band_pu))

    net.each("bus", read)
    if dead := [bus for bus in net.kv if bus not in net.live]:
        net.assumptions.append(f"Buses out of service are left out, with what they carry: {listing(dead)}.")
    return sorted(buses, key=lambda bus: int(bus.id))


def _place(geo: Any, old_style: Any) -> tuple[float | None, float | None]:
    """A bus's coordinates. They only serve the drawing, so unusable ones are no fault."""
    try:
        point = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"] if geo else old_style
        x, y = float(point[0]), float(point[1])
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError):
        return None, None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else (None, None)


def _check_options(options: Row) -> None:
    for option in ("tdpf", "distributed_slack"):
        if options.flag(option):
            raise ElementFault(f"{option} is not modelled")
    if options.text("trafo_model") not in ("", "t", "pi"):
        raise ElementFault("trafo_model must be t or pi")


def _unmodelled(net: Net) -> Iterator[str]:
    """Anything in service at a bus, from any table that is not read: later versions may add tables."""
    for table, rows in net.tables.items():
        if table not in (*BRANCH_TABLES, *INJECTION_TABLES):
            for row in rows:
                is_element = "in_service" in row.cells and not _BUS_COLUMNS.isdisjoint(row.cells)
                if is_element and row.cells["in_service"] not in (False, None):
                    kind = _KINDS.get(table, "this kind of element")
                    yield f"{row.label}: {kind} is not modelled; replace it or take it out of service"
