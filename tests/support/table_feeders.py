"""The Baran and Wu feeder as rows to write in many forms, and a way to compare what comes back."""

import io

import pytest

from gridsite.errors import InputError
from gridsite.host.parameters import build
from gridsite_plugins.networks.bundled import Ieee33BaranWu
from gridsite_plugins.networks.file import FeederFile

KV = 12.66
WITH_TIES = Ieee33BaranWu().load()
_LOADS = {load.bus: (load.p_kw, load.q_kvar) for load in WITH_TIES.loads}
LINES = [(b.from_bus, b.to_bus, b.r_ohm, b.x_ohm) for b in WITH_TIES.closed_branches]
TIES = [(b.from_bus, b.to_bus, b.r_ohm, b.x_ohm) for b in WITH_TIES.branches if not b.closed]
BUSES = [(bus, *_LOADS.get(bus, (0, 0))) for bus in WITH_TIES.bus_ids]
ROWS = [(*line, *_LOADS[line[1]]) for line in LINES]


def text(header, rows, delimiter=",", end="\n"):
    return "".join([header + "\n" if header else "", *(delimiter.join(map(str, row)) + end for row in rows)])


def workbook(**sheets):
    from openpyxl import Workbook

    book, stream = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(list(row))
    book.save(stream)
    return stream.getvalue()


def read(folder, content, name="feeder.csv", **options):
    """Saves a file, or a dict of files, and reads it as `network=file` does."""
    for file, data in content.items() if isinstance(content, dict) else [(name, content)]:
        (folder / file).write_bytes(data.encode() if isinstance(data, str) else data)
    path = folder if isinstance(content, dict) else folder / name
    return build(FeederFile, {"path": path, **options}, "network").load()


def refusal(folder, content, name="feeder.csv", **options):
    with pytest.raises(InputError) as error:
        read(folder, content, name, **options)
    return str(error.value)


def electrical(feeder, rename=lambda bus: bus):
    """What a power flow depends on, whatever the order or direction of the lines."""

    def rounded(*values):
        return tuple(float(f"{value:.9g}") for value in values)

    return {
        "buses": {rename(bus.id): rounded(bus.kv) for bus in feeder.buses},
        "sources": {rename(source.bus): source.v_pu for source in feeder.sources},
        "lines": sorted(
            (sorted(map(str, (rename(b.from_bus), rename(b.to_bus)))), rounded(b.r_ohm, b.x_ohm, b.b_us))
            for b in feeder.closed_branches
        ),
        **{
            kind: sorted(
                (str(rename(item.bus)), rounded(item.p_kw, item.q_kvar)) for item in getattr(feeder, kind)
            )
            for kind in ("loads", "generators", "shunts")
        },
    }


def said(feeder):
    return " ".join([*feeder.assumptions, *feeder.warnings])


RADIAL = electrical(WITH_TIES)
