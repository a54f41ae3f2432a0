"""Series in which a time comes more than once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridsite import InputError
from gridsite.series.notes import Notes
from support.series import LOAD_READERS, SHAPE, load_in_day, stamps, states_of, write


@settings(max_examples=25, derandomize=True, deadline=None)
@given(days=st.integers(1, 3), hour=st.integers(5, 22), slip=st.sampled_from([-1, 1]))
def test_a_mistyped_stamp_is_averaged_and_costs_no_day(days, hour, slip, tmp_path_factory):
    times, notes = stamps(24 * days), Notes()
    times[hour] = times[hour + slip]
    expected = np.tile(SHAPE, days)
    path = write(tmp_path_factory.mktemp("slip"), "time,load", expected, times=times)
    expected[hour + slip] = (SHAPE[hour] + SHAPE[hour + slip]) / 2
    expected[hour] = expected[hour - 1]
    np.testing.assert_allclose(load_in_day(path, notes), expected)
    later = max(hour, hour + slip) + 2
    assert notes.warnings == [
        f"{path}: line {later} has the same time as line {later - 1}, with another value. They are averaged."
    ]


def test_a_slip_at_night_is_not_put_down_to_daylight_saving(tmp_path):
    times, notes = stamps(), Notes()
    times[3] = times[4]
    load_in_day(write(tmp_path, "time,load", SHAPE, times=times), notes)
    assert "line 6 has the same time as line 5" in notes.warnings[0]
    assert "daylight" not in " ".join(notes.assumptions)


@pytest.mark.parametrize(("extra", "at_noon"), [([0.2, 0.4], (SHAPE[12] + 0.6) / 3), ([""], SHAPE[12])])
def test_extra_rows_for_a_time_count_where_they_have_a_value(extra, at_noon, tmp_path):
    path = write(tmp_path, "time,load", [*SHAPE, *extra], times=stamps() + [stamps()[12]] * len(extra))
    np.testing.assert_allclose(load_in_day(path), [*SHAPE[:12], at_noon, *SHAPE[13:]])


def test_meters_below_each_other_are_not_taken_for_slips(tmp_path):
    path, notes = write(tmp_path, "time,load", [*SHAPE, *SHAPE / 2], times=stamps() * 2), Notes()
    with pytest.raises(InputError, match=r"20 of 24 times are repeated.*a column for each meter"):
        load_in_day(path)
    assert states_of(path, notes).hours.tolist() == [0.5] * 48
    assert "They are not added up" in notes.warnings[0]


def test_one_slip_does_not_turn_quarter_hours_into_hours(tmp_path):
    times, notes = [stamp[-5:] for stamp in stamps(96, 4)], Notes()
    times[50] = times[51]
    hours = states_of(write(tmp_path, "time,load", SHAPE.repeat(4), times=times), notes).hours
    assert hours.tolist() == [0.25] * 49 + [0.5, 0.125, 0.125] + [0.25] * 44
    assert "first on line 52" in notes.assumptions[0]


@pytest.mark.parametrize("read", LOAD_READERS)
@pytest.mark.parametrize("order", [1, -1])
def test_a_meters_reading_that_is_written_twice_adds_nothing(read, order, tmp_path):
    rows = np.r_[0:13, 12:24][::order]
    readings = (500 + np.r_[0, SHAPE.cumsum()])[rows]
    found = read(write(tmp_path, "time,load (kWh)", readings, times=np.array(stamps())[rows]))
    expected = np.r_[SHAPE[:23], SHAPE[22]]  # no reading closes the last hour
    np.testing.assert_allclose(found, expected[rows] if len(found) == len(rows) else expected)
