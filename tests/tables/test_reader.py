"""The table reader on numbers, ids, times, series and limits."""

import io
import struct
import zipfile
from datetime import datetime, time, timedelta

import pytest

from gridsite.errors import InputError
from gridsite.tables.columns import Column, Vocabulary, unit_in
from gridsite.tables.own_csv import write_csv
from gridsite.tables.reader import read_any_table, read_sheets, read_table
from gridsite.tables.text import MAX_FILE_BYTES, read_text
from support.table_feeders import workbook

COLUMNS = [Column("key"), Column("value", units={"kw": 1, "mw": 1000})]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table"

    return save


def values(path, method="numbers"):
    table = read_table(path, COLUMNS)
    found = getattr(table, method)("value")
    table.check()
    return found


def column(*cells, delimiter=";"):
    return f"key{delimiter}value\n" + "".join(f'k{delimiter}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,200", "0,5"], [1.2, 0.5]),
        (["1,200", "0.5"], [1200, 0.5]),
        (["1.200", "0,5"], [1200, 0.5]),
        (["1.200", "0.5"], [1.2, 0.5]),
        (["1.234,5", "1 234,5", "1'234.5", "1,234,567"], [1234.5, 1234.5, 1234.5, 1234567]),
        (["−2", "+.5", "1E3", "2,5e-1", "'7"], [-2, 0.5, 1000, 0.25, 7]),
        (["7 kW", "0.5MW"], [7, 500]),
    ],
)
def test_numbers(saved, cells, expected):
    assert values(saved(column(*cells))) == expected


@pytest.mark.parametrize(
    "cell", ["1,200", "1.200", "1_000", "nan", "inf", "1e999", "1.2.3", "7 hp", "#N/A", "٣", ""]
)
def test_doubtful_numbers_are_refused(saved, cell):
    with pytest.raises(InputError, match="line 3, column value"):
        values(saved(column(5, cell).replace("k;", "1;")))


def test_a_point_is_decimal_in_a_file_with_commas_between_cells(saved):
    assert values(saved(column("1.200", delimiter=","))) == [1.2]


def test_ids(saved):
    assert values(
        saved(
            column("7", "7.0", "007", "1.10", "2E1", "-3"),
        ),
        "ids",
    ) == [7, 7, "007", "1.10", "2E1", -3]


def test_unseen_differences_do_not_make_another_id(saved):
    content = column("Café 1", "Cafe\u0301 1", "Café\u00a01", "Café 1\0", "STRAY").encode()
    assert values(saved(content.replace(b"STRAY", b"Caf\xe9 1")), "ids") == ["Café 1"] * 5


def test_our_own_files_read_back(tmp_path):
    ids = ["=1+1", "'=x", "@a", "-b", "it's", 'a "b", c', "#1", "a # b", "50% load", "x;", "a: b", 5]
    write_csv(tmp_path / "own.csv", {"key": ids, "value": ids})
    assert values(tmp_path / "own.csv", "ids") == ids


@pytest.mark.parametrize(
    ("content", "heading"),
    [
        ("load\n0,55\n1,5\n", "load"),
        ("0.55\n1.5\n", ""),
        ("Weekday shape\nhour;load\n0;0,55\n1;1,5\n", "load"),
        ("time,load\n2024-01-01 00:00,0.55\n2024-01-01 01:00,1.5\n", "load"),
        ("00:00 0.55\n01:00 1.5\n", ""),
        ("# made in 2024\n# hour load\n0 0.55\n1 1.5\n", "load"),
    ],
)
def test_series_with_any_header_or_none(saved, content, heading):
    table = read_any_table(saved(content), Vocabulary((), 2))
    assert (table.numbers(len(table.headings) - 1), table.headings[-1], table.faults) == (
        [0.55, 1.5],
        heading,
        [],
    )


def test_hours(saved):
    cells = [
        "18:30",
        "6:30 PM",
        "18.5",
        "18:30:00",
        "2024-03-01T18:30:00+01:00",
        "01/02/2024 18:30",
        "12:30 am",
    ]
    assert values(saved(column(*cells)), "hours") == [18.5] * 6 + [0.5]


def test_the_order_of_day_and_month_comes_from_the_column(saved):
    assert values(saved(column("01/02/2024 6:00", "13/02/2024")), "moments")[0] == datetime(2024, 2, 1, 6)
    assert values(saved(column("01/02/2024 6:00", "01/13/2024")), "moments")[0] == datetime(2024, 1, 2, 6)
    with pytest.raises(InputError, match="day or the month"):
        values(saved(column("01/02/2024")), "moments")


def test_spreadsheet_times(saved):
    cells = [time(18, 30), datetime(2024, 3, 1, 18, 30), timedelta(hours=26, minutes=30), 1.25]
    assert values(saved(workbook(a=[["key", "value"], *([1, cell] for cell in cells)])), "hours") == [
        18.5,
        18.5,
        26.5,
        1.25,
    ]


def test_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_text(tmp_path / "big")


def with_sheet_xml(xml):
    source, stream = zipfile.ZipFile(io.BytesIO(workbook(a=[[1]]))), io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            if not name.endswith("sheet1.xml"):
                archive.writestr(name, source.read(name))
        archive.writestr("xl/worksheets/sheet1.xml", xml)
    return stream.getvalue()


def sheet_xml(rows, prologue=""):
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    return (
        f'{prologue}<worksheet xmlns="{space}"><dimension ref="A1"/><sheetData>{rows}</sheetData></worksheet>'
    )


def test_a_compressed_workbook_cannot_get_round_the_limits(saved, monkeypatch):
    monkeypatch.setattr("gridsite.tables.text.MAX_FILE_BYTES", 1_000_000)
    bomb = bytearray(with_sheet_xml(sheet_xml(" " * 2_000_000)))
    with pytest.raises(InputError, match="unpacked"):
        read_sheets(saved(bomb))
    struct.pack_into("<I", bomb, bomb.rindex(b"PK\x01\x02") + 24, 1000)  # the size that it claims
    with pytest.raises(InputError, match="not a readable"):
        read_sheets(saved(bomb))


@pytest.mark.parametrize(
    "xml",
    [
        sheet_xml('<row r="99999999999"><c><v>1</v></c></row>'),
        sheet_xml('<row><c r="XFD1"><v>1</v></c></row>' * 400),
        sheet_xml('<row><c t="str"><v>&a;</v></c></row>', '<!DOCTYPE a [<!ENTITY a "text">]>'),
    ],
    ids=["far row", "far column", "entity"],
)
def test_a_small_workbook_cannot_ask_for_endless_work(saved, monkeypatch, xml):
    monkeypatch.setattr("gridsite.tables.sheet.MAX_CELLS", 50_000)
    with pytest.raises(InputError):
        read_sheets(saved(with_sheet_xml(xml)), max_rows=1000)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("chargedkWh", "kwh"),
        ("EnergyWh", "wh"),
        ("Actual Total Load [MW] - BZN|XX", "mw"),
        ("KWH/hh (per half hour)", "kwh"),
        ("Output (p.u.)", "pu"),
        ("Beam (W/m2)", None),
        ("Yield kW/kWp", None),
        ("Window", None),
    ],
)
def test_a_unit_counts_wherever_it_stands_in_a_heading(heading, unit):
    assert unit_in(heading, dict.fromkeys(("w", "kw", "mw", "wh", "kwh", "pu"), 1.0)) == unit
