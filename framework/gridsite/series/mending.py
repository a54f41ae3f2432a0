"""Makes meters' readings fit to use, in place: gaps are filled, and a register becomes its differences."""

from collections.abc import Collection, Sequence

import numpy as np

from gridsite.errors import listing
from gridsite.model.arrays import Floats
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.series.readings import Readings
from gridsite.series.series import MOST_LEFT_OUT
from gridsite.series.shares import MARKS_OF_A_GAP, is_monotone
from gridsite.tables.display import counted

COLUMNS_AT_ONCE = 128


def mend(readings: Readings, columns: Sequence[int], of_energy: Collection[int], times_h: Floats) -> set[int]:
    """Returns those of the `columns` that have too many gaps to use."""
    order = np.argsort(times_h, kind="stable")
    rows = slice(None) if (np.diff(order) == 1).all() else order
    too_sparse, filled, registers = [], {}, []
    for start in range(0, len(columns), COLUMNS_AT_ONCE):
        part = list(columns[start : start + COLUMNS_AT_ONCE])
        block = np.ascontiguousarray(readings.values.take(part, axis=1)[rows].T)
        for column, values in zip(part, block, strict=True):
            _refuse_false_readings(readings, column, values, order)
            is_gap = np.isnan(values)
            if is_gap.mean() > MOST_LEFT_OUT:
                too_sparse.append(column)
                continue
            if is_gap.any():
                filled[column] = int(is_gap.sum())
                values[is_gap] = np.interp(times_h[order][is_gap], times_h[order][~is_gap], values[~is_gap])
            is_register = column in of_energy and values[-1] > values[0] and is_monotone(values)
            if is_register:
                registers.append(column)
                values[:] = np.append(np.diff(values), values[-1] - values[-2])
            if is_register or column in filled:
                readings.values[order, column] = values
    sentences = {
        f"{counted(sum(filled.values()), 'gap')} filled from the readings before and after, in": [*filled],
        "over a fifth of the readings are missing, so these are not used": too_sparse,
        "these only rise, like the register of a meter, so their differences are used": registers,
    }
    for sentence, named in sentences.items():
        if named:
            readings.series.warn(f"{sentence}: {listing([readings.meters[each] for each in named])}.")
    return {*too_sparse}


def _refuse_false_readings(readings: Readings, column: int, values: np.ndarray, order: np.ndarray) -> None:
    """A net load may be -999, but then it has other readings near that."""
    is_wrong, cause = np.abs(values) >= MAX_MAGNITUDE, "is too large for a reading"
    if not is_wrong.any() and (values <= max(MARKS_OF_A_GAP)).any():
        is_wrong = np.isin(values, np.array(MARKS_OF_A_GAP, dtype=values.dtype))
        is_wrong &= values < 2 * np.nanmin(values[~is_wrong], initial=0)
        cause = "seems to mark a gap; leave a gap blank"
    if is_wrong.any():
        row, series = int(is_wrong.argmax()), readings.series
        place = series.table.place(int(order[row]))
        raise series.error(
            f"meter {readings.meters[column]}, at the time on {place}: {values[row]:g} {cause}"
        )
