"""Feeders with ties, and their networks worked out without any of gridsite's own code for changes."""

import dataclasses
import itertools

import networkx as nx

from support.feeders import random_feeder
from support.peers import pgm_loss_kw, pgm_solve

NO_DEVICES = {"station": {"count": 0}, "dg": {"count": 0}}
SWITCHING = {"objective": "loss", "change": {"switches": True}, "limits": {"v_min_pu": 0.9}, **NO_DEVICES}
# The least loss of ieee33bw, 139.551 kW, as in Baran and Wu's feeder's many published solutions.
BEST_OF_33 = [("open", 7, 8), ("open", 9, 10), ("open", 14, 15), ("open", 32, 33)]
BEST_OF_33 += [("close", 21, 8), ("close", 9, 15), ("close", 12, 22), ("close", 18, 33)]


def with_ties(seed, buses=12, ties=3, loops=0, **features):
    """A random feeder whose last branches are open."""
    feeder = random_feeder(seed, buses, loops=ties + loops, **features)
    opened = [dataclasses.replace(branch, closed=False) for branch in feeder.branches[-ties:]]
    return dataclasses.replace(feeder, branches=[*feeder.branches[:-ties], *opened])


def with_closed(feeder, is_closed):
    pairs = zip(feeder.branches, is_closed, strict=True)
    return dataclasses.replace(feeder, branches=[dataclasses.replace(b, closed=bool(c)) for b, c in pairs])


def after(feeder, changes):
    """By the names of the changes, which are labels on a feeder without names."""
    measures = {change.name: change.measure for change in changes}
    pairs = zip(feeder.branches, feeder.branch_labels, strict=True)
    return with_closed(
        feeder, [measures[name] == "close" if name in measures else b.closed for b, name in pairs]
    )


def graph_of(feeder, is_closed):
    """All sources are one node, and an edge's key is the id of its branch."""
    sources = {source.bus for source in feeder.sources}
    graph = nx.MultiGraph()
    graph.add_nodes_from({*feeder.bus_ids, "supply"} - sources)
    for key, branch in itertools.compress(enumerate(feeder.branches), is_closed):
        graph.add_edge(
            *("supply" if end in sources else end for end in (branch.from_bus, branch.to_bus)), key
        )
    return graph


def radial_networks(feeder):
    count = len(feeder.branches)
    for opened in itertools.combinations(range(count), count - len(feeder.closed_branches)):
        is_closed = [branch not in opened for branch in range(count)]
        if nx.is_tree(graph_of(feeder, is_closed)):
            yield with_closed(feeder, is_closed)


def peer_loss_kw(feeder, devices=()):
    return float(pgm_loss_kw(pgm_solve(feeder, devices)))
