"""Proves the best network for a plan without devices, by solving every radial network that is allowed.

Each tie of the network as given makes one loop, and each branch lies on some of those loops. Written as a
vector of bits, one for each tie, a set of branches can be the open ones exactly if their vectors are a basis
over GF(2). Branches in series have the same vector, so the bases are listed for groups of such branches.
"""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import numpy as np

from gridsite.certificates.bill import bounded_figure
from gridsite.certificates.proof import Proof, Status
from gridsite.certificates.settings import CertificateSettings
from gridsite.model.arrays import Floats, Ints
from gridsite.planning.core.case import NUMBERS_AT_ONCE, PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.verdict import verify
from gridsite.planning.design import change_space
from gridsite.planning.design.batch import Batch
from gridsite.planning.design.change_space import ChangeSpace
from gridsite.planning.design.encoding import NONE
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.problems.budget import BudgetedProblem

BUS_FLOWS_A_SECOND = 5e6  # a cautious pace, so that the choice to try does not depend on the machine
SOLVER_ERROR = 1e-6  # a search's power flow is right to well within this share


def prove_by_enumeration(problem: BudgetedProblem, settings: CertificateSettings) -> Proof:
    """The best network goes through `problem.measure`, so the problem has it. Ctrl-C returns no bound."""
    case, changes = problem.case.whole, problem.case.space.changes
    assert changes is not None
    if reason := _reason_to_decline(case, changes, settings):
        return Proof("declined", reason=reason)
    started, total = time.perf_counter(), _network_count(changes)
    least, tried, unsolved = (math.inf, 0, changes.networks.as_given), 0, 0
    batch_size = NUMBERS_AT_ONCE // (len(case.states) * len(case.feeder.buses)) + 1
    status: Status = "closed"
    try:
        for chosen in _in_batches(changes, batch_size):
            if time.perf_counter() - started > settings.time_limit_s:
                status = "time limit"
                break
            nothing = np.empty((len(chosen), 0))
            solved = evaluate(
                case, Batch(case.space.lineup, nothing.astype(int), nothing, nothing, nothing, chosen)
            )
            values, moves = _values_if_feasible(solved), (chosen != changes.networks.as_given).sum(axis=1)
            best = np.lexsort((moves, values))[0]
            least = min(least, (values[best], moves[best], chosen[best]), key=lambda each: each[:2])
            tried, unsolved = tried + len(chosen), unsolved + int((~solved.flows.converged.all(axis=1)).sum())
            problem.progress("Proof", tried / total, f"{tried:,} of {total:,.0f} networks")
    except KeyboardInterrupt:
        status = "interrupted"
    value, _, network = least
    bound = value - SOLVER_ERROR * abs(value) if status == "closed" and value < math.inf else None
    if status == "closed" and bound is None:
        status = "infeasible"
    confirmed = _confirmed(problem, changes.encode(network[None])) if value < math.inf else None
    return Proof(status, bound, confirmed, tried, time.perf_counter() - started, unsolved=unsolved)


def _reason_to_decline(case: PlanningCase, changes: ChangeSpace, settings: CertificateSettings) -> str:
    if (changes.table[:, change_space.PICK_VARIABLE] != NONE).any():
        return "networks are tried one by one, and that supports no change but opening and closing"
    if not nx.is_tree(_sections(changes, closed_only=True)):
        return "networks are tried one by one, and that supports no switch on a loop that is closed as given"
    count = _network_count(changes)
    needed_s = count * len(case.states) * len(case.feeder.buses) / BUS_FLOWS_A_SECOND
    if needed_s > settings.time_limit_s:
        how_many = f"{count:,.0f}" if count < 1e9 else f"about {count:.1e}"
        return f"the switches allow {how_many} radial networks, too many to try within the time limit"
    return ""


def _values_if_feasible(solved: Evaluation) -> Floats:
    """A network that is a hair past a limit counts as feasible, so that the solver's error cannot hide it."""
    excesses = [limit.excess(solved.judged(limit)) - limit.margin for limit in solved.case.limits.in_force]
    return np.where(np.max(excesses, axis=0) <= 0, solved.figure(bounded_figure(solved.case)), np.inf)


def _confirmed(problem: BudgetedProblem, points: Floats) -> float | None:
    problem.measure(points)
    verified = verify(problem.case.whole, problem.whole_plan(points))
    return float(verified.figure(bounded_figure(problem.case))[0]) if holds(verified) else None


def _sections(changes: ChangeSpace, *, closed_only: bool = False) -> nx.MultiGraph:
    """A graph of the sections between switches. Its edges are the switches, with their columns as keys."""
    graph, ends = nx.MultiGraph(), changes.table[:, [change_space.START_SECTION, change_space.END_SECTION]]
    graph.add_nodes_from(ends.ravel().tolist())
    for column, (start, end) in enumerate(ends.tolist()):
        if changes.table[column, change_space.IS_CLOSED_AS_GIVEN] or not closed_only:
            graph.add_edge(start, end, column)
    return graph


def _network_count(changes: ChangeSpace) -> float:
    """How many radial networks there are, by Kirchhoff's theorem on the loops that the ties make."""
    tree, ties = _loops(changes)
    by_tie = np.zeros((len(ties), len(changes.table)))
    for row, (tie, path) in enumerate(ties.items()):
        by_tie[row, tie] = 1
        for start, end in itertools.pairwise(path):
            by_tie[row, next(iter(tree[start][end]))] = 1 if start < end else -1
    return float(np.rint(np.exp(min(np.linalg.slogdet(by_tie @ by_tie.T)[1], 700))))


def _loops(changes: ChangeSpace) -> tuple[nx.MultiGraph, dict[int, list[int]]]:
    """The tree as given, and for each tie's column the sections on the way from one end to the other."""
    tree = _sections(changes, closed_only=True)
    ties = [edge for edge in _sections(changes).edges(keys=True) if not tree.has_edge(*edge)]
    return tree, {column: nx.shortest_path(tree, start, end) for start, end, column in ties}


def _in_batches(changes: ChangeSpace, size: int) -> Iterator[Ints]:
    """Every radial network once, as [network, changeable branch]."""
    tree, ties = _loops(changes)
    vectors: dict[int, int] = defaultdict(int)
    for bit, (tie, path) in enumerate(ties.items()):
        for column in (tie, *(next(iter(tree[start][end])) for start, end in itertools.pairwise(path))):
            vectors[column] |= 1 << bit
    in_series = defaultdict(list)
    for column, vector in vectors.items():
        in_series[vector].append(column)
    open_sets = (
        opened
        for basis in _bases([*in_series], len(ties))
        for opened in itertools.product(*(in_series[vector] for vector in basis))
    )
    all_closed = changes.closed_versions[changes.table[:, change_space.FIRST_CLOSED]]
    while len(opened := np.array([*itertools.islice(open_sets, size)])):
        chosen = np.tile(all_closed, (len(opened), 1))
        chosen[np.arange(len(opened))[:, None], opened] = changes.table[opened, change_space.OPEN_VERSION]
        yield chosen


def _bases(vectors: list[int], count: int, reduced: list[int] | None = None) -> Iterator[tuple[int, ...]]:
    """Every `count` of the vectors that are independent. `reduced` has them less those taken so far."""
    if not count:
        yield ()
        return
    reduced = vectors if reduced is None else reduced
    for place in range(len(vectors) - count + 1):
        if pivot := reduced[place]:
            left = [min(other, other ^ pivot) for other in reduced[place + 1 :]]
            yield from ((vectors[place], *rest) for rest in _bases(vectors[place + 1 :], count - 1, left))
