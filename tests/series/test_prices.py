"""Series of prices, in the right place and in wrong ones."""

import json

import numpy as np
import openpyxl
import pytest

import gridsite
from gridsite import InputError
from gridsite.series.notes import WHERE_PRICES_GO, Notes
from support.days import read_output
from support.series import LOAD_READERS, SHAPE, advised_headings, stamps, states_of, write

PRICE = (120 * SHAPE[::-1] - 45).round(2)
DOWNLOADS = {
    "plain": ("start,price (EUR/MWh)", PRICE),
    "an exchange": ('"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"', PRICE, ["EUR"] * 24),
    "areas": ("Datum von,Deutschland [€/MWh],Belgien [€/MWh]", PRICE, PRICE + 1),
    "one area": ("time,DK1 (DKK per MWh)", PRICE),
    "one word": ("HourUTC,SpotPriceEUR", PRICE),
    "a column of units": ("time,value,unit", PRICE, ["EUR/MWh"] * 24),
}


def output_in_day(path):
    return read_output(path, 24, Notes())


def fixed_prices(path):
    return gridsite.inspect(prices={"path": path})


@pytest.mark.parametrize("read", [*LOAD_READERS, output_in_day, fixed_prices])
@pytest.mark.parametrize("form", DOWNLOADS)
def test_prices_alone_are_taken_for_nothing_else_and_their_place_is_named(form, read, tmp_path):
    with pytest.raises(InputError, match=r"series\.csv") as refusal:
        read(write(tmp_path, *DOWNLOADS[form]))
    assert WHERE_PRICES_GO in str(refusal.value) and "headings" not in str(refusal.value)


def test_a_long_series_a_workbook_and_json_are_told_from_a_file_of_fixed_prices(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "price"), *zip(stamps(), PRICE, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    (tmp_path / "lists.json").write_text(json.dumps({"time": stamps(), "price": PRICE.tolist()}))
    (tmp_path / "records.json").write_text(json.dumps([{"time": each, "price": 3} for each in stamps()]))
    write(tmp_path, "time,price", np.tile(PRICE, 200), name="long.csv")
    for name in ("p.xlsx", "lists.json", "records.json", "long.csv"):
        with pytest.raises(InputError) as refusal:
            fixed_prices(tmp_path / name)
        assert WHERE_PRICES_GO in str(refusal.value), name


def test_prices_in_the_place_that_is_advised_give_the_cost(tmp_path):
    """With one load in every row, the energy costs the mean of the prices."""
    path = write(tmp_path, "time,load,price (EUR/MWh)", [0.8] * 24, PRICE)
    cost = gridsite.inspect(states=path).to_dict()["cost"]
    assert cost["base_bought_per_year"] == pytest.approx(PRICE.mean() * cost["base_bought_mwh"])


@pytest.mark.parametrize("form", DOWNLOADS)
def test_a_download_that_is_refused_gives_its_prices_where_the_advice_says(form, tmp_path):
    path = write(tmp_path, *DOWNLOADS[form])
    with pytest.raises(InputError, match=r"states\.join=\[FILE\]"):
        gridsite.inspect(states=path)
    load = write(tmp_path, "time,load", SHAPE, name="load.csv")
    states = {"name": "file", "path": load, "join": [path]}
    if form == "areas":
        with pytest.raises(InputError, match=r"several columns of prices: 'Deutschland.*'Belgien"):
            gridsite.inspect(states=states)
    else:
        np.testing.assert_allclose(gridsite.inspect(states=states).study.case.tariff.import_per_mwh, PRICE)


@pytest.mark.parametrize("name", ["price", "import_price", "export"])
def test_prices_of_a_kwh_with_no_unit_get_a_warning_whose_advice_converts_them(name, tmp_path):
    path, notes, then = write(tmp_path, f"time,load,{name}", SHAPE, PRICE / 1e3), Notes(), Notes()
    states_of(path, notes)
    table = states_of(path, then, headings=advised_headings(notes.warnings[0]))
    np.testing.assert_allclose(next(iter(table.prices.values())), PRICE)
    assert not then.warnings


@pytest.mark.parametrize("unit", ["ct/kWh", "p/kWh", "cents/kWh"])
def test_prices_in_hundredths_are_converted(unit, tmp_path):
    table = states_of(write(tmp_path, f"time,load,price ({unit})", SHAPE, PRICE / 10))
    np.testing.assert_allclose(table.prices["import_per_mwh"], PRICE)


def test_the_unit_of_a_price_is_not_taken_for_that_of_the_load(tmp_path):
    path = write(tmp_path, "time,load,price,unit", SHAPE / 2, PRICE, ["EUR/MWh"] * 24)
    np.testing.assert_allclose(states_of(path).columns["load"], SHAPE / 2)
