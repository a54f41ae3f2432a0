"""Feeders for tests: the bundled ones, and seeded random ones."""

import dataclasses
from pathlib import Path

import numpy as np

from gridsite import Branch, Bus, Feeder, Generator, Load, Shunt, Source
from gridsite.flow.solver import solver_for
from gridsite.host.choice import choose
from gridsite.study.settings import read_settings
from gridsite_plugins.partitioners import fixed

PUBLISHED = Path(__file__).parents[1] / "data" / "published"
ZONES_33 = Path(fixed.__file__).with_name("ieee33.csv")
PUBLISHED_ZONES = {"name": "fixed", "path": "published"}


KINDS = read_settings({}).kinds


def solved(feeder, plan):
    """The plan's devices as loads and generators of the feeder itself."""
    loads = [Load(d.bus, d.p_kw, d.q_kvar) for d in plan if d.kind == "station"]
    units = [Generator(d.bus, d.p_kw, d.q_kvar) for d in plan if d.kind != "station"]
    planned = dataclasses.replace(
        feeder, loads=[*feeder.loads, *loads], generators=[*feeder.generators, *units]
    )
    return solver_for(planned).base_case()


def bundled(name):
    return choose("network", name).plugin.load()


def random_feeder(
    seed, buses=20, *, loops=0, taps=False, shunts=False, sources=1, zip_loads=False, rated=False
):
    """A 12.66 kV feeder of about 3 MW, with ids from 1. Its first buses are the sources."""
    rng = np.random.default_rng(seed)
    ends = [(int(rng.integers(max(1, bus - 4), bus)), bus) for bus in range(sources + 1, buses + 1)]
    ends += [tuple(int(bus) for bus in rng.choice(buses, 2, replace=False) + 1) for _ in range(loops)]
    ohm = min(1.0, 30 / buses)
    branches = []
    for start, end in ends:
        is_tapped = taps and rng.random() < 0.25
        if rng.random() < 0.3:
            start, end = end, start
        branches.append(
            Branch(
                start,
                end,
                r_ohm=ohm * rng.uniform(0.1, 0.9),
                x_ohm=ohm * rng.uniform(0.1, 0.9),
                g_us=rng.uniform(0, 10) if shunts and is_tapped else 0.0,
                b_us=rng.uniform(0, 100) if shunts else 0.0,
                tap_ratio=rng.uniform(0.98, 1.02) if is_tapped else 1.0,
                shift_deg=rng.uniform(-1, 1) if is_tapped else 0.0,
                rating_kva=rng.uniform(5000, 9000) if rated else None,
            )
        )

    def shares():
        return tuple(rng.dirichlet([1, 1, 1]).tolist()) if zip_loads else (1.0, 0.0, 0.0)

    mean_kw = 3000 / buses
    loaded = range(sources + 1, buses + 1)
    return Feeder(
        name=f"random-{seed}",
        buses=[Bus(bus, 12.66) for bus in range(1, buses + 1)],
        branches=branches,
        sources=[Source(bus, 1.0 if bus == 1 else rng.uniform(0.995, 1.01)) for bus in range(1, sources + 1)],
        loads=[
            Load(bus, mean_kw * rng.uniform(0.2, 1.8), mean_kw * rng.uniform(0.1, 0.9), shares(), shares())
            for bus in loaded
        ],
        generators=[Generator(int(rng.choice(loaded)), 150.0, 20.0)] if shunts else [],
        shunts=[Shunt(int(rng.choice(loaded)), 2.0, -200.0)] if shunts else [],
    )
