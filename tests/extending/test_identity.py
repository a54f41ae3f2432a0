"""Runs are pooled only when their plugins are known to be the same."""

import dataclasses
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.operators.crossover.sbx import SBX

import gridsite
from gridsite.host.identity import fingerprint
from gridsite.host.parameters import build

WEIGHT = 0.1


class Priced:
    def __init__(self, price):
        self._price = price

    def score(self, plans, base):
        return plans.loss_kw + self._price * plans.dg_kva


class ByGlobal:
    def score(self, plans, base):
        return plans.loss_kw + WEIGHT * plans.dg_kva


@dataclasses.dataclass(frozen=True, slots=True)
class Holder:
    held: Any
    hidden: list = dataclasses.field(default_factory=list, init=False)

    def score(self, plans, base):
        return plans.loss_kw


def groups_of(folder, objectives=("loss", "loss"), optimisers=("de", "pso")):
    for number, (objective, optimiser) in enumerate(zip(objectives, optimisers, strict=True)):
        result = gridsite.run(objective=objective, optimiser=optimiser, budget={"evaluations": 60})
        result.save(folder / str(number), report=False)
    return gridsite.compare_runs(folder)["groups"]


@pytest.mark.parametrize(("prices", "groups"), [((0.1, 0.2), 2), ((0.1, 0.1), 1)])
def test_objectives_that_differ_in_a_private_attribute_are_not_pooled(tmp_path, prices, groups):
    assert len(groups_of(tmp_path, map(Priced, prices))) == groups


def test_an_objective_that_cannot_be_read_is_not_pooled_and_says_so(tmp_path):
    objective = Holder(threading.Lock())
    assert len(groups_of(tmp_path, [objective, objective])) == 2
    (warning,) = gridsite.inspect(objective=objective).to_dict()["warnings"]
    assert "Holder" in warning and "not pool" in warning


def test_two_settings_of_one_algorithm_are_two_contestants(tmp_path):
    (group,) = groups_of(tmp_path, optimisers=[GA(pop_size=20), GA(pop_size=30)])
    assert len({each["label"] for each in group["optimisers"]}) == 2


def long_table(middle):
    return pd.DataFrame({"price": np.where(np.arange(5000) == 2500, middle, 0.0)})


@pytest.mark.parametrize(
    "make",
    [
        lambda k: Holder(long_table(k)),
        lambda k: Holder(lambda x: k * x),
        lambda k: Holder(eval(f"lambda x: {k} * x")),
        lambda k: Holder({"a", "b", k}),
        lambda k: Holder(np.random.default_rng(k)),
        lambda k: type("Same", (ByGlobal,), {"weight": k})(),
        lambda k: GA(crossover=SBX(eta=k)),
        lambda k: DE(CR=k / 10),
        lambda k: PSO(w=k / 10),
        lambda k: CMAES(sigma=k / 10),
        lambda k: gridsite.optimiser("sfo", exploration=k / 10),
    ],
)
def test_a_fingerprint_repeats_and_tells_apart(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_a_global_that_the_code_reads_counts(monkeypatch):
    before = fingerprint(ByGlobal())
    monkeypatch.setitem(globals(), "WEIGHT", 0.2)
    assert fingerprint(ByGlobal()) not in (before, None)


PLUGIN = """
from dataclasses import dataclass
import gridsite

@dataclass
class Mine:
    def score(self, plans, base):
        return {} + 0 * plans.loss_kw

@gridsite.hookimpl
def gridsite_objectives():
    return dict(mine=Mine)
"""


def test_an_edited_plugin_file_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    file = tmp_path / "mine.py"
    for score in (1, 2):
        file.write_text(PLUGIN.format(score))
        os.utime(file, (1e9, 1e9))
        assert gridsite.evaluate([], plugin=file, objective="mine").metrics.objective == score


def test_a_tuple_takes_as_many_values_as_its_type_has():
    @dataclasses.dataclass
    class Options:
        band: tuple[float, float] = (0.0, 1.0)
        named: tuple[str, int] = ("a", 1)
        many: tuple[float, ...] = ()

    assert build(Options, {"named": ["b", 2], "many": [1, 2, 3]}) == Options(named=("b", 2), many=(1, 2, 3))
    for band in ([1], [1, 2, 3]):
        with pytest.raises(gridsite.InputError, match="band must be a list of 2 values"):
            build(Options, {"band": band})


@pytest.mark.slow
def test_compiled_code_follows_an_edit_of_a_file_that_it_takes_a_part_from(tmp_path):
    package = shutil.copytree(
        Path(gridsite.__file__).parent, tmp_path / "gridsite", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "probe.py").write_text(
        "from gridsite.flow.block import NODE_SIZE\nfrom gridsite.flow.compiled import compiled\n"
        "@compiled\ndef size():\n    return NODE_SIZE\n"
    )

    def run():
        code = "from gridsite.probe import size; print(size(), sum(size.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    assert (run(), run()) == (["48", "0"], ["48", "1"])
    lanes = package / "flow" / "lanes.py"
    lanes.write_text(lanes.read_text().replace("WIDTH = 8", "WIDTH = 4"))
    assert run() == ["24", "0"]
