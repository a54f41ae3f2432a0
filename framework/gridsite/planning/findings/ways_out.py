"""Options that might make a problem feasible, judging by a plan that is not. None is checked here.

An option is a few config keys with their values.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.model.device_kind import PER_ZONE, role_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, base_case, evaluate
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.unserved_limit import caps_lost_energy
from gridsite.planning.design.batch import STATION
from gridsite.planning.findings.advice import helpful_kinds
from gridsite.planning.findings.flexible_remedy import flexible_remedy
from gridsite.planning.findings.limit_checks import broken_limits
from gridsite.planning.findings.tightest import tightest
from gridsite.planning.keys import group_key, size_key
from gridsite.planning.settings import LimitSettings

Option = dict[str, Any]

STATION_SHARES = 0.93 ** np.arange(64)  # down to a hundredth
SPARE_SHARE = 0.02  # of a total or a rating, so that a search need not find this very plan again
MOST_KINDS = 2
SIZE_GROWTH = 4


def other_tap_target(case: PlanningCase) -> Iterator[Option]:
    """The target that leaves the base case as much room above as below, if it fails in voltage."""
    feeder, base, limits = case.feeder, base_case(case), (case.limits.v_min, case.limits.v_max)
    changers = (feeder.branches[each].tap_changer for each in feeder.regulating)
    targets_pu = {each.target_pu for each in changers if each and each.target_pu}
    targets_pu |= {source.v_pu for source in feeder.sources if source.band_pu}
    too_low_pu, too_high_pu = (
        limit.scale * limit.excess(base.worst_by_state(limit)).max() for limit in limits
    )
    if targets_pu and max(too_low_pu, too_high_pu) > 0:
        target_pu = np.mean([*targets_pu]) + (too_low_pu - too_high_pu) / 2
        yield {"taps.target_pu": round(float(target_pu), 3)}


def smaller_stations(verified: Evaluation) -> Iterator[Option]:
    """The total or the least size at which this plan's stations would keep the network within its limits."""
    case, batch = verified.case, verified.batch
    is_station = batch.lineup.roles == STATION
    if not is_station.any() or any(map(caps_lost_energy, broken_limits(verified))):
        return  # a few rows cannot show the energy that smaller stations would lose
    rows = np.unique(np.nan_to_num(verified.excesses()[:, 0], nan=np.inf).argmax(axis=1))
    smaller = batch.scaled(np.where(is_station, STATION_SHARES[:, None], 1.0))
    excesses = evaluate(case.within(case.states[rows]), smaller).excesses()
    # The plan's generators suit its own stations. So it is enough that what it breaks now is mended.
    is_broken = ~(verified.excesses()[:, 0] <= 0).all(axis=1)
    is_mended = (excesses[is_broken] <= 0).all(axis=(0, 2))
    if not is_mended.any():
        return
    sizes_kw = (1 - SPARE_SHARE) * smaller.size_kva[is_mended.argmax(), is_station]
    total, widest_kw = case.limits.get("station_total"), case.space.widest_kva("station")
    if total and sizes_kw.sum() < total.bound:
        option = {total.key: _two_digits_down(sizes_kw.sum())}
        is_least_set = case.space.kinds["station"].min_kva is not None
        if is_least_set and widest_kw and sizes_kw.min() < (1 - 2 * SPARE_SHARE) * widest_kw[0]:
            option[size_key("station", "min")] = _two_digits_down(sizes_kw.min())
        yield option
    elif is_broken.any() and widest_kw and widest_kw[0] > 0:
        yield {size_key("station", "min"): _two_digits_down(min(sizes_kw.min(), widest_kw[0]))}


def flexible_devices(verified: Evaluation) -> Iterator[Option]:
    """With a cap on the energy lost, so that a search cannot hide any size of device behind them."""
    if remedy := flexible_remedy(verified):
        option: Option = {}
        for name, lost_pct in remedy.lost_pct.items():
            option[f"{group_key(name)}.flexible"] = True
            option[f"{group_key(name)}.max_unserved_pct"] = math.ceil((1 + SPARE_SHARE) * lost_pct)
        yield option


