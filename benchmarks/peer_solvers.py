"""Other solvers set up for one batch, each way they offer. A call solves the batch and returns |V| in pu.

Their inputs are prepared beforehand and they return voltages only, while gridsite's timed call also
places the devices and works out loss, stability index and loading.
"""

import dataclasses
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from power_grid_model import CalculationMethod, PowerGridModel

from benchmarks.common import Batch
from gridsite import Feeder, Load
from gridsite.flow.balanced import MAX_ITERATIONS, SEARCH_TOLERANCE_PU
from gridsite.model.arrays import Complexes, Floats
from gridsite.model.grid import BASE_KVA
from support.peers import pgm_model

Solve = Callable[[], Floats]

LEAST_IMPEDANCE_PU = 2e-8  # for a switch: the peers cannot converge across less
PGM_METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)


def power_grid_model(feeder: Feeder, batch: Batch) -> dict[str, Solve]:
    return pgm_on_demand(feeder, _demand_kva(feeder, batch))


def pgm_on_demand(feeder: Feeder, demand_kva: Complexes) -> dict[str, Solve]:
    data, p_w, q_var = pgm_input_on_demand(feeder, demand_kva)
    model = PowerGridModel(data)
    return {
        method.name: partial(pgm_voltages, model, method, load_powers(p_w, q_var)) for method in PGM_METHODS
    }


def pgm_input_on_demand(feeder: Feeder, demand_kva: Complexes) -> tuple[dict[str, Any], Floats, Floats]:
    """`demand_kva` is [flow, bus], and takes the place of the feeder's loads and generators."""
    loaded, demand_kva = _where_loaded(demand_kva)
    loads = [Load(feeder.bus_ids[bus], 1.0) for bus in loaded]
    branches = [
        dataclasses.replace(each, x_ohm=LEAST_IMPEDANCE_PU * feeder.buses[feeder.index(each.to_bus)].kv ** 2)
        if each.r_ohm == each.x_ohm == 0
        else each
        for each in feeder.branches
    ]
    _, data = pgm_model(dataclasses.replace(feeder, branches=branches, loads=loads, generators=()))
    return data, demand_kva.real * 1e3, demand_kva.imag * 1e3


def load_powers(p_w: Floats, q_var: Floats) -> dict[str, Any]:
    """The batch update that sets these powers [flow, load]."""
    return {"sym_load": {"p_specified": p_w, "q_specified": q_var}}


def pgm_voltages(
    model: PowerGridModel, method: CalculationMethod, update: dict[str, Any], **options: Any
) -> Floats:
    """[flow, bus] of one batch, at the accuracy of our search."""
    return model.calculate_power_flow(
        update_data=update,
        calculation_method=method,
        error_tolerance=SEARCH_TOLERANCE_PU,
        max_iterations=MAX_ITERATIONS,
        output_component_types={"node": ["u_pu"]},
        threading=-1,
        **options,
    )["node"]["u_pu"]


