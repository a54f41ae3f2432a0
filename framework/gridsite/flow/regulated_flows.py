"""The flows of a feeder whose taps move."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gridsite.flow import records
from gridsite.flow.balanced import Solved
from gridsite.flow.batches import Request
from gridsite.flow.moving_taps import Taps
from gridsite.flow.records import SI, V_IM, V_RE
from gridsite.flow.results import Flows, Snapshot
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.feeder import Feeder
from gridsite.model.networks import Networks

_LEAST_IS_WORST = np.array([records.V_MIN_PU, records.SI_MIN])
_MOST_IS_WORST = np.array([records.V_MAX_PU, records.MAX_LOADING_PCT, records.FAILURE])
_AT_REST, _FEWEST, _MOST = range(3)  # of a tap's steps


class RegulatedFlows(Flows):
    """Its voltages are those at rest, and its limits' figures the worst at any position in the bands."""

    __slots__ = ("_chosen", "_high_pu", "_low_pu", "_networks", "_steps", "_taps")

    has_spread = True

    def __init__(
        self, networks: Networks, taps: Taps, request: Request, at_rest: Solved, steps: Ints
    ) -> None:
        by_bus, figures = at_rest.by_bus, at_rest._replace(summary=at_rest.summary[: records.SUMMARY_ROWS])
        super().__init__(networks.feeder.grid, request.p_kw.shape[:2], *(each.copy() for each in figures))
        self._networks, self._chosen = networks, request.chosen
        self._taps = taps.of(np.arange(len(steps)) // self.shape[1])
        self._steps = np.array([steps, steps, steps])
        self._low_pu = np.hypot(by_bus[V_RE], by_bus[V_IM])
        self._high_pu = self._low_pu.copy()

    def take_worst(self, flows: Ints, other: Solved, steps: Ints) -> None:
        """Keeps the worse figures, given these flows with their taps or sources elsewhere in their bands."""
        if not len(flows):
            return
        for rows, worse in ((_LEAST_IS_WORST, np.minimum), (_MOST_IS_WORST, np.maximum)):
            self.summary[np.ix_(rows, flows)] = worse(self.summary[np.ix_(rows, flows)], other.summary[rows])
        self.summary[: records.FAILURE, flows[np.isnan(other.summary[records.LOSS_KW])]] = np.nan
        self._steps[_FEWEST, flows] = np.minimum(self._steps[_FEWEST, flows], steps)
        self._steps[_MOST, flows] = np.maximum(self._steps[_MOST, flows], steps)
        if self.has_details:
            v_pu = np.hypot(other.by_bus[V_RE], other.by_bus[V_IM])
            for kept, values, worse in (
                (self._low_pu, v_pu, np.minimum),
                (self._high_pu, v_pu, np.maximum),
                (self._by_bus[SI], other.by_bus[SI], np.minimum),
                (self._by_branch, other.by_branch, np.maximum),
            ):
                kept[:, flows] = worse(kept[:, flows], values)

    @property
    def v_low_pu(self) -> Floats:
        return self._by_flow(self._low_pu)

    @property
    def v_high_pu(self) -> Floats:
        return self._by_flow(self._high_pu)

    @property
    def moving_branches(self) -> Ints:
        """The ids of the branches whose taps move in some plan."""
        return self._networks.may_regulate[self._taps.rows]

    @property
    def tap_positions(self) -> Ints:
        """[at rest or of lowest voltage or of highest voltage, plan, state, tap]"""
        return self._taps.positions(self._steps).reshape(3, *self.shape, len(self._taps.rows))

    @property
    def arriving_pu(self) -> Complexes:
        networks, ids, voltage = self._networks, self.moving_branches, self.voltage_pu
        versions = networks.by_id(networks.as_given[None] if self._chosen is None else self._chosen)[:, None]
        own = networks.versions.rows(versions)
        ratios = self._taps.ratios(self._steps[_AT_REST]).reshape(*self.shape, len(ids))
        start, end = voltage[:, :, own.from_bus[0, 0]] / own.tap, voltage[:, :, own.to_bus[0, 0]]
        start[:, :, ids] *= ratios
        current = (start - end) / own.z_pu * networks.is_closed[versions]
        current[:, :, ids] /= np.where(self._taps.at_to_bus, ratios**2, 1)
        return end * current.conj()

    def snapshot(self, plan: int = 0, state: int = 0) -> "RegulatedSnapshot":
        feeder = self._networks.feeder
        positions = dict(
            zip(feeder.regulating, self.tap_positions[_AT_REST, plan, state].tolist(), strict=True)
        )
        branches = [
            each.at_tap(positions[k]) if k in positions else each for k, each in enumerate(feeder.branches)
        ]
        at_rest = dataclasses.replace(feeder, branches=branches)
        solved = dataclasses.replace(super().snapshot(plan, state), grid=at_rest.grid)
        return RegulatedSnapshot(**vars(solved), feeder=at_rest)


@dataclass(frozen=True, eq=False)
class RegulatedSnapshot(Snapshot):
    feeder: Feeder  # with its taps where they rest
