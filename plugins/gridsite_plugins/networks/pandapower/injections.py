"""What a net connects to single buses: sources, loads, generation and shunts."""

import math
from collections.abc import Callable

from gridsite import Generator, Load, Shunt, Source
from gridsite.errors import listing
from gridsite.model.elements import CONSTANT_POWER, ZipShares
from gridsite_plugins.networks.generator_kinds import generator_kind, is_storage
from gridsite_plugins.networks.pandapower.net import ElementFault, Net, Row

INJECTION_TABLES = (
    *("ext_grid", "gen", "load", "motor", "asymmetric_load"),
    *("sgen", "asymmetric_sgen", "storage", "shunt", "ward"),
)


class NetInjections:
    """Reads every element that is in service at a bus in service. Each table has a method of its name."""

    def __init__(self, net: Net) -> None:
        self.loads: list[Load] = []
        self.generators: list[Generator] = []
        self.shunts: list[Shunt] = []
        self.origins: list[tuple[Row, Load | Generator]] = []  # each load and generator, with its row
        self._net = net
        self._sources: dict[int, Source] = {}
        self._left_out: list[str] = []
        self._idle: list[str] = []
        self._used: set[str] = set()
        for table in INJECTION_TABLES:
            net.each(table, self._read)
        self.sources = list(self._sources.values())
        self._explain()

    def _read(self, row: Row) -> None:
        if row.in_service and (bus := self._net.bus(row)) in self._net.live:
            add: Callable[[Row, int], None] = getattr(self, f"_{row.table}")
            loads, generators = len(self.loads), len(self.generators)
            add(row, bus)
            self.origins += [(row, each) for each in self.loads[loads:]]
            self.origins += [(row, each) for each in self.generators[generators:]]
            self._used.add(row.table)
        else:
            self._left_out.append(f"{row.table} {row.index}")

    def _explain(self) -> None:
        if self._left_out:
            self._net.assumptions.append(f"Out of service, and left out: {listing(self._left_out)}.")
        if self._idle:
            self._net.warnings.append(
                f"Saved with a scaling of 0, and so without output in any state: {listing(self._idle, 5)}. "
                "Set sgen.scaling to 1 to plan for their feed-in."
            )
        if "storage" in self._used:
            self._net.assumptions.append(
                "In the nominal state storage is at its saved power; charging is negative generation."
            )
        if self._used & {"asymmetric_load", "asymmetric_sgen"}:
            self._net.warnings.append(
                "Asymmetric loads and generators are spread evenly over the phases, as in runpp. "
                "Unbalance would add loss and lower the worst phase's voltage."
            )
        if any((load.zip_p, load.zip_q) != (CONSTANT_POWER, CONSTANT_POWER) for load in self.loads):
            self._net.assumptions.append(
                "Each load keeps its own ZIP shares. runpp averages them over a bus and applies them "
                "to its generation too, so results differ where a bus has several elements."
            )

    def _ext_grid(self, row: Row, bus: int) -> None:
        angle_deg = row.number("va_degree", 0.0) if self._net.uses_angles else 0.0
        source = Source(bus, row.number("vm_pu"), angle_deg)
        if self._sources.setdefault(bus, source) != source:
            raise ElementFault(f"another source holds bus {bus} at a different voltage")

    def _gen(self, row: Row, bus: int) -> None:
        if not row.flag("slack"):
            raise ElementFault(
                f"a voltage-controlled generator (at bus {bus}) is not modelled; "
                "pandapower.toolbox.replace_gen_by_sgen holds it at its present power"
            )
        self._ext_grid(row, bus)

    def _load(self, row: Row, bus: int) -> None:
        self.loads.append(
            Load(bus, *_scaled_power(row), self._shares(row, "p"), self._shares(row, "q"), row.name)
        )

    def _shares(self, row: Row, power: str) -> ZipShares:
        if not self._net.options.flag("voltage_depend_loads", default=True):
            return CONSTANT_POWER
        current, impedance = (
            row.number(f"const_{part}_{power}_percent", row.number(f"const_{part}_percent", 0.0)) / 100
            for part in "iz"
        )
        return 1 - current - impedance, current, impedance

    def _motor(self, row: Row, bus: int) -> None:
        shaft_kw = (
            10 * row.number("pn_mech_mw") * row.number("loading_percent", 100) * row.number("scaling", 1)
        )
        p_kw = 100 * shaft_kw / row.positive("efficiency_percent", 100)
        if (cos_phi := row.positive("cos_phi")) > 1:
            raise ElementFault(f"cos_phi must be at most 1, not {cos_phi:g}")
        self.loads.append(Load(bus, p_kw, abs(p_kw) * math.tan(math.acos(cos_phi))))

    def _asymmetric_load(self, row: Row, bus: int) -> None:
        self.loads.append(Load(bus, *_power_of_phases(row)))

    def _sgen(self, row: Row, bus: int) -> None:
        powers = []
        for column in ("p_mw", "q_mvar"):
            power = row.number(column)
            if self._net.options.flag(f"enforce_{column[0]}_lims"):
                if column == "q_mvar" and row.flag("reactive_capability_curve"):
                    raise ElementFault("a reactive capability curve is not modelled")
                power = min(
                    max(power, row.number(f"min_{column}", power)), row.number(f"max_{column}", math.inf)
                )
            powers.append(1000 * power * row.number("scaling", 1.0))
        self.generators.append(
            Generator(bus, powers[0], powers[1], _kind(row), row.name, is_storage(row.text("type")))
        )
        if row.number("p_mw") and not row.number("scaling", 1.0):
            self._idle.append(f"sgen {row.index}")

    def _asymmetric_sgen(self, row: Row, bus: int) -> None:
        self.generators.append(Generator(bus, *_power_of_phases(row), _kind(row)))

    def _storage(self, row: Row, bus: int) -> None:
        p_kw, q_kvar = _scaled_power(row)
        self.generators.append(Generator(bus, -p_kw, -q_kvar, "firm", is_storage=True))

    def _shunt(self, row: Row, bus: int) -> None:
        kv, steps = self._net.kv[bus], row.number("step", 1.0)
        scale = 1000 * (kv / row.positive("vn_kv", kv)) ** 2
        if row.flag("step_dependency_table"):
            row, steps = self._net.characteristic(row, steps), 1.0
        self.shunts.append(
            Shunt(bus, scale * steps * row.number("p_mw"), scale * steps * row.number("q_mvar"))
        )

    def _ward(self, row: Row, bus: int) -> None:
        self.loads.append(Load(bus, 1000 * row.number("ps_mw"), 1000 * row.number("qs_mvar")))
        self.shunts.append(Shunt(bus, 1000 * row.number("pz_mw"), 1000 * row.number("qz_mvar")))


def _kind(row: Row) -> str:
    return generator_kind(row.text("type"))


def _scaled_power(row: Row) -> tuple[float, float]:
    scale = 1000 * row.number("scaling", 1.0)
    return scale * row.number("p_mw"), scale * row.number("q_mvar")


def _power_of_phases(row: Row) -> tuple[float, float]:
    scale = 1000 * row.number("scaling", 1.0)
    return (
        scale * sum(row.number(f"p_{phase}_mw") for phase in "abc"),
        scale * sum(row.number(f"q_{phase}_mvar") for phase in "abc"),
    )
