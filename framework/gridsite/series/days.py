"""Makes whole days, at the study's step, from the rows of a user's series."""

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.series.notes import clock
from gridsite.series.series import Series
from gridsite.series.stamps import is_dated
from gridsite.series.timeline import DAY_S, ELAPSED, HOUR_S, Timeline, are_many, as_seconds, usual_step_s
from gridsite.tables.display import counted
from gridsite.tables.table import Table

LONGEST_STEP_S = 6 * HOUR_S
HOURLY_ROWS = (24, 8760, 8784)  # the counts that need no times: a day, and a year
STEPS_IN_A_DAY = (48, 96, 144, 288, 1440)


def whole_days(series: Series, values: Floats, steps: int) -> Floats:
    """Turn [row, column], where NaN is a blank, into the mean in each [day, step, column].

    A value holds until the next row's time. Days that the rows do not cover are left out.
    """
    seconds = _starts_s(series)
    is_one_day = seconds.max() - seconds.min() < DAY_S
    rows = np.argsort(seconds, kind="stable")
    seconds, values, rows, mistyped_s = _merge_repeats(series, seconds[rows], values[rows], rows)
    step_s = _step_s(series, seconds)
    if is_one_day and seconds[0] % DAY_S:  # as from noon to noon: the same day comes round again
        seconds, values, rows = np.r_[seconds - DAY_S, seconds], np.r_[values, values], np.r_[rows, rows]

    ends, is_gap = _ends(series, seconds, step_s, mistyped_s)
    is_blank = np.isnan(values.sum(axis=1))

    days = np.unique(seconds // DAY_S)
    edges = days[:, None] * DAY_S + np.arange(steps + 1) * (DAY_S // steps)
    covered_s = _integrals(seconds, ends, np.where(is_blank, 0.0, 1.0), edges).sum(axis=1)
    is_whole = covered_s > DAY_S - 0.5
    if not is_whole.any():
        raise series.error(_no_whole_day(series.table, rows, ends, is_gap, is_blank))
    if not is_one_day and (partial := int((~is_whole & (covered_s > step_s)).sum())):
        series.warn(f"left out {counted(partial, 'day')} with missing rows or values.")
    sums = [_integrals(seconds, ends, column, edges[is_whole]) for column in np.nan_to_num(values).T]
    return np.stack(sums, axis=-1) / (DAY_S // steps)


def _starts_s(series: Series) -> Ints:
    """When each row begins, by the local clock."""
    table = series.table
    if (timeline := series.timeline) is None:
        if len(table) in HOURLY_ROWS:
            return np.arange(len(table)) * HOUR_S
        raise series.error(
            f"no column of times, and {counted(len(table), 'row')} do not show how long a step is; "
            f"add a column named hour or time. {table.advice('time')}"
        )
    seconds = _seconds(series, timeline.written_h)
    return seconds - _label_offset_s(series, timeline, np.unique(seconds)) + as_seconds(timeline.shifts_h)


def _seconds(series: Series, hours: Floats) -> Ints:
    table = series.table
    table.check()
    is_bare = "date" not in table and "month" not in table and not is_dated(table, "time")
    if is_bare and not table.unit("time") and len(hours) in STEPS_IN_A_DAY and (np.diff(hours) == 1).all():
        raise series.error(
            f"column {table.heading('time')} may count hours, or the {len(hours)} steps of one day. "
            f"If they are hours, give {table.own_headings.option({'time_h': table.position('time') + 1})}; "
            "or write clock times"
        )
    if is_bare and len(np.unique(hours)) <= 0.6 * len(hours):
        hours = hours + 24 * np.r_[0, (np.diff(hours) < -12).cumsum()]  # the clock goes round, day after day
    # Decimal hours are rounded, as 0.17 is for ten minutes.
    grain_s = 60 if np.median(np.abs(np.diff(hours, append=hours[0]))) * HOUR_S > 90 else 1
    return np.rint(hours * HOUR_S / grain_s).astype(np.int64) * grain_s


def _clocks_may_change(seconds: Ints) -> Bools:
    return seconds % DAY_S < 4 * HOUR_S


def _merge_repeats(
    series: Series, seconds: Ints, values: Floats, rows: Ints
) -> tuple[Ints, Floats, Ints, Ints]:
    """Rows with the same time are averaged, unless there are so many that they must be several series.

    Returns the merged times, values and rows, and the repeated times that daylight saving does not explain.
    """
    table = series.table
    table.check()
    times, first, group, counts = np.unique(
        seconds, return_index=True, return_inverse=True, return_counts=True
    )
    differs = ~np.isclose(values, values[first][group], rtol=0, atol=0, equal_nan=True).all(axis=1)
    is_clock_change = (counts[group] == 2) & _clocks_may_change(seconds)
    if len(odd := np.flatnonzero(differs & ~is_clock_change)):
        repeated = len(np.unique(group[odd]))
        example = (
            f"{table.place(rows[odd[0]])} has the same time as {table.place(rows[first[group[odd[0]]]])}"
        )
        if are_many(repeated, len(times)):
            raise series.error(
                f"{example}, with another value, and {repeated:,} of {len(times):,} times are repeated so. "
                "Give one row for each time, with its date, and a column for each meter"
            )
        others = f", as at {counted(repeated - 1, 'other time')}" if repeated > 1 else ""
        series.warn(f"{example}, with another value. They are averaged{others}.")
    if (differs & is_clock_change).any():
        series.assume("times repeated at night, as by daylight saving, are averaged.")
    known = np.add.reduceat(~np.isnan(values), first, dtype=float)
    means = np.add.reduceat(np.nan_to_num(values), first) / np.where(known, known, np.nan)
    return times, means, rows[first], seconds[odd]


def _step_s(series: Series, seconds: Ints) -> int:
    if len(seconds) < 2:
        raise series.error("all rows have the same time; a whole day is needed")
    if (step_s := usual_step_s(seconds)) > LONGEST_STEP_S:
        raise series.error(
            f"the rows are {step_s / HOUR_S:g} hours apart, and the limit is {LONGEST_STEP_S // HOUR_S}. "
            "If the times are not in hours, put the unit in the heading, as in time (min)"
        )
    return step_s


def _label_offset_s(series: Series, timeline: Timeline, seconds: Ints) -> int:
    """How far into its interval each time lies. Hours 1 to 24 mark ends, and 0:10 to 23:10 samples within."""
    step_s, key = _step_s(series, seconds), f"{series.group}.stamps"
    if timeline.part:
        return int(ELAPSED[timeline.part] * step_s)
    if (seconds[0] - step_s) % DAY_S == 0 == seconds[-1] % DAY_S:
        # With whole stamps it may as well be a day in UTC, seen from an hour east.
        (series.warn if is_dated(series.table, "time") else series.assume)(
            "each time is taken as the end of its interval, since the last is midnight. "
            f"Say so with {key}=end, or else give {key}=start."
        )
        return step_s
    offset_s = int(seconds[0] % DAY_S)
    if not 0 < offset_s < step_s:
        return 0
    where = "the middle of" if 2 * offset_s == step_s else "a sample within"
    series.assume(f"each time is taken as {where} its interval ({key}).")
    return offset_s


def _ends(series: Series, seconds: Ints, step_s: int, mistyped_s: Ints) -> tuple[Ints, Bools]:
    """When each row stops holding, and whether a gap follows it."""
    lasts_s = np.diff(seconds)
    is_skipped_hour = (lasts_s == step_s + HOUR_S) & _clocks_may_change(seconds[:-1] + step_s)
    # One missing step beside a repeated time is the row that was stamped wrongly, and no gap.
    is_repeated = np.isin(seconds, mistyped_s)
    is_slip = (lasts_s == 2 * step_s) & (is_repeated[:-1] | is_repeated[1:])
    if (is_skipped_hour & ~is_slip).any():
        series.assume("an hour missing at night is taken for daylight saving.")
    is_gap = np.r_[(lasts_s > 1.5 * step_s) & ~is_skipped_hour & ~is_slip, True]
    return seconds + np.where(is_gap, step_s, np.r_[lasts_s, 0]), is_gap


def _integrals(starts: Ints, ends: Ints, values: Floats, edges: Ints) -> Floats:
    """The integral between neighbouring edges, of values that hold from each start to its end."""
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
    return f"no whole day from 00:00 to 24:00 in even steps: {cause}"
