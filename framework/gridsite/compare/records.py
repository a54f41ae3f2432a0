"""Checks again each run that seems to beat the best known value of a named problem."""

import math
from collections.abc import Callable
from typing import NamedTuple

from gridsite.compare.runs import Run, StoredRuns
from gridsite.files.run_folder import Document
from gridsite.suite.problems import SuiteProblem, problem_with_hash

MARGIN = 1e-6  # of the value; a smaller gain is only a closer convergence on the same plan


class Recheck(NamedTuple):
    objective: float | None
    faults: list[str]  # why the plan is no solution of the problem


# It solves a plan, as result.json has it, on the suite's own definition of the problem.
Verifier = Callable[[SuiteProblem, Document], Recheck]


def confirmed_records(found: StoredRuns, verify: Verifier) -> list[Run]:
    """A run whose claim does not hold is taken out of `found`, and listed with the reason."""
    confirmed = []
    for run in [*found.runs]:
        problem = problem_with_hash(run.problem_hash)
        if problem is None or run.value >= problem.best - MARGIN * abs(problem.best):
            continue
        objective, faults = verify(problem, run.solution)
        if objective is not None and not math.isclose(objective, run.objective, rel_tol=MARGIN):
            faults = [f"its plan gives {run.quantity.text(objective)}", *faults]
        if faults:
            found.runs.remove(run)
            claim = f"it claims {run.quantity.text(run.objective)}, which would beat {problem.name}'s best"
            found.leave_out(run.folder, f"refuted: {claim}, but {'; '.join(faults)}")
        else:
            confirmed.append(run)
    return sorted(confirmed, key=lambda run: run.objective)


def record_sentences(comparison: Document) -> list[str]:
    """One for each problem whose best known value was beaten, about the run that beat it most."""
    sentences = []
    for name in dict.fromkeys(record["problem"] for record in comparison["records"]):
        best, *others = (record for record in comparison["records"] if record["problem"] == name)
        new, old = (f"{best[key]:,.9g} {best['unit']}".rstrip() for key in ("value", "best_known"))
        more = f" Other runs that beat it: {len(others):,}." if others else ""
        sentences.append(
            f"New best for {name}: {best['label']}, seed {best['seed']}, found {new}, where the "
            f"{'proved optimum' if best['proved'] else 'best known value'} is {old}. Its plan, in "
            f"{best['folder']}, was solved again and keeps every limit and rule.{more}"
            + (" So the proof or the power flow is wrong: please report this." if best["proved"] else "")
        )
    return sentences
