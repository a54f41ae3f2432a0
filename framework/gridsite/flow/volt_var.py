"""Volt-var control as a solver is asked for it: inverters whose reactive power follows their voltage."""

from typing import NamedTuple

import numpy as np

from gridsite.model.arrays import Floats, Ints


class VoltVar(NamedTuple):
    """Each controlled device injects its size times its curve, on top of the reactive power given for it.

    A curve has ascending voltages in per unit, and then Q as a share of the size, positive when injected.
    It is flat beyond its ends. A point may be repeated, so that all curves have the same number.
    """

    devices: Ints  # [controlled]: columns of the request's devices
    size_kva: Floats  # [plan, controlled]
    curves: Floats  # [controlled, voltage or share, point]


def check_volt_var(volt_var: VoltVar, plans: int, device_count: int) -> None:
    """The sweeps check no index, so this must hold before they run."""
    devices, size_kva, curves = volt_var
    count = len(devices)
    if size_kva.shape != (plans, count):
        raise ValueError(f"size_kva must be {(plans, count)}, not {size_kva.shape}")
    if curves.ndim != 3 or curves.shape[:2] != (count, 2) or not curves.shape[2]:
        raise ValueError(f"curves must be ({count}, 2, points), not {curves.shape}")
    if ((devices < 0) | (devices >= device_count)).any():
        raise IndexError(f"controlled devices must be from 0 to {device_count - 1}")
    if not (np.isfinite(size_kva) & (size_kva >= 0)).all():
        raise ValueError("size_kva must be finite, and not negative")
    if not np.isfinite(curves).all() or (np.diff(curves[:, 0]) < 0).any():
        raise ValueError("curves must be finite, and their voltages must ascend")