def lightsim2grid(feeder: Feeder, batch: Batch) -> dict[str, Solve]:
    """Its tolerance is on power, so it is given the loosest one that still brings voltages within ours."""
    from lightsim2grid.lightsim2grid_cpp import AlgorithmType, InjectionSweepCPP, RefactorPolicyType
    from lightsim2grid.network import init_from_matpower

    loaded, demand_kva = _where_loaded(_demand_kva(feeder, batch))
    with warnings.catch_warnings(action="ignore"):
        grid = init_from_matpower(_matpower_matrices(feeder, loaded))
    flat = np.ones(len(grid.get_bus_vn_kv()), dtype=complex)
    start = grid.ac_pf(flat, 30, 1e-6)

    finest = 1e-7 if feeder.grid.is_switch.any() or len(feeder.sources) > 1 else 1e-9

    def using(algorithm: AlgorithmType, refactoring: RefactorPolicyType | None) -> Solve | None:
        grid.change_algorithm(algorithm)
        sweep = InjectionSweepCPP(grid)
        sweep.change_algorithm(algorithm)
        if refactoring is not None:
            config = sweep.get_algo_config()
            config.int_params = [config.int_params[0], int(refactoring), *config.int_params[2:]]
            sweep.set_algo_config(config)
        sweep.modify_load_p(demand_kva.real / 1e3)
        sweep.modify_load_q(demand_kva.imag / 1e3)

        def solve(tolerance: float) -> Floats:
            sweep.compute(start, MAX_ITERATIONS, tolerance)
            return np.abs(sweep.get_voltages()[:, : len(feeder.buses)])

        exact = solve(finest)
        if sweep.nb_converged() == 0 or not exact.all():
            return None
        tolerances = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, finest)
        loosest = next(t for t in tolerances if np.abs(solve(t) - exact).max() <= SEARCH_TOLERANCE_PU)
        return lambda: solve(loosest)

    ways = {
        "Newton with KLU": using(AlgorithmType.NRSing_KLU, None),
        "chord Newton with KLU": using(AlgorithmType.NRSing_KLU, RefactorPolicyType.Chord),
        "fast decoupled XB": using(AlgorithmType.FDPF_XB_KLU, None),
        "fast decoupled BX": using(AlgorithmType.FDPF_BX_KLU, None),
    }
    return {name: solve for name, solve in ways.items() if solve}


def _demand_kva(feeder: Feeder, batch: Batch) -> Complexes:
    buses, p_kw, q_kvar = batch
    demand = np.tile(
        (feeder.grid.load_pu[0] - feeder.grid.generation_pu.sum(axis=0)) * BASE_KVA, (len(p_kw), 1)
    )
    np.add.at(demand, (np.arange(len(p_kw))[:, None], buses), (p_kw + 1j * q_kvar)[:, 0])
    return demand


def _where_loaded(demand: Complexes) -> tuple[list[int], Complexes]:
    """The buses that ever have demand, and that demand as [flow, such bus]."""
    loaded = np.flatnonzero(demand.any(axis=0))
    return loaded.tolist(), np.ascontiguousarray(demand[:, loaded])


def _matpower_matrices(feeder: Feeder, loaded: list[int]) -> dict[str, object]:
    grid = feeder.grid
    bus = np.zeros((len(grid.kv), 13))
    bus[:, 0], bus[:, 1], bus[:, 9] = np.arange(len(bus)) + 1, np.where(grid.is_source, 3, 1), grid.kv
    bus[:, [6, 7, 10, 11]] = 1
    bus[loaded, 2] = 1e-6  # makes it create a load there
    bus[:, 4], bus[:, 5] = grid.shunt_y_pu.real, grid.shunt_y_pu.imag
    core_pu = grid.end_y_pu.real  # MATPOWER's branches have no conductance
    np.add.at(bus[:, 4], grid.from_bus, core_pu / np.abs(grid.tap) ** 2)
    np.add.at(bus[:, 4], grid.to_bus, core_pu)
    sources = np.flatnonzero(grid.is_source)
    generator = np.zeros((len(sources), 21))
    generator[:, 0], generator[:, 5] = sources + 1, np.abs(grid.source_v_pu[sources])
    generator[:, [3, 4, 6, 7, 8]] = 999, -999, 1, 1, 999
    branch = np.zeros((len(grid.z_pu), 13))
    columns = (grid.from_bus + 1, grid.to_bus + 1, grid.z_pu.real, grid.z_pu.imag, 2 * grid.end_y_pu.imag)
    branch[:, :5] = np.column_stack(columns)
    branch[:, 8], branch[:, 10] = np.where(grid.tap == 1, 0, np.abs(grid.tap)), 1
    # It takes one source, so the others are tied to that.
    ties = np.zeros((len(sources) - 1, 13))
    ties[:, 0], ties[:, 1], ties[:, 10] = sources[0] + 1, sources[1:] + 1, 1
    bus[sources[1:], 1], generator, branch = 1, generator[:1], np.vstack([branch, ties])
    branch[np.hypot(branch[:, 2], branch[:, 3]) < LEAST_IMPEDANCE_PU, 3] = LEAST_IMPEDANCE_PU
    return {"baseMVA": BASE_KVA / 1e3, "bus": bus, "gen": generator, "branch": branch}
