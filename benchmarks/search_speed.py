"""Whole searches and the whole command, against solvers and habits that users have today. One core."""

import json
import tempfile
import time
from typing import Any

import numpy as np

import gridsite
from benchmarks import peer_solvers
from benchmarks.common import BATCH, one_core, options_of, python_process, random_plans, side_by_side
from gridsite.export.pandapower import pandapower_text
from gridsite.flow.solver import solver_for
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.operation import output_shares
from gridsite.planning.core.verdict import verify
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.progress import no_progress
from gridsite.search.runner import search
from gridsite.study.prepare import prepare
from gridsite.study.settings import read_settings

EVALUATIONS = 15_000
OPTIMISERS = ("sfo", "po", "pso", "de", "memetic")
PANDAPOWER_EVALUATIONS = 150
SEEDS = 5
ROUNDS = 3


def measure() -> dict[str, Any]:
    with one_core():
        return {
            "feeders": [_searches(name) | _year(name) for name in ("ieee33", "ieee118")],
            "command": _whole_command(),
        }


def _searches(network: str) -> dict[str, Any]:
    """power-grid-model gets all the flows in one call, which suits it better than a search would."""
    feeder, batch = random_plans(network)
    flows = tuple(np.concatenate([part] * (EVALUATIONS // BATCH)) for part in batch)
    pgm_s = min(side_by_side(peer_solvers.power_grid_model(feeder, flows), ROUNDS).values())
    flow = solver_for(feeder)
    flows_s = side_by_side({"ours": lambda: flow.solve(*batch)})["ours"] * EVALUATIONS / BATCH
    rounds = [
        [
            [gridsite.run(network=network, optimiser=name, seed=seed).search.seconds for seed in range(SEEDS)]
            for name in OPTIMISERS
        ]
        for _ in range(ROUNDS)
    ]
    seconds = dict(zip(OPTIMISERS, np.median(np.min(rounds, axis=0), axis=1).tolist(), strict=True))
    return {
        "feeder": network,
        "pgm_s": pgm_s,
        "flows_s": flows_s,
        "pandapower_s": min(_stock_pso_on_pandapower_s(network) for _ in range(ROUNDS)),
        "search_s": seconds,
    }


def _year(network: str) -> dict[str, float]:
    """The search with its checks of the whole year, and power-grid-model on the winner in every hour."""
    study, seconds = prepare(read_settings(options_of(f"experiment=year network={network}"))), []
    for seed in range(ROUNDS):
        started = time.perf_counter()
        found = search(study.case, study.settings.optimiser, seed, EVALUATIONS, no_progress)
        verified = verify(study.case, found.plan)
        seconds.append(time.perf_counter() - started)
    hours = study.case.states.hours > 0
    case, batch = study.case.within(study.case.states[hours]), verified.batch
    demand_kva = np.outer(case.states.scales[:, 0], case.feeder.grid.load_pu[0] * BASE_KVA)
    np.add.at(
        demand_kva.T, batch.bus[0], (output_shares(case, batch.lineup) * (batch.p_kw + 1j * batch.q_kvar)).T
    )
    peers = peer_solvers.pgm_on_demand(case.feeder, demand_kva)
    lowest_pu = peers["iterative_current"]()[:, ~case.feeder.grid.is_source].min(axis=1)
    assert np.abs(lowest_pu - verified.flows.v_min_pu[0, hours]).max() < 1e-6
    return {"year_s": float(np.median(seconds)), "pgm_year_s": min(side_by_side(peers, ROUNDS).values())}


def _stock_pso_on_pandapower_s(network: str) -> float:
    """A short run, scaled to the full budget. pandapower reuses its matrices and its last result."""
    import pandapower
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    case = gridsite.inspect(network=network).study.case
    ours = PlanningProblem(case)
    net = pandapower.from_json_string(pandapower_text(case.feeder, {}))
    devices = pandapower.create_sgens(net, net.bus.index, p_mw=0.0)
    pandapower.runpp(net)

    def loss_kw(point: Any) -> float:
        plan = case.space.decode(point[None])
        buses, p_kw, q_kvar = (plan.bus[0], plan.p_kw[0], plan.q_kvar[0])
        for column, demand in (("p_mw", p_kw), ("q_mvar", q_kvar)):
            net.sgen.loc[devices, column] = -np.bincount(buses, demand, len(devices)) / 1e3
        pandapower.runpp(net, init="results", recycle={"bus_pq": True, "trafo": False, "gen": False})
        return net.res_line.pl_mw.sum() * 1e3

    class OnPandapower(ElementwiseProblem):
        def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"] = loss_kw(x)

    middle = np.full(ours.n_var, 0.5)
    assert np.isclose(
        loss_kw(middle), verify(case, ours.whole_plan(middle)).flows.snapshot().loss_kw, rtol=1e-5
    )
    started = time.perf_counter()
    problem = OnPandapower(n_var=ours.n_var, n_obj=1, xl=0.0, xu=1.0)
    done = minimize(problem, PSO(pop_size=BATCH), ("n_eval", PANDAPOWER_EVALUATIONS), seed=0)
    return (time.perf_counter() - started) * EVALUATIONS / done.algorithm.evaluator.n_eval


def _whole_command() -> dict[str, float]:
    run = ("-m", "gridsite", "run", "tracking=none")
    commands = {
        "run_s": run,
        "run_without_report_s": (*run, "report=false"),
        "import_pandapower_s": ("-c", "import pandapower"),
    }
    with tempfile.TemporaryDirectory() as folder:
        calls = {
            name: lambda words=words: python_process(*words, cwd=folder) for name, words in commands.items()
        }
        return side_by_side(calls, ROUNDS)


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
