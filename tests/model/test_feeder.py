import dataclasses
import math

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Feeder, InputError, Load, Source
from gridsite.model.checks import MAX_BUSES
from gridsite.tables.own_csv import read_csv, write_csv
from support.feeders import bundled, random_feeder


def test_every_fault_is_listed_at_once():
    with pytest.raises(InputError) as caught:
        Feeder(
            "bad",
            [Bus(1, 11), Bus("1", 11), Bus(2, 0)],
            [Branch(1, 9, 1, 1), Branch(1, 2, -1, 1), Branch(1, 2, math.nan, 1)],
            [],
            [Load(2, 1, zip_p=(0.5, 0.2, 0.2))],
        )
    for fault in (
        "listed 2 times",
        "nominal voltage",
        "no bus 9",
        "negative res",
        "finite",
        "ZIP",
        "no source",
    ):
        assert fault in str(caught.value)


def test_unsupplied_buses_are_listed_with_their_load():
    feeder = bundled("ieee33")
    cut = [dataclasses.replace(b, closed=False) if b.label == "23-24" else b for b in feeder.branches]
    result = gridsite.inspect(network=dataclasses.replace(feeder, branches=cut)).to_dict()
    assert "840 kW of load: 24 (420 kW), 25 (420 kW)" in result["warnings"][0]
    assert result["base"]["load_kw"] == 3715 - 840


def test_a_feeder_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limits are 50,000"):
        Feeder("huge", [Bus(0, 11)] * (MAX_BUSES + 1), [], [Source(0)])


def test_the_content_hash_follows_the_data_and_not_its_order():
    feeder = bundled("ieee33")
    assert dataclasses.replace(feeder, name="x", loads=feeder.loads[::-1]).content_hash == feeder.content_hash
    assert dataclasses.replace(feeder, loads=feeder.loads[1:]).content_hash != feeder.content_hash


def disguised(feeder, seed):
    """The same network with new names, shuffled rows, and some lines reversed."""
    rng = np.random.default_rng(seed)
    names = dict(
        zip(feeder.bus_ids, (f"n{number}" for number in rng.permutation(len(feeder.buses))), strict=True)
    )

    def shuffled(elements):
        return [elements[position] for position in rng.permutation(len(elements))]

    def renamed(branch):
        ends = names[branch.from_bus], names[branch.to_bus]
        start, end = ends[::-1] if branch.tap_ratio == 1 and rng.random() < 0.5 else ends
        return dataclasses.replace(branch, from_bus=start, to_bus=end)

    at_buses = {
        part: shuffled(
            [dataclasses.replace(element, bus=names[element.bus]) for element in getattr(feeder, part)]
        )
        for part in ("sources", "loads", "generators", "shunts")
    }
    buses = shuffled([Bus(names[bus.id], bus.kv) for bus in feeder.buses])
    return names, dataclasses.replace(
        feeder, buses=buses, branches=shuffled([*map(renamed, feeder.branches)]), **at_buses
    )


@pytest.mark.parametrize("seed", range(12))
def test_labels_row_order_and_direction_change_nothing(seed):
    feeder = random_feeder(
        seed, 30, loops=seed % 3, taps=seed % 2, shunts=seed % 2, sources=1 + seed // 8, rated=True
    )
    names, other = disguised(feeder, seed)
    options = {"partitioner": ["ecs", "topological", "kmeans"][seed // 2 % 3], "budget": {"evaluations": 600}}
    first, second = (gridsite.run(network=network, optimiser="de", **options) for network in (feeder, other))
    assert [{names[bus] for bus in zone} for zone in first.zones] == [set(zone) for zone in second.zones]
    assert [(names[d.bus], pytest.approx(d.p_kw)) for d in first.plan] == [
        (d.bus, d.p_kw) for d in second.plan
    ]
    assert first.metrics.objective == pytest.approx(second.metrics.objective, rel=1e-10)


def test_formulas_stay_text_in_csv_and_read_back(tmp_path):
    ids = ["=1+1", "+a", "-b", "@c", "'=d", "'e", 'f,"g"\nh']
    write_csv(tmp_path / "t.csv", {"bus": ids})
    assert not any(line[0] in "=+-@" for line in (tmp_path / "t.csv").read_text().splitlines())
    assert read_csv(tmp_path / "t.csv") == {"bus": ids}
