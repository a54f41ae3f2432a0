"""Seeded properties of the table reader."""

import random

import pytest

from gridsite.errors import InputError
from gridsite.flow.solver import solver_for
from support.feeders import random_feeder
from support.table_feeders import ROWS, read, text, workbook


@pytest.mark.parametrize("seed", range(30))
def test_labels_order_direction_and_base_do_not_change_the_result(tmp_path, seed):
    rng = random.Random(seed)
    feeder = random_feeder(seed, rng.randint(5, 40), loops=seed % 3)
    loads = {load.bus: (load.p_kw, load.q_kvar) for load in feeder.loads if load.bus != 1}
    pattern = rng.choice(["{}", "bus {}", "N{}"])
    numbers = rng.sample(range(500), len(feeder.buses))
    label = {bus: pattern.format(number) for bus, number in zip(feeder.bus_ids, numbers, strict=True)}
    mva = 10 ** rng.uniform(-1, 3)
    ohm, kw = 12.66**2 / mva, 1000 * mva
    lines = [
        (*rng.sample([label[b.from_bus], label[b.to_bus]], 2), b.r_ohm / ohm, b.x_ohm / ohm)
        for b in feeder.branches
    ]
    buses = [(label[bus], *(power / kw for power in loads.get(bus, (0, 0)))) for bus in feeder.bus_ids]
    rng.shuffle(lines)
    rng.shuffle(buses)
    files = {"lines.csv": text("from,to,r_pu,x_pu", lines), "buses.csv": text("bus,p_pu,q_pu", buses)}

    again = read(tmp_path, files, kv=12.66, base_mva=mva)

    expected, found = solver_for(feeder).base_case(), solver_for(again).base_case()
    assert found.loss_kw == pytest.approx(expected.loss_kw, rel=1e-8)
    assert found.v_pu[[again.index(label[bus]) for bus in feeder.bus_ids]] == pytest.approx(
        expected.v_pu, abs=1e-9
    )


_RICH = (
    "Base: 10 MVA, 11 kV\nbus,type,kv,p_pu,pf,qc_kvar,zip_z,zip_i,x,y,status\n"
    "1,slack,11,0,1,0,0,0,0,0,1\n2,pq,11,0.01,0.9,30,0.2,0.1,1,0,1\n3,pq,0.4,0.02,0.8,0,0,0,2,1,1\n\n"
    "from,to,r (ohm/km),x_pu,length,b_pu,imax,tap,parallel,closed\n1,2,0.3,0.01,2,0.001,200,1,2,1\n"
    "2,3,0.01,0.05,1,0,900,0.98,1,1\n"
)
_SAMPLES = [
    _RICH,
    "11 kV\n" + text("from;to;r;x;p;q", ROWS[:4], ";").replace(".", ","),
    "% Vb = 11; % kV\n% from to r x p q\nd = [\n" + text("", ROWS[:4], "\t", ";\n") + "];\n",
    "# 11 kV\nFrom Bus  To Bus  R (ohm)  X  P  Q\n" + text("", ROWS[:4], " "),
]
_DEBRIS = [
    *"\n\t ,;\"'%#[]=-.0|",
    "",
    "",
    "1e308",
    "1e-320",
    "nan",
    "\0",
    "Ω",
    "²",
    "9" * 400,
    "bus",
    "kW",
    "\n\n",
]


def mutated(sample, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(sample) + 1)
        sample = sample[:at] + rng.choice(_DEBRIS) + sample[at + rng.choice([0, 0, 1, 1, 3, 12]) :]
    return sample


@pytest.mark.parametrize("sample", range(len(_SAMPLES)))
def test_mutated_text_gives_a_feeder_or_an_input_error(tmp_path, sample):
    rng, refused, trials = random.Random(sample), 0, 250
    assert read(tmp_path, _SAMPLES[sample]).load_kw > 0
    for _ in range(trials):
        try:
            assert read(tmp_path, mutated(_SAMPLES[sample], rng)).buses
        except InputError:
            refused += 1
    assert 0 < refused < trials


def test_damaged_workbook_gives_the_same_feeder_or_an_input_error(tmp_path):
    rng, content = random.Random(0), workbook(lines=[["from", "to", "r", "x", "p", "q"], *ROWS[:4]])
    expected = read(tmp_path, content, "feeder.xlsx", kv=11).content_hash
    for _ in range(40):
        damaged = bytearray(content)
        damaged[rng.randrange(len(content))] ^= 0xFF
        try:
            found = read(tmp_path, bytes(damaged), "feeder.xlsx", kv=11).content_hash
        except InputError:
            continue
        assert found == expected
