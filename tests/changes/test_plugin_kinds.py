"""Limits and kinds of change that users add, as the examples do."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest

import gridsite
from gridsite import Device, InputError, PluginError
from gridsite.cli.main import main
from support.feeders import bundled, random_feeder
from support.peers import pgm_solve
from support.replay import random_table, write_table
from support.switching import NO_DEVICES, SWITCHING, peer_loss_kw

EXAMPLES = Path(__file__).parents[2] / "examples"
RISE = {"plugin": str(EXAMPLES / "voltage_rise.py"), "objective": "loss", "station": {"count": 0}}
ONE_DG = {"count": 1, "min_kva": 0, "max_kva": 4000, "min_pf": 1, "max_pf": 1, "candidates": [6]}
QUICK = {"budget": {"evaluations": 1500}}
LIMIT = """
import numpy as np, gridsite
class Mine(gridsite.LimitKind):
    per = {per!r}
    def values(self, plans, base):
        return {values}
@gridsite.hookimpl
def gridsite_limits():
    return {{{name!r}: Mine}}
"""


def limit_file(folder, per, values, name="mine"):
    path = folder / f"limit_{per}.py"
    path.write_text(LIMIT.format(per=per, values=values, name=name))
    return str(path)


def rise_pct(plan):
    feeder = bundled("ieee33")
    return 100 * (pgm_solve(feeder, plan)["node"]["u_pu"] - pgm_solve(feeder)["node"]["u_pu"])


@pytest.mark.parametrize("optimiser", ["memetic", "de"])
def test_a_search_goes_right_up_to_a_users_limit(optimiser):
    limits = {"v_min_pu": 0.8, "voltage_rise": 2}
    result = gridsite.run(**RISE, **QUICK, dg=ONE_DG, limits=limits, optimiser=optimiser, certify=True)
    assert result.metrics.feasible and 1.999 < rise_pct(result.plan).max() <= 2
    check = result.to_dict()["limits"][3]
    assert (check["name"], check["title"], check["status"]) == ("voltage_rise", "Voltage rise", "binds")
    assert result.certificate.status == "declined"
    assert "does not support limits.voltage_rise" in result.certificate.statement


def test_a_users_limit_is_named_with_its_place_and_a_remedy_that_works():
    plan = [Device("dg", 18, 900)]
    check = gridsite.evaluate(plan, **RISE, limits={"voltage_rise": 2}).to_dict()["limits"][3]
    assert (check["place"], check["value"]) == ("bus 18", pytest.approx(rise_pct(plan).max()))
    relaxed = float(check["advice"].split("Set limits.voltage_rise=")[1].split(". ")[0])
    assert gridsite.evaluate(plan, **RISE, limits={"voltage_rise": relaxed, "v_min_pu": 0.8}).metrics.feasible


def test_hosting_and_the_day_obey_it(tmp_path, capsys):
    limits = {"voltage_rise": 2, "v_min_pu": 0.8}
    bus = gridsite.hosting(**RISE, limits=limits).hosting[17]
    assert bus.generation_limit == "voltage_rise"
    assert rise_pct([Device("dg", 18, bus.generation_kw)]).max() == pytest.approx(2, abs=1e-3)
    (tmp_path / "plan.csv").write_text("kind,bus,p_kw,q_kvar\ndg,18,900,0\n")
    words = [
        f"plan={tmp_path / 'plan.csv'}",
        f"plugin={RISE['plugin']}",
        "limits.voltage_rise=2",
        "tracking=none",
    ]
    assert (
        main(["day", *words, "day.days=2", "day.dg.output=constant", f"hydra.run.dir={tmp_path / 'day'}"])
        == 0
    )
    assert "EVs + DGs Past limits.voltage_rise 100.0 bus 18" in " ".join(capsys.readouterr().out.split())
    with pytest.raises(InputError, match=r"limits\.voltage_rise, which is not installed"):
        gridsite.evaluate(tmp_path / "day")


def test_a_limit_for_each_state_holds_over_a_long_table(tmp_path):
    plugin = limit_file(tmp_path, "state", "-plans.source_kw")
    options = {
        "states": write_table(tmp_path / "s.csv", random_table(1, 80)),
        "dg": ONE_DG | {"output": "wind"},
    }
    limits = {"v_min_pu": 0.8, "mine": 0}
    result = gridsite.run(**RISE | {"plugin": plugin}, **QUICK, **options, limits=limits)
    assert 0 <= result.tables()["state_results"]["source_kw"].min() < 0.1


def test_a_limit_may_count_the_switches_that_a_plan_moves(tmp_path):
    plugin = limit_file(tmp_path, "plan", "(plans.branch_closed != base.branch_closed).sum(axis=1)")
    options = SWITCHING | QUICK | {"limits": {"v_min_pu": 0.9, "mine": 2.5}}
    result = gridsite.run(network="ieee33bw", plugin=plugin, **options, certify=True)
    assert len(result.changes) == 2 and result.certificate.gap_pct < 1e-3
    assert 139.6 < result.metrics.loss_kw < 160


def test_an_installed_limit_that_is_not_set_changes_nothing():
    with_it, without = (gridsite.run(**QUICK, **extra) for extra in ({"plugin": RISE["plugin"]}, {}))
    assert (with_it.plan, with_it.study.hashes) == (without.plan, without.study.hashes)


@pytest.mark.parametrize(
    ("per", "values", "name", "cause"),
    [
        ("bus", "plans.loss_kw", "mine", r"limit mine .* must return shape \(\d+, 1, 33\), as it is per bus"),
        ("plan", "1 / 0", "mine", "limit mine .* failed: ZeroDivisionError"),
        ("line", "plans.loss_kw", "mine", "per must be one of"),
        ("plan", "plans.loss_kw", "rating_a", "has the name of a key"),
    ],
)
def test_a_faulty_limit_is_named(per, values, name, cause, tmp_path):
    with pytest.raises(PluginError, match=cause):
        gridsite.evaluate([], plugin=limit_file(tmp_path, per, values, name), limits={name: 1})


def test_a_users_kind_of_change_is_searched_priced_and_read_back(tmp_path):
    feeder, plugin = random_feeder(3, 6), str(EXAMPLES / "second_circuit.py")
    yearly = 20_000 * (0.07 / (1 - 1.07**-40) + 0.02)

    def cost(doubled):
        halved = [dataclasses.replace(b, r_ohm=b.r_ohm / 2, x_ohm=b.x_ohm / 2) for b in feeder.branches]
        own = dataclasses.replace(feeder, branches=np.where(doubled, halved, feeder.branches))
        return 80 * 8.76 * (feeder.load_kw + peer_loss_kw(own)) + yearly * sum(doubled)

    best = min(itertools.product([False, True], repeat=5), key=cost)
    change = {"second_circuit": {"investment": 20_000}}
    result = gridsite.run(
        network=feeder, plugin=plugin, change=change, objective="cost", **NO_DEVICES, **QUICK
    )
    assert 0 < sum(best) < 5
    assert [each.name for each in result.changes] == [*itertools.compress(feeder.branch_labels, best)]
    assert result.metrics.objective == pytest.approx(cost(best), rel=1e-9)
    assert result.to_dict()["cost"]["investment"] == 20_000 * sum(best)
    again = gridsite.evaluate(result.save(tmp_path), plugin=plugin)
    assert (again.changes, again.metrics.objective) == (result.changes, result.metrics.objective)


def test_a_faulty_kind_of_change_is_named(tmp_path):
    text = (
        (EXAMPLES / "second_circuit.py").read_text().replace("import dataclass", "import dataclass, replace")
    )
    text = text.replace("line.with_parallel(line, site.kv[1])", "replace(line, r_ohm=-1.0)")
    (tmp_path / "faulty.py").write_text(text)
    with pytest.raises(PluginError, match=r"change second_circuit \(file faulty.py .*negative resistance"):
        gridsite.run(plugin=str(tmp_path / "faulty.py"), change={"second_circuit": True})
