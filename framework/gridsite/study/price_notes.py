"""What a user should know of the prices behind a cost."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gridsite.host.parameters import defaults
from gridsite.model.device_kind import payer_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.keys import group_key
from gridsite.series.notes import Notes
from gridsite.states.table import StateTable
from gridsite.study.settings import Settings
from gridsite.tables.display import counted

EXAMPLE_PRICES = ("import_per_mwh", "export_per_mwh", "discount_rate", "grid_co2_t_per_mwh")
DEVICE_PRICES = ("cost_per_kw", "cost_per_kva", "cost_per_kwh")


def note_prices(settings: Settings, case: PlanningCase, table: StateTable, notes: Notes) -> None:
    if case.weighs_years and not settings.states.has_hours:
        notes.warnings.append(
            "Cost and emissions take the peak to last all year. Add states=year, or states=file, for real "
            "ones."
        )
    elif not settings.states.has_hours:
        notes.assumptions.append("The yearly figures in result.json take the peak to last all year.")
    notes.assumptions.extend(example_prices(settings, case, table))
    tariff = case.tariff
    if dearer := np.count_nonzero((tariff.export_per_mwh > tariff.import_per_mwh) & (case.states.hours > 0)):
        where = f" in {counted(int(dearer), 'state')}" if table.prices else ""
        notes.warnings.append(
            f"Export earns more than import costs{where}. The sources either buy or sell in a state, by "
            "their net power. If that price is not meant, set prices.export_per_mwh."
        )
    if apart := [
        group_key(name)
        for name, kind in settings.kinds.items()
        if kind.count != 0 and not (kind.draws or tariff.counts(payer_of(kind))) and case.weighs_accounts
    ]:
        notes.warnings.append(
            f"With prices.payer=operator, generators cost nothing, so the plan builds whatever helps the "
            f"network at all. To plan without them, set {' '.join(f'{key}.count=0' for key in apart)}."
        )
    if free := [
        group_key(name)
        for name, kind in settings.kinds.items()
        if kind.count != 0 and not (kind.cost_per_kva or kind.cost_per_site or name in tariff.site_prices)
    ]:
        notes.assumptions.append(f"These cost nothing to build: {', '.join(free)}.")


def example_prices(
    settings: Settings, case: PlanningCase, table: StateTable, planned: Iterable[str] = ()
) -> list[str]:
    """A sentence on the prices in use that were left at their defaults, if there are any.

    `planned` are the kinds of a given plan, which are in use whatever their count.
    """
    is_yearly = case.weighs_years or case.objective.ranks_by != "investment"
    built = {*map(group_key, planned), *(group_key(each.kind) for each in case.space.given), "generators"}
    devices: dict[str, Any] = {"station": settings.station, "dg": settings.dg}
    devices |= {f"add.{name}": kind for name, kind in settings.add.items()}
    devices["generators"] = settings.generators
    groups: list[tuple[str, Any, list[str]]] = [
        ("prices", settings.prices, [key for key in EXAMPLE_PRICES if is_yearly and key not in table.prices])
    ]
    groups += [
        (
            group,
            values,
            [*DEVICE_PRICES, "unserved_per_mwh"] if values.flexible and is_yearly else [*DEVICE_PRICES],
        )
        for group, values in devices.items()
        if group in built or values.count != 0
    ]
    examples = [
        f"{group}.{key}"
        for group, values, keys in groups
        for key in keys
        if hasattr(values, key) and getattr(values, key) == defaults(type(values))[key] != 0
    ]
    if not examples:
        return []
    whose = "Generators' and batteries'" if any(key.endswith("_kwh") for key in examples) else "Generators'"
    return [
        f"Still at their example values, which are in EUR: {', '.join(examples)}. {whose} costs are "
        "from PyPSA's technology-data for 2025, the grid's CO2 is Ember's for the EU in 2024, and the "
        "rest are round figures. Give your own in a file, with prices.path."
    ]
