"""Takes each element of a solved circuit from the engine: its admittance, nodes, currents and settings."""

import numpy as np

from gridsite.opendss.engine import Engine, as_complex
from gridsite.opendss.solved import Element, Winding
from gridsite.opendss.words import as_word

_GENERATION = "kv conn model vminpu vmaxpu balanced"
_PROPERTIES = {
    "load": "kv kw kvar conn model status vminpu vmaxpu vlowpu cvrwatts cvrvars zipv rneut xneut",
    "generator": f"{_GENERATION} kw kvar maxkvar minkvar",
    "pvsystem": f"{_GENERATION} limitcurrent pmpp irradiance",
    "storage": f"{_GENERATION} limitcurrent bus1 phases",
    "vsource": "pu basekv",
    "line": "linecode geometry spacing",
    "capacitor": "kv conn numsteps states",
    "regcontrol": """transformer winding tapwinding vreg band ptratio remoteptratio ctprim r x bus delay
        vlimit maxtapchange ptphase reversible cogen inversetime ldc_z""",
    "capcontrol": """capacitor element terminal type ptratio ctratio onsetting offsetting delay delayoff
        deadtime voltoverride vmin vmax vbus ptphase ctphase""",
}
_PASSIVE, _ACTIVE, _CONTROL = "TPDClass", "TPCClass", "TControlClass"
WHOLE_MATRIX = 2


def elements_of(engine: Engine) -> dict[str, Element]:
    dss, elements = engine.dss, dict[str, Element]()
    for kind in map(str.lower, dss.Basic.Classes()):
        dss.Circuit.SetActiveClass(kind)
        if (family := dss.ActiveClass.ActiveClassParent()) in (_PASSIVE, _ACTIVE, _CONTROL):
            elements |= {name: _element(engine, name, family) for name in engine.each(kind)}
    controls = (each for each in elements.values() if each.kind == "capcontrol")
    for name in {f"capacitor.{control.values['capacitor']}" for control in controls} & elements.keys():
        engine.run_all([f"close {as_word(name)} 1", f"edit {as_word(name)} states=[1]"], name)
        dss.YMatrix.BuildYMatrixD(WHOLE_MATRIX, False)
        dss.Circuit.SetActiveElement(name)
        elements[name].y_closed = as_complex(dss.CktElement.YPrim()).reshape(elements[name].y.shape)
    return elements


def _element(engine: Engine, name: str, family: str) -> Element:
    active, kind = engine.dss.CktElement, name.partition(".")[0]
    if family == _CONTROL and kind != "regcontrol":
        nodes = np.empty((0, 0), dtype=np.int64)
    else:
        nodes = np.array(active.NodeRef(), dtype=np.int64).reshape(active.NumTerminals(), -1) - 1
    y, currents = np.empty((0, 0), complex), np.empty(0, complex)
    if family != _CONTROL:
        y, currents = as_complex(active.YPrim()).reshape(nodes.size, -1).T, as_complex(active.Currents())
    values = engine.properties(*_PROPERTIES.get(kind, "").split())
    element = Element(name, active.NumPhases(), nodes, y, currents, family == _PASSIVE, values)
    if kind in ("line", "transformer", "autotrans"):
        element.rating_a = max(active.NormalAmps(), 0.0)
    if kind == "transformer":
        element.windings = _windings(engine, name.partition(".")[2])
    elif kind == "autotrans":
        kvs = engine.properties("kvs")["kvs"].strip("[]").replace(",", " ").split()
        element.windings = tuple(Winding(float(kv), False, 1.0, 1.0, 1.0, 0) for kv in kvs)
    elif kind == "capacitor":
        element.values["open"] = "yes" if active.IsOpen(1, 0) else "no"
    return element


def _windings(engine: Engine, name: str) -> tuple[Winding, ...]:
    active, windings = engine.dss.Transformers, []
    active.Name(name)
    for number in range(active.NumWindings()):
        active.Wdg(number + 1)
        taps = active.Tap(), active.MinTap(), active.MaxTap(), active.NumTaps()
        windings.append(Winding(active.kV(), active.IsDelta(), *taps))
    return tuple(windings)
