"""Changes up to three branches of the best plan at a time, and lets the power flow judge.

It finds what the linear model misses: a plan that just holds, a tap that lowers the loss, or a gain in an
objective that the model does not know.
"""

from collections.abc import Iterator

import numpy as np

from gridsite_plugins.arrays import Ints
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.reinforcement.versions import Versions

NUMBERS_AT_ONCE = 400_000  # plans times changeable branches
NUMBERS_IN_ALL = 2_000_000  # the same, for the moves of one step
MOST_FLOWS, LEAST_MOVES, LEAST_SCHEDULED_MOVES = 4000, 200, 50  # of one step
MOST_OF_EACH = 400  # savings and remedies, from which pairs are drawn


def descend(measurer: Measurer, versions: Versions) -> Iterator[None]:
    """It pauses after each step, and ends where no move that it tries is a gain."""
    problem, moves = measurer.problem, np.empty((0, 3), dtype=np.int64)
    while True:
        rank, is_whole = (problem.best.violation, problem.best.objective), not len(moves)
        plan = measurer.genome.of_points(problem.best.point[None])
        moves = _moves(measurer, versions, plan["chosen"][0]) if is_whole else moves
        gains, length = [moves[:0]], max(NUMBERS_AT_ONCE // plan["chosen"].size, 8)
        for start in range(0, len(moves), length):
            own = moves[start : start + length]
            moved = plan.repeat(len(own))
            moved["chosen"][
                np.arange(len(own))[:, None], versions.changes.column_of[versions.branch[own]]
            ] = own
            if not problem.case.has_schedules:
                problem.check_next_in_full()
            gains.append(own[measurer.measure(moved).score < complex(*rank)])
        yield
        moves = np.concatenate(gains)  # those that were not taken may still be gains
        if is_whole and not (problem.best.violation, problem.best.objective) < rank:
            return


def _moves(measurer: Measurer, versions: Versions, chosen: Ints) -> Ints:
    """[move, three versions]. A move of fewer branches repeats one."""
    networks, rng, problem = versions.networks, measurer.genome.rng, measurer.problem
    affordable = min(NUMBERS_IN_ALL // len(chosen), MOST_FLOWS // len(problem.case.states))
    least = LEAST_SCHEDULED_MOVES if problem.case.has_schedules else LEAST_MOVES
    count = min(max(affordable, least), measurer.left // 4 + 1)
    others = np.setdiff1d(versions.changes.closed_versions, chosen)
    present = networks.by_id(chosen)[versions.branch[others]]
    others, present = others[networks.is_closed[present]], present[networks.is_closed[present]]
    more = networks.investment[others] - networks.investment[present]
    is_priced = problem.case.objective.ranks_by == "investment" and not problem.best.violation
    is_single = more < 0 if is_priced else np.ones(len(more), dtype=bool)
    singles = others[is_single][np.lexsort((rng.random(is_single.sum()), more[is_single] > 0))][:count]

    # A saving on one branch may be made up for on another, by a free setting or for less than it saves.
    is_one_step = (more == 0) | (versions.setting[others] == versions.setting[present])
    is_one_step |= versions.regulates[
        others
    ]  # where its tap lands depends on both its equipment and its target
    savings, remedies = np.flatnonzero(is_one_step & (more < 0)), np.flatnonzero(is_one_step & (more >= 0))
    savings, remedies = (rng.permutation(each)[:MOST_OF_EACH] for each in (savings, remedies))
    first, second = np.nonzero(
        (versions.branch[others[savings], None] != versions.branch[others[remedies]])
        & (not is_priced or more[savings, None] + more[remedies] < 0)
    )
    pairs = rng.permutation(np.column_stack([others[savings[first]], others[remedies[second]]]))
    moves = [np.column_stack([singles] * 3), pairs[:, [0, 1, 1]]]
    # Where a tap lands depends on all that it feeds, so such a pair may hold at just one target.
    if len(pairs) and len(targets := others[versions.regulates[others] & (more == 0)]):
        third = targets[rng.integers(len(targets), size=count)]
        moves.append(
            rng.permutation(np.unique(np.column_stack([np.resize(pairs, (count, 2)), third]), axis=0))
        )
    return np.concatenate(moves)[:count]
