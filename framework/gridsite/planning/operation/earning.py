"""What storage earns where prices vary: it takes energy when that is cheap, and gives it when it is dear."""

import numpy as np
from scipy import sparse

from gridsite.model.arrays import Floats
from gridsite.model.device_kind import StorageKind
from gridsite.planning.core.case import PlanningCase, once_for_each_case
from gridsite.planning.core.units import Units
from gridsite.planning.milp import Milp
from gridsite.planning.operation.variables import OperationVariables

WEIGHT = 0.02  # of the highest price, beside the 1 of lost energy: earning never turns a device down


def varying_prices(case: PlanningCase) -> Floats | None:
    """The import price by state, if storage can earn in these states: they must be a whole table in time."""
    prices, rows = case.tariff.bought_per_mwh, case.states.chronology.rows
    is_priced = case.origin is None and len(prices) == len(case.states) and rows.size
    return prices if is_priced and np.ptp(prices[rows]) > 0 else None


def add_earnings(
    milp: Milp,
    case: PlanningCase,
    operation: OperationVariables,
    units: Units,
    source_kw: Floats,
    rated_kw: Floats,
) -> None:
    """Gives the programme the bill for the storage's energy. `source_kw` [plan, state] is without it."""
    tariff, hours, is_storage = case.tariff, case.states.hours, units.storage_h > 0
    scale = WEIGHT / np.abs(tariff.bought_per_mwh).max()
    by_flow = sparse.kron(sparse.eye_array(source_kw.size), is_storage[None] * 1.0, format="csr")
    taken = by_flow @ operation.more.matrix(milp.variable_count)  # [state × plan, variable]
    costs = (scale * hours * tariff.bought_per_mwh).repeat(len(source_kw))
    milp.add_costs(np.arange(taken.shape[1]), costs @ taken)
    if tariff.counts("customers"):  # what the feeder then exports earns less
        spread = (scale * hours * (tariff.bought_per_mwh - tariff.export_per_mwh)).repeat(len(source_kw))
        flows = np.flatnonzero((rated_kw @ is_storage > source_kw.T).ravel() & (spread > 0))
        exported = milp.variables(0, np.full(len(flows), np.inf))
        rows = milp.constraints(-source_kw.T.ravel()[flows], np.inf)
        milp.add_matrix(rows, taken[flows])
        milp.add(rows, exported, 1.0)
        milp.add_costs(exported, spread[flows])


@once_for_each_case
def earnings_per_kw(case: PlanningCase) -> dict[str, float]:
    """By kind: what a kW of storage earns in a year if no limit holds it back. A search counts on this."""
    if (prices := varying_prices(case)) is None:
        return {}
    earnings, lineup = {}, case.space.whole_lineup
    for name, kind in lineup.kinds_by_name.items():
        if isinstance(kind, StorageKind):
            milp, idle = Milp(), np.zeros((len(prices), 1))
            units = Units([name], [kind], -np.ones(1))
            operation = OperationVariables(
                milp, case.states, units, idle, np.ones(1), idle > 0, prices=prices
            )
            costs = (case.states.yearly_hours * prices / 1000) @ operation.more.matrix(milp.variable_count)
            milp.add_costs(np.arange(len(costs)), costs)
            earnings[name] = 0.0 if (values := milp.solve()) is None else float(-costs @ values)
    return earnings
