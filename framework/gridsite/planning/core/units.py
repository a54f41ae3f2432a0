"""The units of a schedule: a plan's flexible devices and storage, and flexible existing generators."""

from typing import NamedTuple

import numpy as np

from gridsite.model.arrays import Complexes, Floats
from gridsite.model.controls import Controls
from gridsite.model.device_kind import StorageKind
from gridsite.model.states import HOURS_A_YEAR
from gridsite.planning.core.case import PlanningCase, once_for_each_case
from gridsite.planning.core.existing import existing_asked_kva, existing_generators
from gridsite.planning.core.operation import unmanaged
from gridsite.planning.design.batch import Batch
from gridsite.planning.keys import EXISTING


class Units(NamedTuple):
    """Arrays are by unit."""

    names: list[str]  # of their kinds
    keys: list[Controls]
    sign: Floats  # 1 for one that draws, and -1 for one that gives

    def of(self, key: str) -> Floats:
        """0 where a unit has no such key."""
        return np.array([getattr(keys, key, 0.0) for keys in self.keys], dtype=float)

    @property
    def storage_h(self) -> Floats:
        return np.array([keys.hours if isinstance(keys, StorageKind) else 0.0 for keys in self.keys])

    @property
    def has_memory(self) -> bool:
        """Whether what they do in one state bears on another."""
        return bool(self.storage_h.any() or self.of("defer_hours").any())

    def repeated(self, times: int) -> "Units":
        return Units(self.names * times, self.keys * times, np.tile(self.sign, times))


def needs_schedule(case: PlanningCase, batch: Batch) -> bool:
    lineup = case.space.whole_lineup if batch.lineup is case.space.lineup else batch.lineup
    if batch.is_base or not (len(lineup.scheduled) or _existing_count(case)):
        return False
    return batch.schedule is None or not batch.schedule.covers(case.states)


def units_of(case: PlanningCase, batch: Batch) -> Units:
    lineup, count = case.space.completed(batch).lineup, _existing_count(case)
    return Units(
        [*lineup.names[lineup.scheduled].tolist(), *[EXISTING] * count],
        [*(lineup.kinds[device] for device in lineup.scheduled), *[case.generators] * count],
        np.append(lineup.sign[lineup.scheduled], np.full(count, -1.0)),
    )


def rated_kw(case: PlanningCase, batch: Batch) -> Floats:
    """[plan, unit]"""
    batch = case.space.completed(batch)
    own = np.abs(batch.p_kw[:, batch.lineup.scheduled])
    if not _existing_count(case):
        return own
    return np.hstack([own, np.tile(existing_generators(case).rating_kva, (len(own), 1))])


def asked_kva(case: PlanningCase, batch: Batch) -> Complexes:
    """[plan, state, unit]: the demand of each, if nothing were managed."""
    asked, devices = unmanaged(case, batch), case.space.completed(batch).lineup.scheduled
    own = asked.p_kw[..., devices] + 1j * asked.q_kvar[..., devices]
    if not _existing_count(case):
        return own
    return np.concatenate([own, np.tile(existing_asked_kva(case), (len(own), 1, 1))], axis=2)


def asked_mwh(case: PlanningCase, batch: Batch) -> Floats:
    """[plan, unit]: what each would draw or give in a year of the whole table."""
    lineup, whole = case.space.completed(batch).lineup, case.whole
    means = [whole.states.weights @ whole.states.outputs[lineup.outputs[each]] for each in lineup.scheduled]
    shares = np.multiply(means, ~lineup.is_storage[lineup.scheduled])
    if _existing_count(case):
        shares = np.append(shares, _existing_mean_shares(whole))
    return rated_kw(case, batch) * shares * HOURS_A_YEAR / 1000


def lost_mwh(case: PlanningCase, batch: Batch) -> Floats:
    """[plan, unit]: not served or curtailed in a year, under the batch's schedule."""
    if (schedule := batch.schedule) is None:
        return np.zeros((len(batch.bus), len(units_of(case, batch).names)))
    return case.states.yearly_hours @ schedule.lost_kw[:, schedule.places(case.states)] / 1000


def lost_pct(case: PlanningCase, batch: Batch, name: str) -> Floats:
    """[plan]: of all that the devices of one kind would draw or give."""
    is_own = np.array([each == name for each in units_of(case, batch).names], dtype=bool)
    asked = asked_mwh(case, batch) @ is_own
    return 100 * (lost_mwh(case, batch) @ is_own) / np.where(asked > 0, asked, 1)


def _existing_count(case: PlanningCase) -> int:
    return len(existing_generators(case).sites) if case.generators.flexible else 0


@once_for_each_case
def _existing_mean_shares(case: PlanningCase) -> Floats:
    return (
        case.states.weights @ (-existing_asked_kva(case).real).clip(0) / existing_generators(case).rating_kva
    )
