"""Whether a plan that breaks the network's limits would hold if some of its devices could be turned down."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.model.controls import Controls
from gridsite.model.device_kind import role_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.existing import existing_generators
from gridsite.planning.core.units import lost_pct
from gridsite.planning.design.batch import Batch, Lineup
from gridsite.planning.keys import EXISTING, group_key
from gridsite.planning.operation.dispatch import scheduled
from gridsite.tables.display import series_of

MOST_LOST_PCT = 20.0  # a device that must lose more is better made smaller


class FlexibleRemedy(NamedTuple):
    lost_pct: dict[str, float]  # by the kinds that it makes flexible

    @property
    def sentence(self) -> str:
        keys = " ".join(f"{group_key(name)}.flexible=true" for name in self.lost_pct)
        shares = [f"{pct:.3g} % of the energy of {_plural(name)}" for name, pct in self.lost_pct.items()]
        return (
            f"With {keys}, this plan keeps every limit of the network, and loses {series_of(shares, 'and')}."
        )


def flexible_remedy(verified: Evaluation) -> FlexibleRemedy | None:
    """Loads alone are tried first, then planned generators, then existing ones, and last all together.

    None if the plan keeps those limits already, or if a single state leaves no share of energy to speak of.
    """
    case = verified.case
    excesses = np.nan_to_num(verified.excesses()[:, 0], nan=np.inf)
    if excesses.max() <= 0 or np.count_nonzero(case.states.hours) < 2:
        return None
    worst_rows = np.unique(excesses.argmax(axis=1))
    for names in _choices(verified):
        flexible, batch = _made_flexible(case, verified.batch, names)
        if not _holds(_operated(flexible.within(case.states[worst_rows]), batch)):
            continue
        solved = _operated(flexible, batch)
        if case.feeder.circuit and _holds(solved):
            from gridsite.planning.core.engine_check import checked_by_opendss

            solved = checked_by_opendss(solved)
        lost = {name: float(lost_pct(flexible, solved.batch, name)[0]) for name in _controls(verified)}
        if _holds(solved) and _is_within_caps(lost, _controls(verified), names):
            return FlexibleRemedy({name: lost[name] for name in names})
    return None


def _controls(verified: Evaluation) -> dict[str, Controls]:
    lineup = verified.batch.lineup
    return {**lineup.kinds_by_name, EXISTING: verified.case.generators}


def _choices(verified: Evaluation) -> Iterator[list[str]]:
    case, lineup = verified.case, verified.batch.lineup
    firm = {
        name: kind
        for name, kind in zip(lineup.names.tolist(), lineup.kinds, strict=True)
        if not kind.flexible
    }
    groups = [
        [name for name, kind in firm.items() if kind.draws],
        [name for name, kind in firm.items() if role_of(kind) == "generator"],
        [EXISTING] if not case.generators.flexible and len(existing_generators(case).sites) else [],
    ]
    yield from (groups := [names for names in groups if names])
    if len(groups) > 1:
        yield [name for names in groups for name in names]


def _made_flexible(case: PlanningCase, batch: Batch, names: Sequence[str]) -> tuple[PlanningCase, Batch]:
    own = batch.lineup
    kinds = {
        name: dataclasses.replace(kind, flexible=True) if name in names else kind
        for name, kind in zip(own.names.tolist(), own.kinds, strict=True)
    }
    if EXISTING in names:
        case = dataclasses.replace(case, generators=dataclasses.replace(case.generators, flexible=True))
    return case, batch._replace(lineup=Lineup(own.names.tolist(), kinds, own.wirings.tolist()), schedule=None)


def _operated(case: PlanningCase, batch: Batch) -> Evaluation:
    return evaluate(case, scheduled(case, batch), details=True, tight=True)


def _holds(solved: Evaluation) -> bool:
    return bool((solved.excesses() <= 0).all())


def _is_within_caps(lost: dict[str, float], controls: dict[str, Controls], names: Sequence[str]) -> bool:
    caps = {name: keys.max_unserved_pct for name, keys in controls.items()}
    is_modest = all(lost[name] <= MOST_LOST_PCT for name in names)
    return is_modest and all(cap is None or lost[name] <= cap for name, cap in caps.items())


def _plural(name: str) -> str:
    return {"station": "its stations", EXISTING: "the existing generators"}.get(name, f"its {name} devices")
