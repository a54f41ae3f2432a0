"""A plan and an operating state as OpenDSS commands."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gridsite.model.arrays import Floats, Ints
from gridsite.model.circuit import BY_LOAD, EARTH, FIXED, LIVE_PU, Circuit, Injector, Scaled
from gridsite.model.states import GENERATION
from gridsite.opendss.words import as_word

# By default OpenDSS turns a constant power into an impedance outside 0.95 to 1.05 pu.
_CONSTANT_POWER = "model=1 status=fixed vminpu=0.01 vmaxpu=10"
PREFIX = "gridsite_"
# What `state_commands` needs to know of an element, to give it the power of a profile.
KEPT_PROPERTIES = {
    "generator": ("maxkvar", "minkvar"),
    "pvsystem": ("pmpp",),
    "storage": ("phases", "bus1", "kv", "conn", "model", "vminpu", "vmaxpu", "balanced"),
}


def device_commands(
    circuit: Circuit,
    kinds: Sequence[str],
    sites: Ints,
    p_kw: Floats,
    q_kvar: Floats,
    draws: Sequence[bool],
    stores: Mapping[int, tuple[float, float, float]] | None = None,
) -> Iterator[str]:
    """Powers are demand. What draws is a load, and anything else a generator.

    `stores` has the kVA, kWh and efficiency of those devices, by their places, that are written as storage.
    """
    prefix, counts = circuit.prefix, Counter[str]()
    devices = zip(kinds, sites.tolist(), p_kw.tolist(), q_kvar.tolist(), draws, strict=True)
    for place, (kind, site, p, q, is_load) in enumerate(devices):
        counts[kind.lower()] += 1
        connections = _connections(circuit, *divmod(site, len(circuit.pairs)))
        share = (1 if is_load else -1) / len(connections)
        for suffix, connection in connections.items():
            name = f"{prefix}{kind.lower()}_{counts[kind.lower()]}{suffix} {connection}"
            power = f"kW={p * share + 0.0!r} kvar={q * share + 0.0!r}"
            if stores and place in stores:
                kva, kwh, efficiency = stores[place]
                own = storage_properties(p * share, q * share, kva * abs(share), kwh * abs(share), efficiency)
                yield f"New Storage.{name} {own}"
            elif (p or q) and is_load:
                yield f"New Load.{name} {power} {_CONSTANT_POWER} vlowpu=0"
            elif p or q:
                yield f"New Generator.{name} {power} {_CONSTANT_POWER}"


def storage_properties(
    p_kw: float, q_kvar: float, rated_kva: float, capacity_kwh: float, efficiency: float
) -> str:
    """Of a store that is full, and gives these powers."""
    inverter_kva, one_way_pct = max(rated_kva, abs(complex(p_kw, q_kvar))), 100 * efficiency**0.5
    return (
        f"kWrated={rated_kva:.15g} kVA={inverter_kva:.15g} kWhrated={capacity_kwh:.15g} %stored=100 "
        f"%reserve=0 %EffCharge={one_way_pct:.12g} %EffDischarge={one_way_pct:.12g} %IdlingkW=0 "
        f"kW={p_kw + 0.0:.15g} kvar={q_kvar + 0.0:.15g} model=1 vminpu=0.01 vmaxpu=10"
    )


def state_commands(
    circuit: Circuit, load_group: Ints, scales: Floats, drawn_kva: Mapping[str, complex] | None = None
) -> Iterator[str]:
    """`scales` is one whole row, as a solver takes it. A state that follows profiles has `drawn_kva` too."""
    if drawn_kva is None:
        yield from _scaled_elements(circuit, load_group, scales)
    else:
        yield from _profiled_elements(circuit, load_group, scales, drawn_kva)
    for name, pu in circuit.sources.items() if scales[-1] != 1 else ():
        yield _edit(name, {"pu": pu * scales[-1]})


def _scaled_elements(circuit: Circuit, load_group: Ints, scales: Floats) -> Iterator[str]:
    for element in circuit.scaled:
        of_p, of_q = _scales_of(element, load_group, scales, fixed=1.0)
        if not of_p == of_q == 1:
            yield _edit(
                element.name,
                {key: value * (of_q if key == "kvar" else of_p) for key, value in element.values.items()},
            )


def _profiled_elements(
    circuit: Circuit, load_group: Ints, scales: Floats, drawn_kva: Mapping[str, complex]
) -> Iterator[str]:
    """Each element gets its power outright, past the multipliers, curves and dispatch that went into it."""
    prefix = circuit.prefix
    yield f"new xycurve.{prefix}flat npts=2 xarray=[0 1] yarray=[1 1]"
    yield "batchedit storagecontroller..* enabled=no"
    for name, injector in circuit.injectors.items():
        of_p, of_q = _scales_of(injector, load_group, scales, fixed=0.0)
        kva = complex(of_p * injector.power_kva.real, of_q * injector.power_kva.imag) + drawn_kva.get(name, 0)
        kind, _, own_name = name.partition(".")
        given = {"kw": -kva.real, "kvar": -kva.imag}
        kept = " ".join(f"{key}={as_word(value)}" for key, value in injector.values.items())
        if kind == "load":
            yield f"{_edit(name, {'kw': kva.real, 'kvar': kva.imag})} status=fixed"
        elif kind == "generator":  # an edit of its power moves its limits too
            yield f"{_edit(name, given)} {kept} status=fixed forceon=yes"
        elif kind == "pvsystem":
            irradiance = given["kw"] / (float(injector.values["pmpp"]) or 1.0)
            edit = _edit(name, {"irradiance": irradiance, "kvar": given["kvar"], "%cutin": 0, "%cutout": 0})
            yield f"{edit} effcurve={prefix}flat p-tcurve={prefix}flat"
        else:  # a store's power depends on its charge and losses, so a generator takes its place
            generator = f"generator.{prefix}store_{own_name}"
            yield f"disable {as_word(name)}"
            yield f"new {as_word(generator)} {kept} status=fixed"
            yield _edit(generator, given)


def _scales_of(element: Scaled | Injector, load_group: Ints, scales: Floats, fixed: float) -> list[float]:
    """Of its P and of its Q. `fixed` is the scale of what follows no column."""
    by_follows = dict(enumerate(scales[GENERATION])) | {
        BY_LOAD: scales[load_group[element.bus]],
        FIXED: fixed,
    }
    return [by_follows[element.p_follows], by_follows[element.q_follows]]


def unused_prefix(commands: Sequence[str]) -> str:
    prefix = PREFIX
    while any(prefix in command.lower() for command in commands):  # the model has an earlier plan
        prefix += "_"
    return prefix


def control_commands(circuit: Circuit, positions: Floats) -> Iterator[str]:
    for (name, winding), position in zip(circuit.control_windings, positions.tolist(), strict=True):
        if name.startswith("capacitor."):
            yield f"{'close' if position else 'open'} {as_word(name)} 1"
            yield f"edit {as_word(name)} states=[{position:.0f}]"
        else:
            yield f"edit {as_word(name)} wdg={winding + 1} tap={position!r}"


def _edit(name: str, values: Mapping[str, float]) -> str:
    return f"edit {as_word(name)} " + " ".join(f"{key}={float(value)!r}" for key, value in values.items())


def _connections(circuit: Circuit, wiring: int, bus: int) -> dict[str, str]:
    """By what ends its name: one three-phase element if that will do, and else one for each phase."""
    pairs, v = circuit.pairs[bus, circuit.wired[wiring, bus]], circuit.base_v
    name, kv = circuit.node_names[pairs[0, 0]].rpartition(".")[0], circuit.node_kv[pairs[0, 0]]

    def on(*points: int) -> str:
        numbers = (
            "0" if point == EARTH else circuit.node_names[point].rpartition(".")[2] for point in points
        )
        return "bus1=" + as_word(".".join([name, *numbers]))

    if len(pairs) == 3 and (pairs[:, 1] == pairs[0, 1]).all():
        return {"": f"{on(*pairs[:, 0], pairs[0, 1])} phases=3 conn=wye kV={kv * 3**0.5:.6g}"}
    if len(pairs) == 3 and (pairs[:, 1] == np.roll(pairs[:, 0], -1)).all():
        return {"": f"{on(*pairs[:, 0])} phases=3 conn=delta kV={kv * 3**0.5:.6g}"}
    connections = {}
    for letter, (plus, minus) in zip("abc", pairs, strict=False):
        across = 1.0 if abs(v[minus]) < LIVE_PU else 2.0 if abs(v[plus] + v[minus]) < LIVE_PU else 3**0.5
        connections[letter * (len(pairs) > 1)] = f"{on(plus, minus)} phases=1 conn=wye kV={kv * across:.6g}"
    return connections
