"""The proofs of `gridsite.certificates`, as a pymoo algorithm that takes a single step.

A proof meets plans as it goes, and the best of them is the result. Where it needs a good plan to start from,
the memetic search finds one. Where it does not close in time, differential evolution gets the time left.
"""

import dataclasses
import math
import time
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from gridsite import InputError
from gridsite.certificates.bill import COST, INVESTMENT, LOSS, bounded_figure
from gridsite.certificates.certificate import Certificate, certificate_of
from gridsite.certificates.enumeration import prove_by_enumeration
from gridsite.certificates.envelope import load_sweep
from gridsite.certificates.investment import support as investment_support
from gridsite.certificates.investment.proof import prove_investment
from gridsite.certificates.own_network import prove_on_own_network
from gridsite.certificates.proof import Proof, prove, reason_to_decline
from gridsite.certificates.settings import CertificateSettings
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.assessment import assess
from gridsite.planning.problems.budget import BudgetedProblem, confirmed
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.planning.problems.screening import screened
from gridsite.progress import no_progress
from gridsite_plugins.optimisers.de import De
from gridsite_plugins.optimisers.memetic import Memetic

FALLBACK_EVALUATIONS = 15_000
FALLBACK_TIME_SHARE = 0.1


class ProvenSearch(Algorithm):
    def __init__(self, settings: CertificateSettings) -> None:
        super().__init__()
        self.settings = settings
        self.certificate: Certificate | None = None
        load_sweep()

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        if not isinstance(problem, PlanningProblem):
            raise InputError("optimiser=exact solves only gridsite's planning problem")
        if problem.case.objective.ranks_by not in (LOSS, COST, INVESTMENT):
            objective = problem.case.objective
            other = objective if objective.name in ("loss", "cost", "investment") else objective.name
            raise InputError(
                "optimiser=exact minimises loss, cost or investment, so it needs objective=investment, "
                f"objective=cost or objective=loss, not {other}. With another objective, use another "
                "optimiser and certify=true."
            )
        if bounded_figure(case := problem.case.whole) == INVESTMENT:
            reason = investment_support.reason_to_decline(case)
        else:
            reason = None if case.space.changes else reason_to_decline(case)
        if reason:
            raise InputError(f"optimiser=exact cannot solve this problem: {reason}.")
        self.archived = BudgetedProblem(screened(problem), progress=getattr(problem, "progress", no_progress))
        problem.load_compiled_code()

    def next(self) -> None:
        problem = self.archived
        self.start_time, started = time.time(), time.perf_counter()
        problem.measure(np.full((1, problem.n_var), 0.5))  # so that there is a plan to show after Ctrl-C
        if bounded_figure(problem.case) == INVESTMENT:
            proof = self._prove_investment(started)
        elif problem.case.space.changes:
            proof = self._prove_with_changes(started)
        else:
            proof = self._prove_placement(started)
        self._conclude(proof)
        if proof.status == "interrupted":
            raise KeyboardInterrupt

    def _prove_placement(self, started: float) -> Proof:
        """Branch and bound over the devices, on the network as given."""
        problem, limit_s = self.archived, self.settings.time_limit_s
        known_value = (
            self._start_from_a_plan(started + limit_s / 2)
            if problem.case.whole.is_long or bounded_figure(problem.case) == COST
            else math.inf
        )
        left_s = max(limit_s * (1 - FALLBACK_TIME_SHARE) - (time.perf_counter() - started), limit_s / 10)
        proof = prove(problem, CertificateSettings(left_s, self.settings.gap_pct), known_value, for_plan=True)
        if proof.status not in ("closed", "interrupted"):
            try:
                self.archived.progress("Search", 0.0, "for the best plan that the proof did not reach")
                self._search_until(De(), started + limit_s)
            except KeyboardInterrupt:
                if proof.status != "infeasible":
                    proof = dataclasses.replace(proof, status="interrupted")
                self._conclude(proof)
                raise
        return proof

    def _time_left(self, started: float) -> CertificateSettings:
        """The settings for a proof that follows a search. It gets at least a tenth of the time limit."""
        limit_s = self.settings.time_limit_s
        left_s = max(started + limit_s - time.perf_counter(), limit_s / 10)
        return CertificateSettings(left_s, self.settings.gap_pct)

    def _prove_investment(self, started: float) -> Proof:
        """A search finds a plan. The proof keeps its devices, and may meet a cheaper network for them."""
        problem, limit_s = self.archived, self.settings.time_limit_s
        known_value, space = self._start_from_a_plan(started + limit_s / 2), problem.case.space
        point = confirmed(problem)[-1].point
        left = self._time_left(started)
        plan = problem.whole_plan(point)
        proof, chosen = prove_investment(problem.case.whole, left, plan, known_value, problem.progress)
        if chosen is not None and space.changes:
            problem.measure(
                np.hstack([point[None, : space.device_variables], space.changes.encode(chosen[None])])
            )
        return proof

    def _prove_with_changes(self, started: float) -> Proof:
        """Every network is tried if that can be done. Otherwise a search chooses the network."""
        problem, limit_s = self.archived, self.settings.time_limit_s
        space, proof = problem.case.space, None
        if not len(space):
            proof = prove_by_enumeration(problem, self.settings)
            if proof.status in ("closed", "interrupted"):
                return proof
        known_value = self._start_from_a_plan(time.perf_counter() + limit_s / 2)
        if proof:
            return proof
        point = confirmed(problem)[-1].point
        left = self._time_left(started)
        verified = verify(problem.case.whole, problem.whole_plan(point))
        proof, own = prove_on_own_network(verified, left, problem.progress, known_value)
        if own.improvements:
            found = space.design_of(own.case.space.decode(own.best.point[None]))
            problem.measure(space.encode(found._replace(chosen=space.decode(point[None]).chosen)))
        return proof

    def _start_from_a_plan(self, deadline: float) -> float:
        """Search for a plan, and return its value, or infinity if it breaks a limit.

        The search also chooses the representative states of a long table, so that they suit a good plan.
        """
        self._search_until(Memetic(), deadline)
        best = confirmed(self.archived)[-1]
        whole = self.archived.case.whole
        value = verify(whole, self.archived.whole_plan(best.point)).figure(bounded_figure(whole))[0]
        return math.inf if best.violation else float(value)

    def _search_until(self, optimiser: De | Memetic, deadline: float) -> None:
        search = optimiser.algorithm()
        search.setup(self.archived, termination=("n_eval", FALLBACK_EVALUATIONS), seed=self.seed)
        while search.has_next() and time.perf_counter() < deadline:
            search.next()

    def _conclude(self, proof: Proof) -> None:
        problem, best = self.archived, confirmed(self.archived)[-1]
        assessment = assess(problem.case.whole, problem.whole_plan(best.point), station_growth_pct=0.0)
        self.certificate = certificate_of(problem.case.whole, proof, assessment, "optimiser")
        self.pop = self.opt = Population.new(
            X=best.point[None], F=np.array([[best.objective]]), CV=np.array([[best.violation]])
        )
        self.termination.terminate()
        self.termination.update(self)
