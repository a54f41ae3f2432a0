"""Small series, and the two places that read a load from one: a table of states, and the day."""

import re
import shlex
from datetime import datetime, timedelta

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser

from gridsite.host.parameters import build
from gridsite.series.notes import Notes
from gridsite.states.file import read_states
from gridsite.states.settings import StateSettings
from support.days import read_load_shapes

SHAPE = np.array([round(0.3 + 0.7 * (hour * 7 % 24) / 23, 4) for hour in range(24)])  # its peak is 1


def stamps(count=24, per_hour=1):
    return [
        f"{datetime(2025, 5, 12) + timedelta(hours=row / per_hour):%Y-%m-%d %H:%M}" for row in range(count)
    ]


def write(folder, header, *columns, times=None, name="series.csv"):
    """The first column is `times`, which are hourly stamps by default."""
    rows = zip(stamps(len(columns[0])) if times is None else times, *columns, strict=True)
    (folder / name).write_text(
        "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n", "utf-8"
    )
    return folder / name


def states_of(path, notes=None, **keys):
    settings = build(StateSettings, {"name": "file", "path": path, **keys}, "states")
    return read_states(settings, (), notes or Notes())


def load_in_states(path, notes=None, **keys):
    return states_of(path, notes, **keys).columns["load"]


def load_in_day(path, notes=None, **keys):
    return read_load_shapes(path, 24, notes or Notes(), **keys)["residential"].ravel()


LOAD_READERS = (load_in_states, load_in_day)


def advised_headings(message):
    """The one option in a message, as a shell and Hydra read it."""
    (option,) = re.findall(r"'[\w.]+\.headings=\{.*?\}'", str(message))
    return OverridesParser.create().parse_override(shlex.split(option)[0]).value()
