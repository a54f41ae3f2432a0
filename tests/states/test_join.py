"""`states.join`: files that are joined to a table of states by time."""

from pathlib import Path

import numpy as np
import pytest

import gridsite
from gridsite import InputError

HOURS = "time,load\n2016-02-29 10:00,0.5\n2016-02-29 11:00,0.6\n2016-02-29 12:00,0.7\n"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def joined(text, table=HOURS):
    Path("states.csv").write_text(table)
    Path("more.csv").write_text(text)
    return gridsite.inspect(states={"name": "file", "path": "states.csv", "join": "more.csv"}).study.case


def stations(day, **by_clock):
    return "time,station\n" + "".join(
        f"{day} {clock[1:3]}:{clock[3:]},{share}\n" for clock, share in by_clock.items()
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (stations("2016-02-29", t1000=0.2, t1030=0.4, t1100=0, t1130=1, t1200=1, t1230=1), [0.3, 0.5, 1]),
        (stations("2016-02-29", t1130=0.8, t0830=0.2), [0.2, 0.5, 0.8]),
        (stations("2023-02-28", t1000=0.1, t1100=0.2, t1200=0.3), [0.1, 0.2, 0.3]),
        (stations("", t1100=0.9, t1200=0.5, t1800=0.1), [0.1, 0.9, 0.5]),
        ("station\n0.3\n0.2\n0.1\n", [0.3, 0.2, 0.1]),
    ],
    ids=["finer", "coarser and backwards", "another year", "any day", "no times"],
)
def test_each_row_takes_the_mean_over_its_interval(text, expected):
    assert joined(text).states.outputs["station"] == pytest.approx(expected)


def test_prices_join_the_built_in_year_and_leave_the_rest_as_it_is():
    days = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]")
    Path("prices.csv").write_text(
        "date,DK1 (DKK per kWh)\n" + "".join(f"{day},{n}\n" for n, day in enumerate(days))
    )
    case, usual = (
        gridsite.inspect(states={"name": "year", "join": each}).study.case for each in (["prices.csv"], None)
    )
    by_day = [*range(59), 58, *range(59, 365)]
    assert case.tariff.import_per_mwh == pytest.approx(1000 * np.repeat(by_day, 24))
    assert case.states.digest() == usual.states.digest()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            stations("2016-02-29", t1000=1, t1100=1),
            "no value for 1 row of states.csv, first for 2016-02-29 12:00",
        ),
        ("station\n0.3\n0.2\n", "have no dates; nor row by row, since they have 2 and 3 rows"),
        ("time,rain\n10:00,1\n11:00,2\n", "there is nothing to join among 'time', 'rain'"),
    ],
)
def test_a_file_that_cannot_be_joined_is_refused(text, message):
    with pytest.raises(InputError, match=rf"more\.csv.*{message}"):
        joined(text)


def test_the_peak_has_no_rows_to_join_to():
    with pytest.raises(InputError, match="join needs rows"):
        gridsite.inspect(states={"join": ["prices.csv"]})
