"""A few rows of a long table that stand for all of it in the energy that flexible units lose.

That energy falls in the few hours that are nearest to a limit. So the rows are ranked by how near they are
under some reference plan, and cut into strata that grow geometrically. One row stands for each stratum, with
a weight that makes the reference plan's lost energy exact. The sample also suits plans that are like it.

Storage and put-off charging tie the hours together. With those, whole days are ranked and drawn.
"""

from typing import NamedTuple

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.units import rated_kw, units_of
from gridsite.planning.operation.variables import states_in_time

ROW_GROWTH, DAY_GROWTH = 1.7, 2.5  # from one stratum to the next
OUT_OF_REACH = {"bus": 0.03, "branch": 0.4}  # a limit that is always this far away needs no strata
BINDING = 2e-3  # in units of violation
EPISODE_H = 30.0


class Sample(NamedTuple):
    rows: Ints
    yearly_hours: Floats


NO_SAMPLE = Sample(np.empty(0, dtype=np.int64), np.empty(0))


def sample_for(checked: Evaluation) -> Sample:
    """`checked` is one plan, scheduled in the whole table."""
    case, schedule = checked.case, checked.batch.schedule
    assert schedule is not None
    if not any(keys.flexible for keys in units_of(case, checked.batch).keys):
        return NO_SAMPLE
    hours, is_by_day = case.states.yearly_hours, has_memory(checked)
    block_of = _days(checked) if is_by_day else np.arange(len(hours))
    rows, blocks = np.flatnonzero(hours > 0), block_of.max() + 1
    nearness = np.full((blocks, len(case.limits.of_network)), -np.inf)
    np.maximum.at(nearness, block_of[rows], np.nan_to_num(schedule.unmanaged_excess[0, rows], nan=np.inf))
    lost_kwh = np.bincount(block_of, hours * schedule.lost_kw[0].sum(axis=1), blocks)
    block_h = np.bincount(block_of, hours, blocks)

    is_in_reach = nearness.max(axis=0) > [
        -OUT_OF_REACH.get(each.per, np.inf) for each in case.limits.of_network
    ]
    ranks = (-nearness[:, is_in_reach]).argsort(axis=0, kind="stable").argsort(axis=0)
    if not ranks.size:
        return NO_SAMPLE
    levels = np.log(ranks.min(axis=1) + 1) // np.log(DAY_GROWTH if is_by_day else ROW_GROWTH)
    strata, weights = (
        np.where(block_h > 0, levels * ranks.shape[1] + ranks.argmin(axis=1), -1),
        np.zeros(blocks),
    )
    for stratum in np.unique(strata[strata >= 0]):
        own = np.flatnonzero(strata == stratum)
        if len(losing := own[lost_kwh[own] > 0]):
            drawn = losing[np.abs(lost_kwh[losing] - lost_kwh[losing].mean()).argmin()]
            weights[drawn] = lost_kwh[own].sum() / lost_kwh[drawn]
        else:
            drawn = own[ranks[own].min(axis=1).argsort()[len(own) // 2]]
            weights[drawn] = block_h[own].sum() / block_h[drawn]
    is_kept = (weights[block_of] > 0) & (hours > 0)
    if is_by_day:
        is_kept &= _matters_in_its_day(checked, block_of)
    return Sample(np.flatnonzero(is_kept), (weights[block_of] * hours)[is_kept])


def has_memory(checked: Evaluation) -> bool:
    """Of the units that this plan has built."""
    units, is_built = units_of(checked.case, checked.batch), rated_kw(checked.case, checked.batch)[0] > 0
    return bool((is_built & (units.storage_h + units.of("defer_hours") > 0)).any())


def episode_around(checked: Evaluation, row: int, known: Ints) -> Ints:
    """The nearest rows that are not known yet, in which a limit binds.

    Storage that fails in one row may do so because of what it had to give, or could not take, in those.
    """
    in_time, hours = states_in_time(checked.case.states)[0], checked.case.states.chronology.hours[0]
    if row not in in_time:
        return known[:0]
    ends_h = hours.cumsum()
    apart_h = np.abs(ends_h - ends_h[in_time == row])
    apart_h = np.minimum(apart_h, ends_h[-1] - apart_h)
    is_new = ~(checked.excesses()[:, 0].max(axis=0)[in_time] < -BINDING) & ~np.isin(in_time, known)
    return in_time[is_new & (apart_h <= apart_h[is_new].min(initial=np.inf) + EPISODE_H)]


def _days(checked: Evaluation) -> Ints:
    """By row. A day begins at the time at which the schedule has least to do."""
    chronology, schedule = checked.case.states.chronology, checked.batch.schedule
    assert schedule is not None
    starts_h = chronology.hours[0].cumsum() - chronology.hours[0]
    busy_kw = np.abs(schedule.more_kva[0, chronology.rows[0]]).sum(axis=1)
    first_h = np.bincount((starts_h % 24).astype(int), busy_kw, 24).argmin()
    days = np.zeros(len(checked.case.states), dtype=np.int64)
    days[chronology.rows[0]] = (starts_h + 24 - first_h) // 24
    return days


def _matters_in_its_day(checked: Evaluation, day_of: Ints) -> Bools:
    """By row: whether the schedule acts in it, or it is its day's nearest to a limit."""
    schedule = checked.batch.schedule
    assert schedule is not None
    excess = np.nan_to_num(schedule.unmanaged_excess[0], nan=np.inf)
    nearest = np.full((day_of.max() + 1, excess.shape[1]), -np.inf)
    np.maximum.at(nearest, day_of, excess)
    is_first = np.zeros(len(day_of), dtype=bool)
    for is_nearest in (excess == nearest[day_of]).T:
        rows = np.flatnonzero(is_nearest)
        is_first[rows[np.unique(day_of[rows], return_index=True)[1]]] = True
    units = units_of(checked.case, checked.batch)
    is_binding = checked.excesses()[:, 0].max(axis=0) > -BINDING
    return is_first | is_binding | schedule.more_kva[0][:, units.storage_h == 0].any(axis=1)
