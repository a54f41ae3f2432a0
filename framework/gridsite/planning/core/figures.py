"""The figures of each plan, over all its states. Compiled, because this runs as often as the power flow."""

import numpy as np

from gridsite.flow import records
from gridsite.flow.compiled import compiled
from gridsite.model.arrays import Floats, Ints
from gridsite.planning.core.outcome import ACCOUNTS, OUTCOME_FIELDS
from gridsite.planning.design.batch import GENERATOR, STATION, STORAGE

FIGURES = (*OUTCOME_FIELDS, *ACCOUNTS, "drawn_kw", "dg_share_pct", "unbalance_pct")
LOSS, SI_MIN, V_MIN, V_MAX, LOADING, STATION_KW, DG_KW, DG_KVA = range(len(OUTCOME_FIELDS))
COST, EMISSIONS, INVESTMENT, DRAWN_KW, DG_SHARE, UNBALANCE = range(len(OUTCOME_FIELDS), len(FIGURES))
OF_ACCOUNTS = slice(COST, INVESTMENT + 1)
LEAST_DEMAND_KW = 1e-9


@compiled
def fill_figures(
    summary: Floats,
    weights: Floats,
    representative_count: int,
    roles: Ints,
    size_kva: Floats,
    p_kw: Floats,
    load_kw: float,
    cap_counts_loss: bool,
    figures: Floats,
) -> None:
    """`figures` is [FIGURES, plan]. Those of the network are NaN if any state's flow did not converge.

    DG share = the planned generators' rated power / (nominal load + planned demand + loss, if that counts).
    """
    for plan in range(len(p_kw)):
        loss, si, low, high, loading, unbalance = 0.0, np.inf, np.inf, 0.0, 0.0, 0.0
        for state in range(len(weights)):
            flow = plan * len(weights) + state
            loss += weights[state] * summary[records.LOSS_KW, flow]
            if state < representative_count:
                continue
            si = min(si, summary[records.SI_MIN, flow])
            low = min(low, summary[records.V_MIN_PU, flow])
            high = max(high, summary[records.V_MAX_PU, flow])
            loading = max(loading, summary[records.MAX_LOADING_PCT, flow])
            unbalance = max(unbalance, summary[records.UNBALANCE_PCT, flow])
        failure = loss * 0.0
        figures[LOSS, plan], figures[SI_MIN, plan] = loss, si + failure
        figures[V_MIN, plan], figures[V_MAX, plan] = low + failure, high + failure
        figures[LOADING, plan], figures[UNBALANCE, plan] = loading + failure, unbalance + failure

        station_kw = drawn_kw = dg_kw = dg_kva = 0.0
        for device in range(len(roles)):
            if roles[device] == STATION:
                station_kw += p_kw[plan, device]
            if roles[device] < GENERATOR:
                drawn_kw += p_kw[plan, device]
            elif roles[device] != STORAGE:
                dg_kw -= p_kw[plan, device]
            if roles[device] == GENERATOR:
                dg_kva += size_kva[plan, device]
        figures[STATION_KW, plan], figures[DRAWN_KW, plan] = station_kw, drawn_kw
        figures[DG_KW, plan], figures[DG_KVA, plan] = dg_kw, dg_kva
        figures[COST : INVESTMENT + 1, plan] = 0.0  # until someone asks for them
        demand_kw = load_kw + drawn_kw + loss * cap_counts_loss
        figures[DG_SHARE, plan] = 100 * dg_kw / max(demand_kw, LEAST_DEMAND_KW) + failure


def dg_share_slopes(figures: Floats, load_kw: float, cap_counts_loss: bool) -> Floats:
    """[plan, figure]: how the DG share changes with each figure that it is made of."""
    demand_kw = np.maximum(load_kw + figures[DRAWN_KW] + figures[LOSS] * cap_counts_loss, LEAST_DEMAND_KW)
    slopes = np.zeros(figures.shape[::-1])
    slopes[:, DG_KW] = 100 / demand_kw
    slopes[:, DRAWN_KW] = -figures[DG_SHARE] / demand_kw
    slopes[:, LOSS] = slopes[:, DRAWN_KW] * cap_counts_loss
    return slopes