def larger_devices(verified: Evaluation) -> Iterator[Option]:
    """Lifts the caps on size and DG share that hold back the kinds which relieve the network."""
    case, batch, option = verified.case, verified.batch, dict[str, Any]()
    cap = case.limits.get("dg_share")
    for name in _relieving_kinds(verified):
        kind, sizes_kva = case.space.kinds[name], batch.size_kva[0, batch.lineup.names == name]
        if kind.max_kva and (sizes_kva > (1 - SPARE_SHARE) * kind.max_kva).any():
            option[size_key(name, "max")] = SIZE_GROWTH * kind.max_kva
        is_capped = kind.count != 0 and role_of(kind) == "generator"
        if cap and is_capped and verified.judged(cap)[0] > (1 - SPARE_SHARE) * cap.bound:
            option[cap.key] = max(2 * cap.bound / 100, LimitSettings().dg_share or 0)
    if option:
        yield option


def further_kinds(verified: Evaluation) -> Iterator[Option]:
    """Kinds that relieve the network, and are not asked for. Those that always run help in every state."""
    kinds, relieving = verified.case.space.kinds, _relieving_kinds(verified)
    names = [name for name in relieving if kinds[name].count == 0]
    names.sort(key=lambda name: (relieving[name], kinds[name].output != "constant"))
    for name in names[:MOST_KINDS]:
        key = group_key(name)
        yield {f"{key}.count": PER_ZONE} | ({f"{key}.output": "constant"} if relieving[name] else {})


def _relieving_kinds(verified: Evaluation) -> dict[str, bool]:
    """Those of which one device relieves each broken limit of the network, and whether it must always run."""
    broken = [limit for limit in broken_limits(verified) if limit.per != "plan"]
    if not (broken and verified.flows.converged.all()):
        return {}
    helpful = [helpful_kinds(tightest(verified, limit), limit) for limit in broken]
    common = [name for name in helpful[0] if all(name in each for each in helpful)]
    return {name: any(each[name][1] for each in helpful) for name in common}


def wider_limits(verified: Evaluation) -> Iterator[Option]:
    """The bounds and ratings under which this very plan holds."""
    if not verified.flows.converged.all():
        return
    option: Option = {}
    for limit in broken_limits(verified):
        if limit is verified.case.limits.loading:
            option[limit.key] = _ratings_kva(verified, limit)
        elif math.isfinite(value := _worst_broken(verified, limit)):
            option[limit.key] = _bound_that_allows(limit, value)
        else:
            return
    yield option


def _worst_broken(verified: Evaluation, limit: Limit) -> float:
    if limit.per == "plan" or not verified.case.no_worse:
        return float(verified.judged(limit)[0])
    return float(limit.worst(_broken_values(verified, limit)))


def _broken_values(verified: Evaluation, limit: Limit) -> Floats:
    """By place, the worst true value of the states in which it is broken as judged; else the bound."""
    rows, worst = np.flatnonzero(limit.excess(verified.judged_by_state(limit)[0]) > 0), []
    for _, part in verified.case.parts(rows):
        solved = evaluate(part, verified.batch, details=True, tight=True)
        is_broken = limit.excess(solved.judged_by_place(limit)[0]) > 0
        worst.append(limit.worst(np.where(is_broken, solved.by_place(limit)[0], limit.bound).T))
    return limit.worst(np.transpose(worst))


def _bound_that_allows(limit: Limit, value: float) -> float:
    if limit.name == "dg_share":  # its figure is in per cent, and its key is a share
        return math.ceil(value) / 100
    decimals = 3 if limit.unit == "pu" else 2 - math.floor(math.log10(abs(value) or 1))
    return float(f"{limit.kind.outward(value, decimals):.12g}")


def _ratings_kva(verified: Evaluation, limit: Limit) -> dict[str, float]:
    """By FROM-TO, which rates branches in parallel alike."""
    loading_pct, ratings_kva = _broken_values(verified, limit), dict[str, float]()
    for branch_id in np.flatnonzero(loading_pct > limit.bound).tolist():
        branch = verified.case.feeder.branches[branch_id]
        needed_kva = (1 + SPARE_SHARE) * (branch.rating_kva or 0) * loading_pct[branch_id] / 100
        label = f"{branch.from_bus}-{branch.to_bus}"
        ratings_kva[label] = max(math.ceil(needed_kva), ratings_kva.get(label, 0))
    return ratings_kva


def _two_digits_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
