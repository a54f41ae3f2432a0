"""A run's schedule.csv, read back for its charts."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Floats


class Schedule(NamedTuple):
    """Arrays are [state, device], in the order of the result's `operation.devices`."""

    p_kw: Floats
    asked_kw: Floats
    stored_kwh: Floats


def read_schedule(path: Path, states: int, devices: int) -> Schedule:
    """It can have millions of rows, so pandas reads it, and only the columns of numbers."""
    import pandas as pd

    damaged = f"{path} is not as gridsite wrote it. Run the job again."
    try:
        table = pd.read_csv(path, usecols=[*Schedule._fields], dtype=np.float64)
    except ValueError:
        raise InputError(damaged) from None
    if len(table) != states * devices:
        raise InputError(damaged)
    return Schedule(*(table[name].to_numpy().reshape(states, devices) for name in Schedule._fields))
