"""What the branch and bound supports. It declines all else, so that a new feature cannot get a false proof.

Whoever adds a limit, a key of a device or a field of a case must teach it to the relaxation, or show that it
does not bear on the bound, before listing it here.
"""

import dataclasses
from collections.abc import Collection, Iterator
from typing import Any

from gridsite.certificates.bill import COST, LOSS, bounded_figure
from gridsite.model.changes import steps_of
from gridsite.model.device_kind import COST_KEYS, DeviceKind, StorageKind
from gridsite.model.elements import CONSTANT_POWER
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.keys import group_key

LOWEST_V_MIN_PU = 0.1
LIMITS = ("v_min", "v_max", "loading", "dg_share", "station_total")
DEVICE_KEYS = (
    *("count", "candidates", "min_kva", "max_kva", "step_kva"),
    *("min_pf", "max_pf", "absorb", "output", *COST_KEYS),
    *("unserved_per_mwh", "firm_pct", "defer_hours", "max_unserved_pct"),  # idle unless it is flexible
)
CASE_FIELDS = (
    *("solver", "base", "space", "states", "limits", "objective", "tariff"),
    *("no_worse", "origin", "changes", "unchanged", "generators", "sibling"),
)


def unsupported(case: PlanningCase) -> Iterator[str]:
    """Each part of the case that the relaxation does not model, as a clause for a message."""
    if case.feeder.circuit is not None:
        yield (
            "the proof relaxes the equations of a balanced feeder with fixed taps, and those do not hold for "
            "an unbalanced one"
        )
    others = [limit.key for limit in case.limits.in_force if limit.name not in LIMITS]
    others += unsupported_keys(case)
    if case.feeder.is_regulated:
        others.append("tap changers that regulate (taps.regulate)")
    if any({term.zip_p, term.zip_q} != {CONSTANT_POWER} for term in case.solver.terms):
        others.append("profiles for loads that depend on voltage")
    if case.space.given:
        others.append("devices that are already decided (given)")
    if case.space.changes:
        others.append("a choice of networks")
    if bounded_figure(case) == COST and any(step.investment for step in steps_of(case.changes)):
        others.append("the cost of changes to the network")
    yield from (f"the proof does not support {each}" for each in others)


def unsupported_keys(case: PlanningCase) -> Iterator[str]:
    """The keys of its devices, given or not, and the fields of the case, that no proof knows."""
    for name in dict.fromkeys(case.space.whole_lineup.names.tolist()):
        if isinstance(case.space.kinds[name], StorageKind):
            yield f"storage ({group_key(name)})"
        keys = _set_besides(case.space.kinds[name], DeviceKind, DEVICE_KEYS)
        yield from (f"{group_key(name)}.{key}" for key in keys)
    yield from _set_besides(case, PlanningCase, CASE_FIELDS)
    if case.generators.responds_to_network:
        yield "control of the existing generators (generators)"
    if case.space.demand:
        yield "places of demand"
    if bounded_figure(case) != LOSS and case.tariff.site_prices:
        yield "sites with prices of their own"
    if bounded_figure(case) != LOSS and case.tariff.keys.payer != "all":
        yield "the costs of one payer (prices.payer)"


def _set_besides(value: Any, schema: type, supported: Collection[str]) -> list[str]:
    """The fields of the schema that are not supported, and are not left at their defaults."""
    return [
        field.name
        for field in dataclasses.fields(schema)
        if field.name not in supported and getattr(value, field.name) != field.default
    ]
