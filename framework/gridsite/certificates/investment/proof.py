"""Bounds the investment by a relaxation that grows until its cheapest network really holds.

Any subset of the states and of the limits is a relaxation, so the proof starts with none. In each round:

1. The AC power flow solves the network that the relaxation chose. If that holds, it is the cheapest.
2. The states and places at which it breaks a limit are watched from then on (`watcher.py`). They get ranges
   of the flows (`boxes.py`), and cuts that rule this network out (`cuts.py`).
3. HiGHS solves the programme (`relaxation.py`). Its dual bound is a bound on the investment in changes.

The AC power flow only decides what is watched, so no bound depends on it.
"""

import math
import time

from gridsite.certificates.investment.boxes import NoPlan
from gridsite.certificates.investment.prices import fixed_investment, least_device_investment
from gridsite.certificates.investment.relaxation import Relaxation, Solution
from gridsite.certificates.investment.support import reason_to_decline
from gridsite.certificates.investment.two_ports import Links
from gridsite.certificates.investment.watcher import Watcher
from gridsite.certificates.proof import Proof, Status
from gridsite.certificates.settings import CertificateSettings
from gridsite.model.arrays import Ints
from gridsite.model.plan import Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.findings.plan_rules import departures
from gridsite.progress import Progress

FIRST_SHARE = 0.15  # of the time limit, for one solve. It doubles whenever a solve runs out of time.
ROUGH_SHARE = 0.25  # a solve may leave this share of the gap that is still open
ROUGHEST_GAP = 0.01
FIRST_PER_CUT = 200  # versions that get a variable for one cut. More do when a network comes back.
SAME_SUM = 1e-6  # sums of money that differ by this share count as equal


def prove_investment(
    case: PlanningCase, settings: CertificateSettings, plan: Plan, known: float, progress: Progress
) -> tuple[Proof, Ints | None]:
    """The proof, and the cheapest network that it met, if that holds with this plan's devices and costs less.

    `known` is this plan's investment if it is feasible, and else infinite. Ctrl-C returns the bound reached.
    """
    if reason := reason_to_decline(case):
        return Proof("declined", reason=reason), None
    started = time.perf_counter()
    rounds = _Rounds(case, settings, plan, known)
    try:
        status = rounds.run(started + settings.time_limit_s, progress)
    except KeyboardInterrupt:
        status = "interrupted"
    bound = min(rounds.bound, rounds.best)
    found = None if rounds.chosen is None else rounds.best
    seconds = time.perf_counter() - started
    return Proof(status, bound if bound < math.inf else None, found, rounds.count, seconds), rounds.chosen


class _Rounds:
    """`best` is the least investment of any feasible plan known. `chosen` is its network, if met here."""

    def __init__(self, case: PlanningCase, settings: CertificateSettings, plan: Plan, known: float) -> None:
        self._case, self._settings, self._first = case, settings, plan
        self._devices = plan.devices if len(case.space) else case.space.given
        self._fixed = fixed_investment(case)
        self._of_devices = self._fixed + least_device_investment(case)
        self.bound, self.best, self.count = self._of_devices, known, 0
        self.chosen: Ints | None = None

    def run(self, deadline: float, progress: Progress) -> Status:
        self._links = links = Links(self._case.solver.networks)
        watcher = Watcher(self._case, links, self._devices)
        self._known = links.taken_by(self._first.changes) if self.best < math.inf else None
        solved, tried = Solution(0.0, links.first_version[:-1], True), set[bytes]()
        solve_s, per_cut = FIRST_SHARE * self._settings.time_limit_s, FIRST_PER_CUT
        gap, finest_gap = 0.0, self._settings.gap_pct / 200
        try:
            while not self._is_closed():
                if solved.taken is not None and solved.taken.tobytes() not in tried:
                    if self.count:  # the first round makes no cut, so its network may well come back
                        tried.add(solved.taken.tobytes())
                    if watcher.holds(solved.taken, self._budget, self._known, deadline):
                        self._keep(solved.taken)
                    gap = max(finest_gap, self._rough_gap())
                elif gap > finest_gap or not solved.is_finished:
                    gap = finest_gap
                elif watcher.cuts and per_cut < watcher.is_left.sum():
                    per_cut *= 4
                else:
                    return "stalled"
                if self._is_closed():
                    break
                if (left_s := deadline - time.perf_counter()) <= 0:
                    return "time limit"
                progress("Proof", 1 - left_s / self._settings.time_limit_s, f"at least {self.bound:,.0f}")
                watches = [*watcher.watches.values()]
                relaxation = Relaxation(links, watcher.is_left, watches, watcher.cuts, self._budget, per_cut)
                solve_s *= 1 if solved.is_finished else 2
                solved = relaxation.solve(self._known, left_s if left_s < 2 * solve_s else solve_s, gap)
                self.count += 1
                if not self._raise_bound(solved.bound):
                    return "stalled"
        except NoPlan:
            if not self._raise_bound(math.inf):
                return "stalled"
        return "closed" if self.bound < math.inf else "infeasible"

    @property
    def _budget(self) -> float:
        """A plan that spends more on changes is dearer than the best one known, and needs no bound."""
        return self.best * (1 + SAME_SUM) - self._of_devices

    def _raise_bound(self, of_changes: float) -> bool:
        """Take a bound on the changes. False if a feasible plan refutes it, as the solver has then failed."""
        if of_changes > self._budget:
            return False
        self.bound = max(self.bound, float(self._of_devices + of_changes))
        return True

    def _rough_gap(self) -> float:
        if self.best == math.inf:
            return ROUGHEST_GAP
        return min(ROUGH_SHARE * (self.best - self.bound) / (self.best - self._fixed or 1), ROUGHEST_GAP)

    def _is_closed(self) -> bool:
        """The gap is a share of what a plan can change."""
        return self.bound - self._fixed >= self._settings.enough(self.best - self._fixed) * (1 - SAME_SUM)

    def _keep(self, taken: Ints) -> None:
        chosen = self._links.chosen(taken)
        plan = Plan(self._devices, self._case.solver.networks.changes(chosen))
        verified = verify(self._case, plan)
        investment = float(verified.figure("investment")[0])
        if investment < self.best and holds(verified) and not departures(self._case, plan):
            self.best, self.chosen, self._known = investment, chosen, taken
