"""What joins the buses of a net: lines, transformers, impedances and switches."""

import math
from collections import defaultdict
from dataclasses import replace

from gridsite import Branch, Bus, Shunt
from gridsite.errors import listing
from gridsite.model.changes import open_end_shunt
from gridsite_plugins.networks.pandapower.net import ElementFault, Net, Row
from gridsite_plugins.networks.pandapower.tap_changers import controller_targets, tap_changer
from gridsite_plugins.networks.pandapower.transformers import transformer, windings

BRANCH_TABLES = ("switch", "line", "trafo", "trafo3w", "impedance")

_PLACEHOLDER_KA = 99.0
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class Branches:
    """A branch that is out of service or switched out is kept as an open tie."""

    def __init__(self, net: Net) -> None:
        self.branches: list[Branch] = []
        self.star_points: list[Bus] = []
        self._net = net
        self._open_ends: dict[tuple[str, str], set[int]] = defaultdict(set)
        self._switched_ends: dict[tuple[str, str], set[int]] = defaultdict(set)  # open or closed
        self._marks_switches = bool(net.rows("switch"))
        self.stubs: dict[str, Shunt] = {}
        self._targets, self.other_controllers = controller_targets(net)
        net.each("switch", self._note_open_end)
        net.each("line", lambda row: self._add(row, self._line(row)))
        net.each("trafo", self._add_transformer)
        net.each("trafo3w", self._add_windings)
        net.each("impedance", lambda row: self._add(row, self._impedance(row)))
        net.each("switch", self._add_coupler)
        for table, index in self._open_ends:
            net.faults.append(f"an open switch belongs to {table} {index}, which does not exist")
        if self.stubs:
            net.assumptions.append(
                f"Open at one end, yet drawing charging or no-load current: {listing(list(self.stubs))}."
            )

    def _note_open_end(self, row: Row) -> None:
        if row.text("et") not in ("b", *_SWITCHED_TABLES):
            raise ElementFault(f"et must be b, l, t or t3, not {row.text('et')[:40]!r}")
        if row.text("et") != "b":
            key = _SWITCHED_TABLES[row.text("et")], str(row.whole("element"))
            self._switched_ends[key].add(row.whole("bus"))
            if not row.flag("closed", default=True):
                self._open_ends[key].add(row.whole("bus"))

    def _add_transformer(self, row: Row) -> None:
        target = self._targets.get(str(row.index))
        changer = tap_changer(row, target)
        if changer is None and (target or row.flag("autoTap")):
            self._net.warnings.append(
                f"{row.label}: its tap stays as saved, although it has a controller. Only a tap changer of "
                "the type Ratio, with whole positions and no angle, can regulate."
            )
        self._add(row, replace(transformer(self._net, row), tap_changer=changer))

    def _add_windings(self, row: Row) -> None:
        net, key = self._net, (row.table, str(row.index))
        switched = self._open_ends.pop(key, set())
        if not row.in_service:
            return
        star = max(net.kv) + 1
        net.kv[star] = net.kv[net.bus(row, "hv_bus")]
        net.live.add(star)
        self.star_points.append(Bus(star, net.kv[star], name=f"star point of {row.label}", is_site=False))
        net.assumptions.append(f"Bus {star} is the star point of {row.label}.")
        for branch in windings(net, row, star):
            self._open_ends[key] = switched & {branch.from_bus, branch.to_bus}
            self._add(row, branch)

    def _add(self, row: Row, branch: Branch) -> None:
        ends = {int(branch.from_bus), int(branch.to_bus)}
        switched = self._open_ends.pop((row.table, str(row.index)), set())
        if switched - ends:
            raise ElementFault(
                f"its open switch is at bus {min(switched - ends)}, which is not one of its ends"
            )
        dead = ends - self._net.live
        connected = ends - switched - dead
        # runpp keeps a line to a bus that is out of service energised, but not a transformer.
        is_energised = row.in_service and len(connected) == 1 and (row.table == "line" or not dead - switched)
        neglects_stubs = self._net.options.flag("neglect_open_switch_branches")
        draws = len(ends) == 2 and bool(branch.g_us or branch.b_us)
        if is_energised and draws and not (switched and neglects_stubs):
            to_kv = self._net.kv[int(branch.to_bus)]
            self.stubs[f"{row.table} {row.index}"] = open_end_shunt(branch, min(connected), to_kv)
        if dead:
            return
        switches = self._switched_ends[row.table, str(row.index)] & ends
        staying = connected if switched else ends - switches
        has_stub = row.in_service and draws and len(staying) == 1 and not neglects_stubs
        # The iron loss of a transformer that is open on one side would not count as loss, so it is left be.
        has_switch = bool(switches) and row.in_service and (row.table == "line" or not has_stub)
        self.branches.append(
            replace(
                branch,
                closed=row.in_service and not switched,
                name=row.name,
                limit_pct=_limit_pct(row, branch),
                has_switch=has_switch if self._marks_switches else None,
                stub_at=min(staying) if has_stub else None,
            )
        )

    def _line(self, row: Row) -> Branch:
        net = self._net
        start, end = net.bus(row, "from_bus"), net.bus(row, "to_bus")
        km, parallel = row.number("length_km"), row.positive("parallel", 1.0)
        if km < 0 or row.number("r_ohm_per_km") < 0:
            raise ElementFault("its length or resistance is negative")
        referred = (net.kv[end] / net.kv[start]) ** 2  # runpp takes the ohms at the voltage of the from bus
        heating = 1.0
        if net.options.flag("consider_line_temperature"):
            alpha = row.number("alpha", 0.0 if "alpha" in row.cells else 0.004)
            heating += alpha * (row.number("temperature_degree_celsius") - 20)
        hertz = Row("net", "", net.settings).positive("f_hz", 50.0)
        rated_ka = row.limit("max_i_ka", _PLACEHOLDER_KA)
        return Branch(
            start,
            end,
            r_ohm=row.number("r_ohm_per_km") * heating * km / parallel * referred,
            x_ohm=row.number("x_ohm_per_km") * km / parallel * referred,
            g_us=row.number("g_us_per_km", 0.0) * km * parallel / referred,
            b_us=2e-3 * math.pi * hertz * row.number("c_nf_per_km", 0.0) * km * parallel / referred,
            rating_kva=rated_ka and _kva(rated_ka * row.positive("df", 1.0) * parallel, net.kv[start]),
            length_km=km,
        )

    def _impedance(self, row: Row) -> Branch:
        start, end = self._net.bus(row, "from_bus"), self._net.bus(row, "to_bus")
        forward = [row.number("rft_pu"), row.number("xft_pu"), row.number("gf_pu", 0), row.number("bf_pu", 0)]
        back = [row.number("rtf_pu"), row.number("xtf_pu"), row.number("gt_pu", 0), row.number("bt_pu", 0)]
        if forward != back and row.in_service:
            raise ElementFault("an impedance that differs by direction is not modelled")
        base_ohm = self._net.kv[end] ** 2 / row.positive("sn_mva")
        r, x, g, b = forward
        return Branch(start, end, r * base_ohm, x * base_ohm, 2e6 * g / base_ohm, 2e6 * b / base_ohm)

    def _add_coupler(self, row: Row) -> None:
        if row.text("et") != "b":
            return
        net = self._net
        start, end = net.bus(row), net.bus(row, "element")
        if start != end and {start, end} <= net.live:
            r_over_x = net.options.number("switch_rx_ratio", 2.0)
            x_ohm = (
                max(row.number("z_ohm", 0), 0) / math.hypot(1, r_over_x) * (net.kv[end] / net.kv[start]) ** 2
            )
            rated_ka = row.limit("in_ka", _PLACEHOLDER_KA)
            rating_kva = rated_ka and _kva(rated_ka, net.kv[start])
            closed = row.flag("closed", default=True)
            self.branches.append(
                Branch(
                    start,
                    end,
                    r_over_x * x_ohm,
                    x_ohm,
                    rating_kva=rating_kva,
                    closed=closed,
                    name=row.name,
                    has_switch=True,
                )
            )


def _limit_pct(row: Row, branch: Branch) -> float | None:
    limit_pct = row.limit("max_loading_percent", math.inf)
    return limit_pct if branch.rating_kva and limit_pct != 100 else None


def _kva(current_ka: float, kv: float) -> float:
    return 1000 * math.sqrt(3) * kv * current_ka
