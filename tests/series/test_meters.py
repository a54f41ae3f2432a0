"""Files with a column for each meter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridsite import InputError
from gridsite.series.notes import Notes
from support.days import read_output
from support.series import LOAD_READERS, SHAPE, advised_headings, load_in_states, states_of, write

NORTH, SOUTH = (4 * SHAPE).round(4), (9 * SHAPE[::-1] ** 2).round(4)
TOTAL = NORTH + SOUTH
BOTH = TOTAL / TOTAL.max()
PRICE = 40 + 10 * SHAPE

each_reader = pytest.mark.parametrize("read", LOAD_READERS)

EVIDENT = {
    "power": ("time,north (kW),south (kW)", NORTH, SOUTH),
    "energy": ("time,flat_1_kwh,flat_2_kwh", NORTH, SOUTH),
    "two units": ("time,north (W),south (kW)", 1000 * NORTH, SOUTH),
    "short names": ("time,M1 (kW),M2 (kW)", NORTH, SOUTH),
    "a row of units": ("time,north,south\n,kW,kW", NORTH, SOUTH),
    "one heading": ("time,load (kW),load (kW)", NORTH, SOUTH),
    "a total": ("time,north (kW),Total (kW)", NORTH, TOTAL),
    "other things": ("time,north (kW),north (kvar),south (kW),DE [€/MWh]", NORTH, SHAPE, SOUTH, PRICE),
}


@each_reader
@pytest.mark.parametrize("form", EVIDENT)
def test_meters_with_units_are_added_up_and_named(form, read, tmp_path):
    notes = Notes()
    np.testing.assert_allclose(read(write(tmp_path, *EVIDENT[form]), notes), BOTH)
    assert any("is the sum of the columns" in each for each in notes.warnings) == (form != "a total")


IN_DOUBT = {
    "no units": ("time,north,south", NORTH, SOUTH),
    "odd names": ("time,Müller & Co,null,temp,site", NORTH, SOUTH, PRICE, [7] * 24),
    "numbers for names": ("time,1001,1002", NORTH, SOUTH),
    "buses for names": (",3,1", NORTH, SOUTH),
    "a counter beside": ("time,n,north,south", range(24), NORTH, SOUTH),
    "many": ("time," + ",".join(f"m{each}" for each in range(40)), *[NORTH, SOUTH] * 20),
}


@each_reader
@pytest.mark.parametrize("form", IN_DOUBT)
def test_following_the_advice_adds_up_meters_without_units(form, read, tmp_path):
    path = write(tmp_path, *IN_DOUBT[form])
    with pytest.raises(InputError, match="add them up") as refusal:
        read(path)
    np.testing.assert_allclose(read(path, headings=advised_headings(refusal.value)), BOTH)


@each_reader
def test_statistics_are_not_added_up_unasked(read, tmp_path):
    with pytest.raises(InputError, match="Otherwise name only those that are"):
        read(write(tmp_path, "time,min (kW),max (kW)", NORTH, SOUTH))


@each_reader
@pytest.mark.parametrize("header", ["time,north (kW),north (kWh)", "time,north (pu),south (pu)"])
def test_no_sum_is_advised_that_would_be_refused(header, read, tmp_path):
    path = write(tmp_path, header, SHAPE, SHAPE[::-1])
    with pytest.raises(InputError) as refusal:
        read(path)
    np.testing.assert_allclose(read(path, headings=advised_headings(refusal.value)), SHAPE)


@each_reader
@pytest.mark.parametrize("listed", [["north", "South"], [2, 4], ["south", 2, "north"]])
def test_a_list_adds_up_those_columns_alone(listed, read, tmp_path):
    path, notes = write(tmp_path, "time,north,east,south", NORTH, PRICE, SOUTH), Notes()
    np.testing.assert_allclose(read(path, notes, headings={"load_kw": listed}), BOTH)
    assert "columns not used: 'east'" in notes.warnings[0]


def test_only_a_column_that_could_be_the_load_is_proposed_for_it(tmp_path):
    path = write(tmp_path, "time,Temperature,Day-ahead Total Load Forecast [MW]", PRICE, TOTAL)
    with pytest.raises(InputError) as refusal:
        load_in_states(path)
    np.testing.assert_allclose(load_in_states(path, headings=advised_headings(refusal.value)), BOTH)
    with pytest.raises(InputError, match="Add a column headed load"):
        load_in_states(write(tmp_path, "time,Temperature,pv", PRICE, SHAPE))


def test_generators_are_added_up_too(tmp_path):
    path = write(tmp_path, "time,Inverter 1 power (kW),Inverter 2 power (kW)", NORTH, SOUTH)
    np.testing.assert_allclose(read_output(path, 24, Notes(), output="pv"), [BOTH])
    path = write(tmp_path, "time,load,roof,barn", SHAPE, NORTH, SOUTH)
    np.testing.assert_allclose(states_of(path, headings={"pv_kw": "*"}).columns["pv"], BOTH)


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        ({"load": ["a (kW)", "d"]}, "states.headings: there is no column d among 'time'"),
        ({"load": [2, 9]}, "there is no column 9"),
        ({"load": [2, 3]}, r"cannot be added up, since 'b \(kWh\)' has energy and 'a \(kW\)' has power"),
        ({"load": []}, "no column to add up for load"),
        ({"time": [1, 2]}, "time is one column"),
        ({"load_kw": [2, 4]}, "line 3, column c: no value"),
    ],
)
def test_a_wrong_list_is_refused_with_its_cause(headings, message, tmp_path):
    path = write(tmp_path, "time,a (kW),b (kWh),c", [1, 2], [3, 4], [5, ""])
    with pytest.raises(InputError, match=message):
        load_in_states(path, headings=headings)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6), units=st.lists(st.sampled_from(["W", "kW", "MW"]), min_size=2, max_size=30)
)
def test_any_split_into_meters_gives_the_shape_of_the_whole(seed, units, tmp_path_factory):
    parts_kw = np.random.default_rng(seed).dirichlet(np.ones(len(units)), 24).T * 500 * SHAPE
    in_kw = {"W": 1e-3, "kW": 1, "MW": 1e3}
    header = ",".join(["time", *(f"house {number} ({unit})" for number, unit in enumerate(units))])
    columns = [part / in_kw[unit] for part, unit in zip(parts_kw, units, strict=True)]
    path = write(tmp_path_factory.mktemp("meters"), header, *columns)
    for read in LOAD_READERS:
        np.testing.assert_allclose(read(path), SHAPE)
