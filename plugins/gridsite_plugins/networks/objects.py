"""Feeders that are already in Python: data frames, a networkx graph or a pandapower net."""

from dataclasses import dataclass
from typing import Any

from gridsite import Feeder, hookimpl
from gridsite_plugins.networks.switching import switched
from gridsite_plugins.networks.tabular.options import SwitchingOptions, TableOptions


@dataclass(frozen=True, kw_only=True, eq=False)
class Frames(TableOptions):
    """From Python: data frames of lines and, optionally, buses, with the columns of a feeder table."""

    lines: Any
    buses: Any = None

    def load(self) -> Feeder:
        from gridsite_plugins.networks.tabular.assembly import assemble
        from gridsite_plugins.networks.tabular.in_memory import frame_contents

        return assemble(frame_contents(self.lines, self.buses), self)


@dataclass(frozen=True, kw_only=True, eq=False)
class Graph(TableOptions):
    """From Python: a networkx graph whose node and edge attributes are named like table columns."""

    graph: Any

    def load(self) -> Feeder:
        from gridsite_plugins.networks.tabular.assembly import assemble
        from gridsite_plugins.networks.tabular.in_memory import graph_contents

        return assemble(graph_contents(self.graph), self)


@dataclass(frozen=True, kw_only=True, eq=False)
class PandapowerNet(SwitchingOptions):
    """From Python: a pandapower net."""

    net: Any

    def load(self) -> Feeder:
        from gridsite_plugins.networks.pandapower import from_net

        return switched(from_net(self.net), self)


@hookimpl
def gridsite_networks() -> dict[str, type]:
    return {"frames": Frames, "graph": Graph, "pandapower": PandapowerNet}
