"""Finds the loads, generators and capacitors whose rated kV is not that of their bus.

OpenDSS accepts any kV, and gives 12.47 to an element that states none. Far from its rated voltage an element
acts as an impedance, so it draws quite another power than its kW, and the model still solves.
"""

import math
from collections.abc import Iterator

import numpy as np

from gridsite.errors import listing
from gridsite.model.circuit import LIVE_PU
from gridsite.model.grid import BASE_KVA
from gridsite.opendss.nodes import Nodes, phase_pairs
from gridsite.opendss.solved import Element

RATED_KINDS = ("load", "generator", "pvsystem", "storage", "capacitor")
# Nearer than the first, a rating always fits, and beyond the second never. Between them its own band decides.
ALWAYS_FITS, NEVER_FITS = 0.05, 0.10
DEAD_PU = 1e-4
OPPOSITE_DEG = 150.0  # two legs of a centre-tapped winding are further apart than this


def misfit_warnings(nodes: Nodes) -> Iterator[str]:
    """The worst come first."""
    misfits = []
    for element in nodes.model.elements.values():
        if element.kind in RATED_KINDS and (kv := _fitting_kv(nodes, element)):
            rated_kv = element.number("kv")
            kw = float((nodes.v[element.nodes.ravel()] @ nodes.currents_pu(element).conj()).real) * BASE_KVA
            text = f"{element.name} has kv={rated_kv:g} where {kv:.4g} fits"
            if element.kind == "load" and not nodes.model.fault:
                text += f" (it draws {kw:,.1f} kW for its {element.number('kw'):,.1f})"
            misfits.append((-max(rated_kv / kv, kv / (rated_kv or 1e-9)), text))
    if misfits:
        yield (
            "The rated voltage of these does not fit their bus, so they may not have the power that the "
            f"model states: {listing([text for _, text in sorted(misfits)])}. Correct the kv, or the bus."
        )


def _fitting_kv(nodes: Nodes, element: Element) -> float | None:
    """The kv that the element should have, unless its own will do or it has no supply."""
    is_delta = element.values["conn"].startswith(("d", "ll"))
    if element.kind == "capacitor" and len({*nodes.buses_of(element)} - {""}) != 1:
        return None  # it is in series
    has_two_terminals = len(element.nodes) == 2  # as a capacitor in wye has
    pairs = nodes.v[element.nodes.T if has_two_terminals else phase_pairs(element, is_delta)]
    plus, minus = pairs[np.abs(pairs[:, 0] - pairs[:, 1]).argmax()]
    if abs(plus - minus) < DEAD_PU:
        return None
    if min(abs(plus), abs(minus)) < LIVE_PU * max(abs(plus), abs(minus)):
        nominal_pu = 1.0
    else:
        nominal_pu = 2.0 if abs(np.angle(plus / minus, deg=True)) > OPPOSITE_DEG else math.sqrt(3)
    base_kv = nodes.kv[element.nodes.max()] * (
        math.sqrt(3) if element.phases in (2, 3) and not is_delta else 1
    )
    least, most = (pu * element.number("kv") for pu in _band_pu(element))
    # A rating that suits the voltage as solved does no harm, as on a delta with one corner earthed.
    if any(least <= v_pu * base_kv <= most for v_pu in (nominal_pu, abs(plus - minus))):
        return None
    return float(nominal_pu * base_kv)


def _band_pu(element: Element) -> tuple[float, float]:
    """The voltages that fit it, per unit of its rating."""
    if "vminpu" not in element.values:
        return 1 - NEVER_FITS, 1 + NEVER_FITS
    return (
        min(max(element.number("vminpu"), 1 - NEVER_FITS), 1 - ALWAYS_FITS),
        min(max(element.number("vmaxpu"), 1 + ALWAYS_FITS), 1 + NEVER_FITS),
    )
