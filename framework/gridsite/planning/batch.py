"""The arithmetic around each batch of power flows, compiled because it runs as often as they do."""

import math

import numpy as np

from gridsite.flow.compiled import compiled
from gridsite.model.arrays import Floats, Ints

# A zone's variables, each from 0 to 1. DG_BUS exists only under the `free` rule.
STATION_BUS, STATION_SIZE, DG_SIZE, DG_PF, DG_BUS = range(5)

# The search keeps this far inside every limit, so that its winner still holds at the tight tolerance.
MARGIN = 1e-7


@compiled
def decode(
    points: Floats,
    candidates: Ints,
    counts: Ints,
    weakest: Ints,
    sizes: Floats,
    buses: Ints,
    power: Floats,
    totals: Floats,
) -> None:
    """Fill `buses` [plan, device], `power` [P or Q, plan, device] and `totals`. Stations come first."""
    zones = len(counts)
    per_zone = points.shape[1] // zones
    unit = np.zeros(5)
    for plan in range(len(points)):
        station_total_kw = dg_total_kw = dg_total_kva = 0.0
        for zone in range(zones):
            poison = 0.0  # a NaN variable makes the whole flow fail
            for variable in range(per_zone):
                value = points[plan, zone * per_zone + variable]
                unit[variable] = min(value, 1.0) if value > 0 else 0.0
                if value != value:
                    poison = value
            last = counts[zone] - 1
            station_bus = candidates[zone, min(int(unit[STATION_BUS] * counts[zone]), last)]
            if per_zone > DG_BUS:
                dg_bus = candidates[zone, min(int(unit[DG_BUS] * counts[zone]), last)]
            else:
                dg_bus = weakest[zone, 1 if station_bus == weakest[zone, 0] else 0]
            station_kw = min(sizes[0, 0] + unit[STATION_SIZE] * (sizes[0, 1] - sizes[0, 0]), sizes[0, 1])
            dg_kva = min(sizes[1, 0] + unit[DG_SIZE] * (sizes[1, 1] - sizes[1, 0]), sizes[1, 1])
            pf = min(sizes[2, 0] + unit[DG_PF] * (sizes[2, 1] - sizes[2, 0]), sizes[2, 1])
            buses[plan, zone], buses[plan, zones + zone] = station_bus, dg_bus
            power[0, plan, zone], power[1, plan, zone] = station_kw + poison, 0.0
            power[0, plan, zones + zone] = -dg_kva * pf
            power[1, plan, zones + zone] = -dg_kva * math.sqrt(1 - pf * pf)
            station_total_kw += station_kw
            dg_total_kw += dg_kva * pf
            dg_total_kva += dg_kva
        totals[0, plan], totals[1, plan], totals[2, plan] = station_total_kw, dg_total_kw, dg_total_kva


@compiled
def judge(
    scores: Floats,
    summary: tuple[Floats, Floats, Floats, Floats],
    totals: Floats,
    bounds: tuple[float, float, float, float],
    objective: Floats,
    constraints: Floats,
) -> tuple[int, float]:
    """Fill `objective` and `constraints`, with infinity for a plan that diverged or has no finite score.

    Returns the position and the violation of the best plan: least violation, then least objective.
    """
    loss_kw, v_min_pu, v_max_pu, loading_pct = summary
    v_floor_pu, v_ceiling_pu, dg_share, load_kw = bounds
    best, least_violation = 0, np.inf
    for plan in range(len(scores)):
        usable = math.isfinite(loss_kw[plan]) and math.isfinite(scores[plan])
        objective[plan] = scores[plan] if usable else np.inf
        demand_kw = max(load_kw + totals[0, plan] + loss_kw[plan], 1e-9)
        excesses = (
            v_floor_pu - v_min_pu[plan] + MARGIN,
            v_max_pu[plan] - v_ceiling_pu + MARGIN,
            loading_pct[plan] / 100 - 1 + MARGIN,
            totals[1, plan] / demand_kw * (1 + MARGIN) - dg_share,
        )
        violation = 0.0
        for index in range(len(excesses)):
            constraints[plan, index] = excesses[index] if usable else np.inf
            violation += max(constraints[plan, index], 0.0)
        if violation < least_violation or (
            violation == least_violation and objective[plan] < objective[best]
        ):
            best, least_violation = plan, violation
    return best, least_violation
