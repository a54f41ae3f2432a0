"""The branch and bound as a pymoo algorithm that takes a single step."""

import dataclasses
import time
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from gridsite import InputError
from gridsite.certificates.certificate import Certificate, certificate_of
from gridsite.certificates.envelope import load_sweep
from gridsite.certificates.proof import Proof, prove, reason_to_decline
from gridsite.certificates.settings import CertificateSettings
from gridsite.planning.assessment import assess
from gridsite.planning.budget import BudgetedProblem
from gridsite.planning.problem import PlanningProblem
from gridsite.progress import no_progress
from gridsite_plugins.optimisers.de import De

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
        if not problem.case.minimises_loss:
            objective = problem.case.objective
            other = objective if objective.name == "loss" else objective.name
            raise InputError(
                f"optimiser=exact minimises loss, so it needs objective=loss, not {other}. "
                "With another objective, use another optimiser and certify=true."
            )
        if reason := reason_to_decline(problem.case):
            raise InputError(f"optimiser=exact cannot solve this problem: {reason}.")
        self.archived = BudgetedProblem(problem, progress=getattr(problem, "progress", no_progress))
        problem.load_compiled_code()

    def next(self) -> None:
        problem, limit_s = self.archived, self.settings.time_limit_s
        self.start_time, started = time.time(), time.perf_counter()
        problem.measure(np.full((1, problem.n_var), 0.5))  # so that there is a plan to show after Ctrl-C
        settings = CertificateSettings(limit_s * (1 - FALLBACK_TIME_SHARE), self.settings.gap_pct)
        proof = prove(problem, settings, for_plan=True)
        if proof.status not in ("closed", "interrupted"):
            try:
                self._search_until(started + limit_s)
            except KeyboardInterrupt:
                if proof.status != "infeasible":
                    proof = dataclasses.replace(proof, status="interrupted")
                self._conclude(proof)
                raise
        self._conclude(proof)
        if proof.status == "interrupted":
            raise KeyboardInterrupt

    def _search_until(self, deadline: float) -> None:
        """An ordinary search, for the least violating plan or a better one than the relaxation led to."""
        self.archived.progress("Search", 0.0, "for the best plan that the proof did not reach")
        search = De().algorithm()
        search.setup(self.archived, termination=("n_eval", FALLBACK_EVALUATIONS), seed=self.seed)
        while search.has_next() and time.perf_counter() < deadline:
            search.next()

    def _conclude(self, proof: Proof) -> None:
        problem, best = self.archived, self.archived.best
        assessment = assess(problem.case, problem.plan(best.point), station_growth_pct=0.0)
        self.certificate = certificate_of(problem.case, proof, assessment, "optimiser")
        self.pop = self.opt = Population.new(
            X=best.point[None], F=np.array([[best.objective]]), CV=np.array([[best.violation]])
        )
        self.termination.terminate()
        self.termination.update(self)
