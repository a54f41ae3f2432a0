"""A site's feeder, laid out for the branch-flow equations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridsite.model.arrays import Bools, Complexes, Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.siting.site import Site

CURRENT_SAFETY = 1.05  # covers the rounding of a factorisation with switches in it


@dataclass(frozen=True, eq=False)
class Network:
    """Buses are numbered depth first, so bus k feeds exactly the buses from k to `beyond[k]` - 1.

    A branch runs from its lower-numbered end, `near`, to `far`. Its flow is what enters the series
    impedance at the near end. Ranges are [item, least or most]. Everything is per unit.
    """

    is_source: Bools
    parent: Ints
    feeding: Ints
    beyond: Ints
    v2: Floats  # the range of the squared voltage
    power: Complexes  # drawn whatever the voltage
    current: Complexes  # drawn in proportion to the voltage
    admittance: Complexes  # drawn in proportion to its square, by loads, shunts and branch ends

    near: Ints
    far: Ints
    near_tap: Complexes
    far_tap: Complexes
    z: Complexes
    end_y: Complexes
    rating: Floats
    in_tree: Bools
    max_i2: Floats  # no feasible plan has a larger squared current
    typical_flow: Floats  # for scaling only

    @property
    def near_ratio(self) -> Floats:
        """From the bus's squared voltage to that at the series impedance."""
        return np.abs(self.near_tap) ** -2.0

    @property
    def far_ratio(self) -> Floats:
        return np.abs(self.far_tap) ** -2.0


def lay_out(site: Site) -> Network:
    grid, limits = site.feeder.grid, site.limits
    order, rank = grid.tree.order, grid.tree.rank
    is_source, feeding = grid.is_source[order], grid.tree.feeding_branch[order]
    parent = np.where(is_source, -1, rank[grid.tree.parent[order]])
    start, end = rank[grid.from_bus], rank[grid.to_bus]
    near, far = np.minimum(start, end), np.maximum(start, end)
    near_tap, far_tap = np.where(start < end, grid.tap, 1), np.where(start < end, 1, grid.tap)

    v = np.where(
        is_source[:, None], np.abs(grid.source_v_pu[order, None]), [limits.v_min_pu, limits.v_max_pu]
    )
    power, current = (grid.load_pu[0] - grid.generation_pu)[order], grid.load_pu[1, order]
    admittance = (grid.load_pu[2] + grid.shunt_y_pu.conj())[order]
    for bus, tap in ((near, near_tap), (far, far_tap)):
        np.add.at(admittance, bus, grid.end_y_pu.conj() / np.abs(tap) ** 2)

    drawn = np.abs(power) / v[:, 0] + np.abs(current) + np.abs(admittance) * v[:, 1]
    station, dg = site.sizes.station_kw[1] / BASE_KVA, site.sizes.dg_kva[1] / BASE_KVA
    devices = len(site.candidates) * (station + dg) / limits.v_min_pu
    in_tree = np.isin(np.arange(len(near)), feeding)

    max_i = np.zeros(len(near))
    if not in_tree.all():
        max_i[~in_tree] = _loop_currents(site, drawn[rank], devices)
    carried = drawn.copy()
    for bus, tap in ((near, near_tap), (far, far_tap)):
        np.add.at(carried, bus, max_i / np.abs(tap))
    fed = np.flatnonzero(~is_source)
    step = np.ones(len(order))
    step[fed] = np.abs(far_tap / near_tap)[feeding[fed]]
    from_devices = devices * _fold_up(parent, np.ones(len(order)), step, max)
    max_i[feeding[fed]] = (_fold_up(parent, carried, step) + from_devices)[fed] * np.abs(
        far_tap[feeding[fed]]
    )

    hosts = np.zeros(len(order))
    hosts[rank[np.concatenate(site.candidates)]] = 1
    ones = np.ones(len(order))
    device_size = min(station + dg, drawn.sum() / len(site.candidates)) / 4
    typical = _fold_up(parent, drawn, ones) + device_size * _fold_up(parent, hosts, ones, max)
    sent, _ = site.base.branch_powers_kva()
    typical_flow = np.where(in_tree, typical[far], device_size) + np.abs(sent) / BASE_KVA
    return Network(
        is_source=is_source,
        parent=parent,
        feeding=feeding,
        beyond=np.arange(len(order)) + _fold_up(parent, ones, ones).astype(np.int64),
        v2=v**2,
        power=power,
        current=current,
        admittance=admittance,
        near=near,
        far=far,
        near_tap=near_tap,
        far_tap=far_tap,
        z=grid.z_pu.copy(),
        end_y=grid.end_y_pu,
        rating=grid.rating_pu,
        in_tree=in_tree,
        max_i2=(CURRENT_SAFETY * max_i) ** 2,
        typical_flow=np.maximum(typical_flow, 1e-4 * drawn.sum()) / 3,
    )


def _fold_up(parent: Ints, own: Floats, step: Floats, join=float.__add__) -> Floats:
    """Each bus's own value, joined with those of the buses it feeds, each times its `step`."""
    values, steps, parents = own.tolist(), step.tolist(), parent.tolist()
    for bus in reversed(range(len(values))):
        if parents[bus] >= 0:
            values[parents[bus]] = join(values[parents[bus]], values[bus] * steps[bus])
    return np.array(values)


def _loop_currents(site: Site, drawn: Floats, devices: float) -> Floats:
    """The most current in each branch outside the tree, from the most that buses and devices can draw.

    Branch currents are linear in the currents drawn, so this is superposition, with every term at its worst.
    """
    from scipy.sparse.linalg import splu

    grid = site.feeder.grid
    branches = np.tile(np.arange(len(grid.z_pu)), 2)
    ends = np.concatenate([grid.from_bus, grid.to_bus])
    drop = sparse.csr_matrix((np.concatenate([1 / grid.tap, -np.ones(len(grid.tap))]), (branches, ends)))
    current = sparse.diags(1 / grid.z_pu) @ drop
    y_bus = (drop.conj().T @ current).tocsr()[~grid.is_source]
    factors = splu(y_bus[:, ~grid.is_source].tocsc())
    no_load_v = grid.source_v_pu.copy()
    no_load_v[~grid.is_source] = factors.solve(-(y_bus @ grid.source_v_pu))
    most = []
    for branch in grid.loop_branches:
        row = current[branch].toarray().ravel()
        shares = np.abs(factors.solve(row[~grid.is_source], trans="T"))
        most.append(abs(row @ no_load_v) + shares @ drawn[~grid.is_source] + shares.max() * devices)
    return np.array(most)
