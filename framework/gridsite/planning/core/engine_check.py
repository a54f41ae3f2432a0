"""OpenDSS, with its controls on, solves a plan in its critical states. Its answer is the one that counts."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gridsite.flow.phases.solver import AGREEMENT_PU, Answer, UnbalancedSolver
from gridsite.flow.phases.terms import drawn_kva
from gridsite.opendss.changes import control_commands, device_commands, state_commands
from gridsite.opendss.process import ask
from gridsite.opendss.reinforcement import network_commands
from gridsite.opendss.solved import EngineSolution
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.operation import commanded, sites_of, volt_var_of
from gridsite.planning.keys import EXISTING

MOST_STATES = 24
SAME_PU = 1e-7  # a search's margin covers less


@dataclass(frozen=True)
class CheckedState:
    """`controls` has each tap in steps from the middle of its range, and each capacitor as 1 or 0."""

    row: int
    when: str
    agrees: bool  # with gridsite's own power flow
    difference_pu: float
    controls: dict[str, int]
    fault: str  # why OpenDSS has no solution


def checked_by_opendss(solved: Evaluation) -> Evaluation:
    """A short table is checked in full. A long one is checked until each limit's worst state has been."""
    checked: dict[int, CheckedState] = {}
    while rows := sorted(_critical_rows(solved) - checked.keys())[: MOST_STATES - len(checked)]:
        solver, answers = solved.case.solver, dict[bytes, Answer]()
        assert isinstance(solver, UnbalancedSolver)
        for row in rows:
            checked[row], answer = _check(solved, solver, row)
            answers |= answer
        if answers:
            case = solved.case.solved_by(solver.deferring_to(answers), solved.case.changes)
            solved = evaluate(case, solved.batch, details=True, tight=True)
    return dataclasses.replace(solved, checked=tuple(checked[row] for row in sorted(checked)))


def _critical_rows(solved: Evaluation) -> set[int]:
    if not solved.case.is_long:
        return set(range(len(solved.case.states)))
    return {*solved.excesses()[:, 0].argmax(axis=1).tolist(), int(solved.by_state("loss_kw")[0].argmax())}


def _check(
    solved: Evaluation, solver: UnbalancedSolver, row: int
) -> tuple[CheckedState, dict[bytes, Answer]]:
    """The state as checked, and the engine's answer if it is not ours."""
    case, batch, circuit = solved.case, solved.batch, solver.circuit
    operation, scales = solved.injections, case.states.scales[row]
    devices = sites_of(case, batch)[0], operation.p_kw[0, row], operation.q_kvar[0, row]
    existing = len(devices[0]) - batch.bus.shape[1]  # what is taken off such a generator is a load beside it
    kinds = [*batch.lineup.names.tolist(), *[EXISTING] * existing]
    draws = [*(batch.lineup.sign > 0).tolist(), *[True] * existing]
    profiles = case.states.profiles[[row]].dense() if case.states.profiles else None
    values = profiles[0] if profiles is not None and profiles.any() else None
    drawn = None if values is None else drawn_kva(solver.demands, values)
    commands = [
        *circuit.commands,
        *network_commands(circuit),
        *state_commands(circuit, solver.load_group, scales, drawn),
        *device_commands(circuit, kinds, *devices, draws),
    ]
    name, when, key = case.feeder.name, str(case.states.labels[row]), solver.key(*devices, scales, values)
    volt_var = volt_var_of(case, batch)
    ours = solver.solve(
        devices[0][None],
        devices[1][None, None],
        commanded(case, batch).q_kvar[:1, [row]] if volt_var else devices[2][None, None],
        scales[None],
        profiles=profiles,
        volt_var=volt_var,
        details=True,
        tight=True,
    )
    if volt_var and ours.converged.all():
        # The engine has the settled Q as a fixed power, which would lead its taps to another resting place.
        commands += control_commands(circuit, ours.positions[0, 0])

    elements = [*circuit.elements, *(circuit.name_of(unit) for unit in circuit.units if unit.is_added)]

    def engine_solves(script: list[str]) -> EngineSolution:
        asked = (script, circuit.node_names, elements, circuit.control_windings)
        return ask(name, "solve", name, *asked, time_limit_s=circuit.time_limit_s)

    found = engine_solves(commands)
    if found.fault and case.is_long and ours.converged.all():  # we may have passed a jump that stopped it
        found = engine_solves([*commands, *control_commands(circuit, ours.positions[0, 0])])
    if found.fault:
        nothing = Answer(
            np.nan * circuit.engine_v,
            np.full(len(circuit.given_base_a), np.nan, dtype=complex),
            circuit.controls["start"],
        )
        return CheckedState(row + 1, when, not solved.flows.converged[0, row], np.nan, {}, found.fault), {
            key: nothing
        }
    answer = Answer(
        found.voltages / (1000 * circuit.node_kv),
        found.currents / circuit.given_base_a,
        np.array(found.positions),
    )
    difference_pu = (
        solver.difference_pu(ours.node_v[0, 0], answer.node_v)[0] if ours.converged.all() else np.inf
    )
    state = CheckedState(
        row + 1, when, difference_pu <= AGREEMENT_PU, difference_pu, circuit.steps(found.positions), ""
    )
    return state, {key: answer} if difference_pu > SAME_PU else {}
