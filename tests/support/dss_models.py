"""Seeded random OpenDSS models, and the engine used plainly as their independent solver."""

from pathlib import Path

import numpy as np
import opendssdirect

EXAMPLE = Path(__file__).parents[2] / "examples" / "unbalanced" / "Master.dss"
STYLES = ("earthed", "delta", "four_wire")
HOURS = 6  # of the shapes in `shaped_model`

TINY = """\
New Circuit.tiny basekv=11 bus1=a
New Line.ab bus1=a bus2=b r1=0.4 x1=0.3 r0=1 x0=0.9 length=2
New Line.bc bus1=b bus2=c r1=0.4 x1=0.3 r0=1 x0=0.9 length=2
New Load.b bus1=b kv=11 kw=500 pf=0.9
New Load.c bus1=c.2 phases=1 kv=6.35 kw=300 pf=0.95
Set VoltageBases=[11]
CalcVoltageBases
"""


def saved(folder, text, name="Master.dss"):
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def random_model(seed, style, *, controls=True, models=(1, 2, 3, 4, 5, 6, 7, 8)):
    rng = np.random.default_rng(seed)
    kv, is_delta, has_neutral = (
        (0.4 if style == "four_wire" else 12.47),
        style == "delta",
        style == "four_wire",
    )
    kw, km = (8, 0.05) if has_neutral else (330, 1.3)
    conductors = 4 if has_neutral else 3
    ends = ".1.2.3.4" if has_neutral else ""

    def matrix(own, mutual):
        rows = [[mutual * rng.uniform(0.8, 1.2) for _ in range(row)] + [own] for row in range(conductors)]
        return "[" + " | ".join(" ".join(f"{value:.4f}" for value in row) for row in rows) + "]"

    lines = [
        f"New Circuit.random basekv=33 pu={rng.uniform(1, 1.03):.3f} bus1=grid",
        f"New Transformer.supply buses=[grid b0{ends}] conns=[delta {'delta' if is_delta else 'wye'}] "
        f"kvs=[33 {kv}] kvas=[{30 * kw} {30 * kw}] xhl=5 %loadloss=0.8 %imag=0.3 %noloadloss=0.1",
        f"New LineCode.main nphases={conductors} units=km normamps=310 rmatrix={matrix(0.4, 0.08)} "
        f"xmatrix={matrix(0.7, 0.3)} cmatrix={matrix(9, -2)}",
        *["New Reactor.earth phases=1 bus1=b0.4 bus2=b0.0 r=2 x=0"] * has_neutral,
    ]

    def load(name, bus, phases, load_kv, connection, size):
        model = rng.choice(models)
        band = "vminpu=0.6 vmaxpu=1.4" if model in (3, 4, 6, 7) else ""  # these jump at the edges
        return (
            f"New Load.{name} bus1={bus} phases={phases} conn={connection} kv={load_kv:.5f} model={model} "
            f"kw={size * rng.uniform(0.3, 1):.3f} pf={rng.uniform(0.85, 0.99):.3f} {band} "
            "cvrwatts=0.7 cvrvars=2.6 zipv=[0.3 0.3 0.4 0.5 0.1 0.4 0.6]"
        )

    for bus in range(1, 9):
        parent = f"b{rng.integers(max(bus - 2, 0), bus)}"
        if bus == 3 and controls and not has_neutral:
            for one, other in ((1, 2), (3, 2)) if is_delta else ((1, 0), (2, 0), (3, 0)):
                rated = kv if is_delta else 7.2
                lines += [
                    f"New Transformer.r{one} phases=1 buses=[{parent}.{one}.{other} r.{one}.{other}] "
                    f"kvs=[{rated} {rated}] kvas=[4000 4000] xhl=0.1 "
                    f"conns=[{'delta ' * 2 * is_delta or 'wye wye'}]",
                    f"New RegControl.r{one} transformer=r{one} winding=2 vreg={rng.uniform(120, 123):.2f} "
                    f"band=2 ptratio={rated / 0.12:.4f} ctprim=300 r={rng.uniform(0, 2):.2f} x=1 "
                    f"delay={rng.choice([15, 30])}",
                ]
            lines += [
                f"New Line.jumper phases=1 bus1={parent}.2 bus2=r.2 r1=1e-3 r0=1e-3 x1=0 x0=0"
            ] * is_delta
            parent = "r"
        lines.append(
            f"New Line.l{bus} bus1={parent}{ends} bus2=b{bus}{ends} linecode=main "
            f"length={km * rng.uniform(0.5, 1.5):.3f} units=km"
        )
        one, other = rng.permutation(3)[:2] + 1
        lines.append(load(f"between{bus}", f"b{bus}.{one}.{other}", 1, kv, "delta", kw / 3))
        lines.append(
            load(
                f"three{bus}", f"b{bus}{'' if is_delta else ends}", 3, kv, "delta" if is_delta else "wye", kw
            )
        )
        if not is_delta:
            lines.append(
                load(f"one{bus}", f"b{bus}.{other}{'.4' * has_neutral}", 1, kv / 3**0.5, "wye", kw / 2)
            )
    connection = "delta" if is_delta else "wye"
    lines += [
        f"New PVSystem.roof bus1=b5{ends} kv={kv} conn={connection} pmpp={kw} kva={1.2 * kw} "
        "irradiance=0.8 pf=0.98",
        f"New Generator.engine bus1=b7{ends} kv={kv} conn={connection} kw={kw / 2} pf=0.95",
        f"New Capacitor.bank bus1=b6 kv={kv} kvar={kw} conn=delta",
    ]
    if style == "earthed":
        lines += [
            "New Line.lateral phases=1 bus1=b4.3 bus2=end.3 r1=1 r0=1 x1=0.8 x0=0.8 length=1",
            "New Transformer.pole phases=1 windings=3 buses=[end.3 house.1.0 house.0.2] kvs=[7.2 0.12 0.12] "
            "kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4",
            load("leg", "house.1", 1, 0.12, "wye", 12),
            load("stove", "house.1.2", 1, 0.24, "wye", 15),
            "New Line.tie bus1=b8 bus2=b6 linecode=main length=3 units=km "
            f"enabled={'yes' if seed % 2 else 'no'}",
        ]
    if controls and not has_neutral:
        settings = (
            "type=kvar onsetting=150 offsetting=-400 ptratio=1 ctratio=1",
            f"type=voltage onsetting=120 offsetting=124 ptratio={kv / 0.12:.3f}",
            "type=current onsetting=14 offsetting=4 ctratio=1 ctphase=max",
        )
        lines.append(
            "New CapControl.bank capacitor=bank element=Line.l6 terminal=1 delay=40 delayoff=40 "
            f"{settings[seed % 3]}"
        )
    return "\n".join([*lines, f"Set VoltageBases=[33 {kv} 0.208]", "CalcVoltageBases", ""])


