"""Reads pandapower networks, from a JSON file or a net object. pandapower itself is not needed."""

from pathlib import Path
from typing import Any

from gridsite import Feeder
from gridsite.tables.text import read_text
from gridsite_plugins.networks.pandapower.conversion import feeder_from_tables
from gridsite_plugins.networks.pandapower.saved import net_from_json, net_from_object

__all__ = ["from_net", "read_pandapower"]


def read_pandapower(path: Path) -> Feeder:
    """Read a file written by `pandapower.to_json`, version 2 or later."""
    return feeder_from_tables(net_from_json(read_text(path), path), path.stem, path)


def from_net(net: Any) -> Feeder:
    """The feeder of a pandapower net, which is left as it was. Bus ids are the net's bus index."""
    tables = net_from_object(net)
    name = str(tables.settings.get("name") or "pandapower net")
    return feeder_from_tables(tables, name, name)
