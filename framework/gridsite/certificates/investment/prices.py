"""What a plan's devices add to its investment, whatever its network."""

import numpy as np

from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.core.outcome import ACCOUNTS

_ACCOUNT = ACCOUNTS.index("investment")
SIZE_SLACK = 1e-9  # a limit on a sum allows for rounding


def fixed_investment(case: PlanningCase) -> float:
    """The investment in the given devices, which no plan can change."""
    if not (given := case.space.decided):
        return 0.0
    rates, size_kva = ledger_of(case).rates(given.batch.lineup), given.batch.size_kva[0]
    return float(rates.per_kva[_ACCOUNT] @ size_kva + rates.per_site[_ACCOUNT] @ (size_kva > 0))


def least_device_investment(case: PlanningCase) -> float:
    """The least that the devices to be placed cost: each at its least size, with `station.total_kw` met."""
    space = case.space
    if not len(space):
        return 0.0
    rates = ledger_of(case).rates(space.lineup)
    per_kva, per_site = rates.per_kva[_ACCOUNT], rates.per_site[_ACCOUNT]
    least_kva = np.array([pool.sizes_kva.min() for pool in space.pools])[space.pool_of]
    investment, is_station = per_kva @ least_kva + per_site @ (least_kva > 0), space.lineup.names == "station"
    if (total := case.limits.get("station_total")) and is_station.any():
        given_kw = sum(device.p_kw for device in space.given if device.kind == "station")
        short_kw = total.bound * (1 - SIZE_SLACK) - given_kw - least_kva[is_station].sum()
        investment += max(short_kw, 0.0) * per_kva[is_station].min()
    return float(investment)