def shaped_model(seed, mode, *, controls=False):
    """A random model in which loads, generators and the source follow shapes of every sort."""
    rng = np.random.default_rng(seed)

    def values(low, high, count=HOURS):
        return "[" + " ".join(f"{value:.3f}" for value in rng.uniform(low, high, count)) + "]"

    lines = [
        random_model(seed, "earthed", controls=controls),
        f"New LoadShape.plain npts={HOURS} interval=1 mult={values(0.2, 1.3)}",
        f"New LoadShape.with_q npts={HOURS} interval=1 mult={values(0.2, 1.3)} qmult={values(0, 1)}",
        f"New LoadShape.actual npts={HOURS} interval=1 mult={values(20, 200)} useactual=yes",
        f"New LoadShape.actual_q npts={HOURS} mult={values(20, 200)} qmult={values(5, 50)} useactual=yes",
        f"New LoadShape.short npts=2 interval=1 mult={values(0.2, 1.3, 2)}",
        f"New LoadShape.uneven npts=3 interval=0 hour=[1 2 {HOURS}] mult={values(0.2, 1.3, 3)}",
        f"New LoadShape.sun npts={HOURS} interval=1 mult={values(0.3, 1)}",
        f"New LoadShape.grid npts={HOURS} interval=1 mult={values(0.98, 1.02)}",
        f"New TShape.warmth npts={HOURS} interval=1 temp={values(10, 60)}",
        "New XYCurve.derating npts=2 xarray=[0 100] yarray=[1.1 0.7]",
        f"Edit PVSystem.roof {mode}=sun t{mode}=warmth p-tcurve=derating",
        f"Edit Generator.engine {mode}={rng.choice(['plain', 'with_q', 'actual'])}",
        f"~ model={rng.choice([1, 2])} status={rng.choice(['variable', 'variable', 'fixed'])}",
        f"Set loadmult={rng.choice([1, 0.7])} genmult={rng.choice([1, 0.6])} year={rng.choice([0, 1, 4])}",
    ]
    if seed % 2:
        lines.append(f"Edit Vsource.source {mode}=grid")
    for name in (f"{kind}{bus}" for kind in ("three", "one", "between") for bus in range(1, 9)):
        shape = rng.choice(["plain", "with_q", "actual", "actual_q", "short", "uneven", ""])
        status = rng.choice(["variable", "fixed", "exempt"], p=[0.8, 0.1, 0.1])
        lines.append(
            f"Edit Load.{name} status={status}" + (f" {rng.choice([mode, 'daily'])}={shape}" if shape else "")
        )
    return "\n".join(lines) + "\n"


