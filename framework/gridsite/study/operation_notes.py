"""What a study says about flexible devices, storage and volt-var control, and when it refuses them."""

import dataclasses
from collections.abc import Iterator, Mapping

from gridsite.errors import InputError
from gridsite.model.controls import Controls
from gridsite.model.device_kind import DeviceKind, StorageKind, moves_energy_in_time
from gridsite.model.states import OperatingStates
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.existing import existing_generators
from gridsite.planning.keys import EXISTING, group_key

FLEXIBLE_KEYS = ("firm_pct", "defer_hours", "max_unserved_pct")


def require_order_in_time(kinds: Mapping[str, DeviceKind], states: OperatingStates) -> None:
    if states.chronology.rows.size:
        return
    for name, kind in kinds.items():
        what = (
            f"A {kind.title or name}" if isinstance(kind, StorageKind) else f"{group_key(name)}.defer_hours"
        )
        if moves_energy_in_time(kind):
            raise InputError(
                f"{what} moves energy from one hour to another, so it needs states that follow each other "
                f"in time, but {states.chronology.why_none}. Add states=year, or give a table with a row for "
                "each hour."
            )


def without_unusable_storage(
    kinds: Mapping[str, DeviceKind], states: OperatingStates, warnings: list[str]
) -> dict[str, DeviceKind]:
    """For states that the user did not choose, and so should not be refused for."""
    stores = [name for name, kind in kinds.items() if isinstance(kind, StorageKind) and kind.count != 0]
    if states.chronology.rows.size or not stores:
        return dict(kinds)
    warnings.append(f"No storage is considered, because {states.chronology.why_none}.")
    return {**kinds, **{name: dataclasses.replace(kinds[name], count=0) for name in stores}}


def operation_assumptions(kinds: Mapping[str, DeviceKind], case: PlanningCase) -> Iterator[str]:
    controls: dict[str, Controls] = {**kinds, EXISTING: case.generators}
    if flexible := [group_key(name) for name, keys in controls.items() if keys.flexible]:
        yield (
            f"These are turned down only where a limit needs it, by the least energy in all: "
            f"{', '.join(flexible)}. That takes a controller which sees the whole feeder."
        )
    if any(map(moves_energy_in_time, kinds.values())):
        yield (
            "The schedule knows the whole table in advance, and ends it as it began. A real controller has "
            "only forecasts, and needs a reserve."
        )
    if controlled := [group_key(name) for name, keys in controls.items() if keys.has_volt_var]:
        yield (
            f"Under volt-var control the reactive power follows the voltage, and the active power is not "
            f"reduced for it, so an inverter needs room for both: {', '.join(controlled)}."
        )


def operation_warnings(case: PlanningCase) -> Iterator[str]:
    """Of keys that are set and do nothing."""
    controls: dict[str, Controls] = {**case.space.kinds, EXISTING: case.generators}
    for name, keys in controls.items():
        group, usual = group_key(name), Controls()
        idle = [
            key for key in FLEXIBLE_KEYS if not keys.flexible and getattr(keys, key) != getattr(usual, key)
        ]
        yield from (f"{group}.{key} has no effect without {group}.flexible=true." for key in idle)
        if keys.volt_var_curve and not keys.has_volt_var:
            yield f"{group}.volt_var_curve has no effect without {group}.control=volt_var."
    if case.generators.responds_to_network and not len(existing_generators(case).sites):
        yield f"{case.feeder.name} has no generator of its own, so the keys under generators have no effect."
