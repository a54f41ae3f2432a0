"""Makes whole days, at the study's step, from the rows of a user's series."""

import numpy as np

from gridsite.day.notes import Notes, clock
from gridsite.day.stamps import hours_in, is_dated, to_local_h, written_part
from gridsite.errors import InputError
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.tables.display import counted
from gridsite.tables.table import Table
from gridsite.tables.timed_file import TimedFile

HOUR_S, DAY_S = 3600, 86_400
LONGEST_STEP_S = 6 * HOUR_S
HOURLY_ROWS = (24, 8760, 8784)  # the counts that need no times: a day, and a year
STEPS_IN_A_DAY = (48, 96, 144, 288, 1440)


def whole_days(table: Table, file: TimedFile, values: Floats, steps: int, notes: Notes) -> Floats:
    """Turn [row, column], where NaN is a blank, into the mean in each [day, step, column].

    A value holds until the next row's time. Days that the rows do not cover are left out.
    """
    seconds = _starts_s(table, file, notes)
    is_one_day = seconds.max() - seconds.min() < DAY_S
    rows = np.argsort(seconds, kind="stable")
    seconds, values, rows = _merge_repeats(table, seconds[rows], values[rows], rows, notes)
    step_s = _step_s(table, seconds)
    if is_one_day and seconds[0] % DAY_S:  # as from noon to noon: the same day comes round again
        seconds, values, rows = np.r_[seconds - DAY_S, seconds], np.r_[values, values], np.r_[rows, rows]

    ends, is_gap = _ends(table, seconds, step_s, notes)
    is_blank = np.isnan(values.sum(axis=1))

    days = np.unique(seconds // DAY_S)
    edges = days[:, None] * DAY_S + np.arange(steps + 1) * (DAY_S // steps)
    covered_s = _integrals(seconds, ends, np.where(is_blank, 0.0, 1.0), edges).sum(axis=1)
    is_whole = covered_s > DAY_S - 0.5
    if not is_whole.any():
        raise InputError(_no_whole_day(table, rows, ends, is_gap, is_blank))
    if not is_one_day and (partial := int((~is_whole & (covered_s > step_s)).sum())):
        notes.warnings.append(
            f"{table.where}: left out {counted(partial, 'day')} with missing rows or values."
        )
    sums = [_integrals(seconds, ends, column, edges[is_whole]) for column in np.nan_to_num(values).T]
    return np.stack(sums, axis=-1) / (DAY_S // steps)


def _starts_s(table: Table, file: TimedFile, notes: Notes) -> Ints:
    """When each row begins, by the local clock."""
    if not ("time" in table or "date" in table):
        if len(table) in HOURLY_ROWS:
            return np.arange(len(table)) * HOUR_S
        raise InputError(
            f"{table.where}: no column of times, and {counted(len(table), 'row')} do not show how long a "
            "step "
            f"is; add a column named hour or time. {table.advice('time')}".strip()
        )
    times = hours_in(table, "date", "time")
    seconds = _seconds(table, times[0])
    shifts_s = np.rint(to_local_h(table, "time", times, file, notes) * HOUR_S).astype(np.int64)
    return seconds - _label_offset_s(table, np.unique(seconds), file, notes) + shifts_s


def _seconds(table: Table, hours: Floats) -> Ints:
    table.check()
    is_bare = "date" not in table and "month" not in table and not is_dated(table, "time")
    if is_bare and _may_number_steps(table, hours):
        raise InputError(
            f"{table.where}: column {table.heading('time')} may count hours, "
            f"or the {len(hours)} steps of one day. If they are hours, give "
            f"{table.own_headings.option({'time_h': table.position('time') + 1})}; or write clock times"
        )
    if is_bare and len(np.unique(hours)) <= 0.6 * len(hours):
        hours = hours + 24 * np.r_[0, (np.diff(hours) < -12).cumsum()]  # the clock goes round, day after day
    # Decimal hours are rounded, as 0.17 is for ten minutes.
    grain_s = 60 if np.median(np.abs(np.diff(hours, append=hours[0]))) * HOUR_S > 90 else 1
    return np.rint(hours * HOUR_S / grain_s).astype(np.int64) * grain_s


def _may_number_steps(table: Table, hours: Floats) -> bool:
    return not table.unit("time") and len(hours) in STEPS_IN_A_DAY and bool((np.diff(hours) == 1).all())


def _clocks_may_change(seconds: Ints) -> Bools:
    return seconds % DAY_S < 4 * HOUR_S


def _merge_repeats(
    table: Table, seconds: Ints, values: Floats, rows: Ints, notes: Notes
) -> tuple[Ints, Floats, Ints]:
    """The hour that daylight saving repeats is averaged. Any other time may not have two values."""
    times, first, group, counts = np.unique(
        seconds, return_index=True, return_inverse=True, return_counts=True
    )
    differs = ~np.isclose(values, values[first][group], rtol=0, atol=0, equal_nan=True).all(axis=1)
    for index in np.flatnonzero(differs & ((counts[group] > 2) | ~_clocks_may_change(seconds))):
        earlier = table.place(rows[first[group[index]]])
        table.fault(
            rows[index], None, f"the same time as {earlier}, with another value; keep one series, with dates"
        )
    table.check()
    if differs.any():
        notes.assumptions.append(
            f"{table.where}: times repeated at night, as by daylight saving, are averaged."
        )
    return times, np.add.reduceat(values, first) / counts[:, None], rows[first]


def _step_s(table: Table, seconds: Ints) -> int:
    if len(seconds) < 2:
        raise InputError(f"{table.where}: all rows have the same time; a whole day is needed")
    step_s = int(np.sort(np.diff(seconds))[(len(seconds) - 2) // 2])
    if step_s > LONGEST_STEP_S:
        raise InputError(
            f"{table.where}: the rows are {step_s / HOUR_S:g} hours apart, "
            f"and the limit is {LONGEST_STEP_S // HOUR_S}. "
            "If the times are not in hours, put the unit in the heading, as in time (min)"
        )
    return step_s


def _label_offset_s(table: Table, seconds: Ints, file: TimedFile, notes: Notes) -> int:
    """How far into its interval each time lies. Hours 1 to 24 mark ends, and 0:10 to 23:10 samples within."""
    step_s, key = _step_s(table, seconds), table.own_headings.key.replace(".headings", ".stamps")
    if part := file.stamps or written_part(table):
        return {"start": 0, "middle": step_s // 2, "end": step_s}[part]
    if (seconds[0] - step_s) % DAY_S == 0 == seconds[-1] % DAY_S:
        is_stamped = is_dated(table, "time")  # then it may as well be a day in UTC, seen from an hour east
        (notes.warnings if is_stamped else notes.assumptions).append(
            f"{table.where}: each time is taken as the end of its interval, since the last is midnight. "
            f"Say so with {key}=end, or else give {key}=start."
        )
        return step_s
    offset_s = int(seconds[0] % DAY_S)
    if not 0 < offset_s < step_s:
        return 0
    where = "the middle of" if 2 * offset_s == step_s else "a sample within"
    notes.assumptions.append(f"{table.where}: each time is taken as {where} its interval ({key}).")
    return offset_s


def _ends(table: Table, seconds: Ints, step_s: int, notes: Notes) -> tuple[Ints, Bools]:
    """When each row stops holding, and whether a gap follows it."""
    lasts_s = np.diff(seconds)
    is_skipped_hour = (lasts_s == step_s + HOUR_S) & _clocks_may_change(seconds[:-1] + step_s)
    if is_skipped_hour.any():
        notes.assumptions.append(f"{table.where}: an hour missing at night is taken for daylight saving.")
    is_gap = np.r_[(lasts_s > 1.5 * step_s) & ~is_skipped_hour, True]
    return seconds + np.where(is_gap, step_s, np.r_[lasts_s, 0]), is_gap


def _integrals(starts: Ints, ends: Ints, values: Floats, edges: Ints) -> Floats:
    """Of values that hold from each start to its end, between neighbouring edges."""
    before = np.r_[0, (values * (ends - starts)).cumsum()]
    row = (np.searchsorted(starts, edges, side="right") - 1).clip(min=0)
    within = values[row] * (np.minimum(edges, ends[row]) - starts[row]).clip(min=0)
    return np.diff(before[row]) + np.diff(within)


def _no_whole_day(table: Table, rows: Ints, ends: Ints, is_gap: Bools, is_blank: Bools) -> str:
    if is_blank.any():
        cause = f"{table.place(rows[is_blank.argmax()])} lacks a value"
    else:
        index = is_gap.argmax()
        cause = f"after {table.place(rows[index])} there is no row for {clock(ends[index] / HOUR_S)}"
    return f"{table.where}: no whole day from 00:00 to 24:00 in even steps: {cause}"
