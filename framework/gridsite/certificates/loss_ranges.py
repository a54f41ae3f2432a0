"""The currents and voltages of any plan that loses no more than a known one.

No branch can lose more than all do, so its squared current is at most loss / r. Along a path from a source,
the voltage moves by at most Σ |z| i, which by Cauchy and Schwarz is at most √(loss · Σ |z|² / r). These
ranges keep a proof sharp when the user's own limits are wide, or as good as absent.
"""

import dataclasses

import numpy as np

from gridsite.certificates.feeder_tree import FeederTree
from gridsite.model.grid import BASE_KVA


def within_loss(network: FeederTree, loss_kw: float) -> FeederTree:
    """The same feeder, with ranges that hold for the feasible plans that lose at most `loss_kw`."""
    series_loss = max(loss_kw / BASE_KVA - network.least_iron_loss, 0.0)
    z, is_lossless = network.z, network.is_lossless
    with np.errstate(divide="ignore", invalid="ignore"):
        max_i2 = np.where(z.real > 0, series_loss / z.real, np.inf)
        # A branch that has next to no resistance is held by the most current that could be drawn through it.
        needs_currents = is_lossless[network.in_tree].any()
        held_i = np.sqrt(np.fmin(network.max_i2, max_i2)) if needs_currents else np.zeros(len(z))
    no_load_v, gain = np.sqrt(network.v2[:, 0]), np.ones(len(network.parent))
    squares, sums = np.zeros((2, len(gain)))
    far_tap, near_tap = np.abs(network.far_tap), np.abs(network.near_tap)
    for bus in np.flatnonzero(~network.is_source).tolist():
        parent, branch = network.parent[bus], network.feeding[bus]
        ratio = far_tap[branch] / near_tap[branch]
        gain[bus], no_load_v[bus] = gain[parent] * ratio, no_load_v[parent] * ratio
        weight = abs(z[branch]) * far_tap[branch] / gain[bus]
        squares[bus] = squares[parent] + (0 if is_lossless[branch] else weight**2 / z[branch].real)
        sums[bus] = sums[parent] + (weight * held_i[branch] if is_lossless[branch] else 0)
    swing = gain * (np.sqrt(series_loss * squares) + sums)
    v2 = np.column_stack([(no_load_v - swing).clip(0), no_load_v + swing]) ** 2
    v2 = np.where(network.is_source[:, None], network.v2, v2.clip(*network.v2.T[:, :, None]))
    return dataclasses.replace(network, v2=v2, i2_by_loss=max_i2)
