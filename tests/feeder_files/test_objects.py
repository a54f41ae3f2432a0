"""Feeders given as Python objects."""

import networkx as nx
import pandas as pd
import pytest

from gridsite.errors import InputError
from gridsite.host.parameters import build
from gridsite_plugins.networks.objects import Frames, Graph, PandapowerNet
from support.table_feeders import BUSES, KV, LINES, RADIAL, ROWS, electrical

LINE_COLUMNS = ["from_bus", "to_bus", "r_ohm", "x_ohm"]


def load(plugin, **options):
    return build(plugin, options, "network").load()


def graph(kind=nx.Graph):
    network = kind(kv=KV)
    network.add_nodes_from((bus, {"p_kw": p, "q_kvar": q, "pos": (bus, 0)}) for bus, p, q in reversed(BUSES))
    network.add_edges_from((a, b, {"r_ohm": r, "x_ohm": x}) for a, b, r, x in LINES)
    return network


def test_frames():
    lines = pd.DataFrame(LINES, columns=LINE_COLUMNS).assign(rating_kva=[5000] + [None] * 31)
    buses = pd.DataFrame(BUSES, columns=["bus", "p_kw", "q_kvar"])
    for table in (
        buses,
        buses.set_index("bus"),
        buses.set_index("bus").rename_axis(None),
        buses.astype(float),
    ):
        feeder = load(Frames, lines=lines, buses=table, kv=KV)
        assert (electrical(feeder), feeder.warnings) == (RADIAL, ())
    assert [branch.rating_kva for branch in feeder.branches[:2]] == [5000, None]


def test_one_frame_or_a_list_of_dicts():
    frame = pd.DataFrame(ROWS, columns=[*LINE_COLUMNS, "P", "Q"])
    for lines in (frame, frame.to_dict("records")):
        assert electrical(load(Frames, lines=lines, kv=KV)) == RADIAL


def test_nan_load_in_a_frame_is_refused():
    frame = pd.DataFrame(ROWS, columns=[*LINE_COLUMNS, "P", "Q"])
    frame.loc[2, "P"] = float("nan")
    with pytest.raises(InputError, match="row 3, column P"):
        load(Frames, lines=frame, kv=KV)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_graph(kind):
    feeder = load(Graph, graph=graph(kind))
    assert (electrical(feeder), feeder.warnings) == (RADIAL, ())
    assert feeder.buses[feeder.index(7)].x == 7


def test_graph_faults_name_the_edge():
    network = graph()
    del network.edges[2, 3]["r_ohm"]
    network.edges[3, 4]["tap"] = 0.98
    with pytest.raises(InputError, match=r"(?s)DiGraph.*edge 3-2, column r_ohm"):
        load(Graph, graph=network)


@pytest.mark.parametrize(("plugin", "key"), [(Graph, "graph"), (Frames, "lines"), (PandapowerNet, "net")])
def test_something_else_is_refused(plugin, key):
    with pytest.raises(InputError):
        load(plugin, **{key: "feeder.csv"})


def test_pandapower_net_with_a_branch_opened():
    net = pytest.importorskip("pandapower.networks").case33bw()
    assert electrical(load(PandapowerNet, net=net), lambda bus: bus + 1) == RADIAL
    assert 17 not in load(PandapowerNet, net=net, open=["16-17"])
