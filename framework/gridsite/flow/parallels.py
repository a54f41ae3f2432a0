"""Branches in parallel as one, so that a substation with twin transformers still counts as radial."""

import dataclasses

import numpy as np

from gridsite.model.grid import Grid


def as_radial(grid: Grid) -> Grid | None:
    """The same circuit, with each tree branch standing for those beside it. None if that is not exact.

    Branches with one tap take fixed shares y / Σ y of the series current. If they share the charging alike,
    each carries that share at both ends too, and the first to fill up rates them all.
    """
    loops = grid.loop_branches
    if not len(loops):
        return grid
    start, end, parent = grid.from_bus[loops], grid.to_bus[loops], grid.tree.parent
    if not ((parent[end] == start) | (parent[start] == end)).all():
        return None
    host = np.arange(len(grid.z_pu))
    host[loops] = grid.tree.feeding_branch[np.where(parent[end] == start, end, start)]
    is_turned = grid.from_bus != grid.from_bus[host]
    y, end_y = np.zeros((2, len(host)), dtype=complex)
    np.add.at(y, host, 1 / grid.z_pu)
    np.add.at(end_y, host, grid.end_y_pu)
    if (grid.tap != grid.tap[host]).any() or (grid.tap[is_turned] != 1).any() or not y[host].all():
        return None
    share = 1 / (grid.z_pu * y[host])
    if not np.allclose(grid.end_y_pu, share * end_y[host], rtol=1e-10, atol=0):
        return None
    own = np.array([grid.rating_pu, grid.from_rating_pu]) / np.abs(share)
    ratings = np.full(own.shape, np.inf)
    for merged, rating in zip(ratings, np.where(is_turned, own[::-1], own), strict=True):
        np.minimum.at(merged, host, rating)
    z_pu = np.where(np.bincount(host)[host] > 1, 1 / y[host], grid.z_pu)
    return dataclasses.replace(
        grid, z_pu=z_pu, end_y_pu=end_y, rating_pu=ratings[0], from_rating_pu=ratings[1]
    )
