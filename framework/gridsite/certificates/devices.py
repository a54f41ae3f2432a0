"""The stations and DGs of a region as variables: each device may be shared among its buses."""

import numpy as np

from gridsite.certificates.conic import Affine, Builder, Programme
from gridsite.certificates.region import DG_ANGLE, DG_SIZE, STATION_SIZE, Region
from gridsite.model.arrays import Floats, Ints


class Devices:
    """`share` follows all allowed slots, `station_p` those of stations, and `dg_p` and `dg_q` those of DGs.

    The variables are running totals of the shares, so the share of any subtree takes only two of them.
    """

    def __init__(self, builder: Builder, region: Region) -> None:
        self.region = region
        device, starts, zones = region.device, region.starts, region.slots.zones
        is_first, is_last = np.zeros((2, len(device)), dtype=bool)
        is_first[starts[:-1]] = is_last[starts[1:] - 1] = True
        self._through = builder.variables(is_last * 1.0, np.ones(len(device)))
        self._before = self._through[np.arange(len(device)) - 1] * ~is_first
        self.share = self._through - self._before
        self.stations, self.dgs = slice(starts[zones]), slice(starts[zones], None)
        self._ranges = region.ranges[device % zones].transpose(1, 2, 0)
        self._rows: list[tuple[slice, Ints, Floats]] = []

        self._size_stations(builder)
        self._size_dgs(builder)
        # A range of sizes keeps a share from being negative, but a single size does not.
        least, most = np.where(device < zones, self._ranges[STATION_SIZE], self._ranges[DG_SIZE])
        builder.positive(self.share[(least == most) & ~(is_first & is_last)])
        station, moved, usual = region.slots.ties.T
        is_open, place = region.allowed[moved] & region.allowed[usual], np.cumsum(region.allowed) - 1
        builder.zero(self.share[place[station[is_open]]] - self.share[place[moved[is_open]]])

    def share_between(self, first: Ints, stop: Ints) -> Affine:
        """The total share of a run of one device's slots."""
        return self._through[stop - 1] - self._before[first]

    def extra_costs(self, programme: Programme, duals: Floats) -> Floats:
        """For each slot, how much the bound that `duals` prove rises for plans that use it.

        The bound leaves out duals @ rows @ x, which is a sum of terms that are not negative. These are
        the least that a slot's own rows add to it.
        """
        linear = (duals * programme.row_scale)[programme.zeros :]
        least, most = self._ranges[STATION_SIZE][:, self.stations]
        stations = linear[self._station_rows].min(axis=0) * (most - least)

        least, most = self._ranges[DG_SIZE][:, self.dgs]
        low, high = self._ranges[DG_ANGLE][:, self.dgs]
        above, below, chord = linear[self._dg_rows]
        length, along, across = linear[programme.positives + self._dg_cones] / self._dg_scale
        middle = (low + high) / 2
        per_kva = along + 1j * across + chord * np.exp(1j * middle)
        per_kva += 1j * (above * np.exp(1j * low) - below * np.exp(1j * high))
        cheapest = middle + np.angle(-per_kva * np.exp(-1j * middle)).clip(low - middle, high - middle)
        slope = (per_kva * np.exp(-1j * cheapest)).real
        fixed = length * most - chord * least * np.cos(high - middle)
        return np.concatenate([stations, fixed + np.minimum(slope * least, slope * most)]).clip(0)

    def _size_stations(self, builder: Builder) -> None:
        share, (least, most) = self.share[self.stations], self._ranges[STATION_SIZE][:, self.stations]
        self.station_p = p = builder.variables(0 * most, most, most)
        self._station_rows = np.array(
            [builder.positive(p - least * share), builder.positive(most * share - p)]
        )

    def _size_dgs(self, builder: Builder) -> None:
        share = self.share[self.dgs]
        least, most = self._ranges[DG_SIZE][:, self.dgs]
        low, high = self._ranges[DG_ANGLE][:, self.dgs]
        self._dg_scale = scale = np.where(most > 0, most, 1) / 2
        self.dg_p = p = builder.variables(0 * most, most * np.cos(low), scale)
        self.dg_q = q = builder.variables(0 * most, most * np.sin(high), scale)
        middle = (low + high) / 2
        # The least size is an arc, which is not convex; its chord stands in for it.
        sides = (
            np.cos(low) * q - np.sin(low) * p,
            np.sin(high) * p - np.cos(high) * q,
            np.cos(middle) * p + np.sin(middle) * q - least * np.cos(high - middle) * share,
        )
        self._dg_rows = np.array([builder.positive(side) for side in sides])
        self._dg_cones = builder.cone(share * (most / scale), p * (1 / scale), q * (1 / scale))