class Plain:
    """The engine, reading the files itself."""

    def __init__(self, master, *commands):
        self.dss = opendssdirect.NewContext()
        self.dss.Basic.AllowChangeDir(False)
        self.solve(f'redirect "{master}"', "set tolerance=1e-10 maxiterations=500 maxcontroliter=100")
        if commands:
            self.solve(*commands)

    def solve(self, *commands):
        for command in (*commands, "solve"):
            self.dss.Text.Command(command)
        assert self.dss.Solution.Converged()

    @property
    def volts(self):
        """By node, such as b1.2."""
        values = np.array(self.dss.Circuit.AllBusVolts()).view(complex)
        return dict(zip(self.dss.Circuit.AllNodeNames(), values, strict=True))

    @property
    def loss_kw(self):
        """With shunt elements."""
        total_w, index = 0.0, self.dss.PDElements.First()
        while index:
            total_w, index = total_w + self.dss.CktElement.Losses()[0], self.dss.PDElements.Next()
        return total_w / 1000

    @property
    def taps(self):
        return {f"transformer.{each.Transformer()}": each.TapNumber() for each in self.dss.RegControls}

    @property
    def max_loading_pct(self):
        """Of lines on the code main, and of transformers."""
        worst = 0.0
        for name in self.dss.PDElements.AllNames():
            self.dss.Circuit.SetActiveElement(name)
            element = self.dss.CktElement
            amps = np.abs(np.array(element.Currents()).view(complex))
            if name.startswith("Transformer"):
                worst = max(worst, amps[: element.NumPhases()].max() / element.NormalAmps())
            elif name.startswith("Line") and element.Enabled() and element.NormalAmps() != 400:
                worst = max(worst, amps.max() / element.NormalAmps())
        return 100 * worst

    def across_loads_pu(self, volts=None):
        volts, found = self.volts if volts is None else volts, []
        for load in self.dss.Loads:
            bus, nodes = self.dss.CktElement.BusNames()[0].partition(".")[0], self.dss.CktElement.NodeOrder()
            v, phases = [volts.get(f"{bus}.{node}", 0) for node in nodes], load.Phases()
            kv = load.kV() / (3**0.5 if phases > 1 and not load.IsDelta() else 1)
            found += [
                (v[k] - v[(k + 1) % len(v) if load.IsDelta() else -1]) / (1000 * kv) for k in range(phases)
            ]
        return np.array(found)


def our_volts(feeder, node_v):
    return dict(zip(feeder.circuit.node_names, node_v * feeder.circuit.node_kv * 1000, strict=True))
