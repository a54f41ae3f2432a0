"""What is known of the versions of the branches before any flow."""

from functools import cached_property

import numpy as np

from gridsite.planning.design.change_space import CLOSED_COUNT, FIRST_CLOSED, ChangeSpace
from gridsite_plugins.arrays import Bools, Floats, Ints


class Versions:
    """Arrays are by version. `rating_pu` is the series current that fills the first of its two ends."""

    def __init__(self, changes: ChangeSpace) -> None:
        self.changes, self.networks = changes, changes.networks
        own, changers = self.networks.versions, self.networks.changers
        self.branch, self.ratio = own.branch_ids, np.abs(own.tap)
        self.rating_pu: Floats = np.minimum(own.rating_pu, own.from_rating_pu * self.ratio)
        self.regulates = self.networks.regulates
        regulating = [changers[version] for version in np.flatnonzero(self.regulates)]
        self.target_pu, self.half_band_pu = np.zeros((2, len(changers)))
        self.target_pu[self.regulates] = [each.target_pu for each in regulating if each]
        self.half_band_pu[self.regulates] = [(each.band_pu or 0) / 2 for each in regulating if each]
        self.boost_range = np.zeros((len(changers), 2))  # of the controlled voltage, from the start position
        for version, changer in zip(np.flatnonzero(self.regulates).tolist(), regulating, strict=True):
            assert changer is not None
            self.boost_range[version] = sorted(
                self.boost(version, end) for end in (changer.lowest, changer.highest)
            )
        # What branches in parallel must have alike, or current would circle between them.
        self.setting = self.ratio / self.ratio[self.branch] + 10 * self.target_pu
        feeder = self.networks.feeder
        self.is_transformer = np.array([*map(feeder.is_transformer, feeder.branches)])  # by branch
        self._worthwhile: dict[int, Ints] = {}

    def boost(self, version: int, position: Ints | float) -> Floats:
        """The share by which the version's tap, at this position, raises the voltage that it controls."""
        changer = self.networks.changers[version]
        assert changer is not None
        return changer.turns(position) ** (1 if changer.at_to_bus != changer.controls_from_bus else -1) - 1

    def closed(self, branch_id: int) -> Ints:
        return self.changes.closed_versions_of(self.changes.column_of[branch_id])

    @cached_property
    def closed_by_column(self) -> Ints:
        """[changeable branch, closed version], padded by repeating the dearest."""
        first, count = self.changes.table[:, FIRST_CLOSED], self.changes.table[:, CLOSED_COUNT]
        return self.changes.closed_versions[
            first[:, None] + np.minimum(np.arange(count.max(initial=1)), count[:, None] - 1)
        ]

    def with_nothing_bought(self, chosen: Ints) -> Ints:
        """Taps keep their settings, and a new line stays, as its cheapest type."""
        closed, investment = self.closed_by_column, self.networks.investment
        is_cheapest = investment[closed] == investment[closed[:, :1]]
        place = (is_cheapest & (self.setting[closed] == self.setting[chosen, None])).argmax(axis=1)
        return np.where(self.networks.is_closed[chosen], closed[np.arange(len(closed)), place], chosen)

    def neighbours(self, version: int, count: int, *, with_equipment: bool) -> Ints:
        """So many of the nearest settings of its equipment, and of the cheapest others at its setting."""
        own, investment = self.closed(self.branch[version]), self.networks.investment
        own = own[(own != version) & (self.regulates[own] == self.regulates[version])]
        is_same_unit = investment[own] == investment[version]
        is_same_unit &= np.isclose(
            self.networks.versions.rating_pu[own], self.networks.versions.rating_pu[version]
        )
        apart = np.abs(self.setting[own] - self.setting[version])
        settings = own[is_same_unit][apart[is_same_unit].argsort(kind="stable")][:count]
        return np.append(settings, own[~is_same_unit & (apart == 0)][: count * with_equipment])

    def worthwhile(self, branch_id: int) -> Ints:
        """Without those that another of the same setting beats in price, impedance, iron loss and rating.

        That holds only for a branch on no loop, whose current does not depend on its impedance.
        """
        if branch_id not in self._worthwhile:
            versions, own = self.closed(branch_id), self.networks.versions
            z_pu = own.z_pu[versions]
            figures = np.column_stack(
                [
                    *(self.networks.investment[versions], z_pu.real, np.abs(z_pu)),
                    *(own.end_y_pu[versions].real, 1 / self.rating_pu[versions]),
                ]
            )
            is_alike = self.setting[versions, None] == self.setting[versions]
            is_as_good: Bools = is_alike & (figures[:, None] <= figures).all(axis=2)
            self._worthwhile[branch_id] = versions[
                ~np.triu(is_as_good, 1).any(axis=0) & ~(is_as_good & ~is_as_good.T).any(axis=0)
            ]
        return self._worthwhile[branch_id]
