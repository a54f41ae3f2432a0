"""Where and when one plan comes closest to a limit of the network, or breaks it most."""

from typing import NamedTuple

import numpy as np

from gridsite.planning.core.evaluation import Evaluation, base_case
from gridsite.planning.core.limits import Limit


class Tightest(NamedTuple):
    state: int
    position: int  # of a bus or a branch
    when: str
    place: str
    value: float
    bound: float  # the place's own, unless `no_worse` relaxes it there
    is_broken: bool
    without_plan: float  # the value at the same place in the same state
    flow: Evaluation  # of that state alone, with details
    shift: float  # what `Limit.shift` adds there; not 0 where the place has a bound of its own


def network_limits(verified: Evaluation) -> list[Limit]:
    """Loading is left out if nothing is rated."""
    case = verified.case
    is_rated = np.isfinite(case.feeder.grid.rating_pu).any()
    return [limit for limit in case.limits.of_network if is_rated or limit is not case.limits.loading]


def tightest(verified: Evaluation, limit: Limit, *, judged: bool = True) -> Tightest:
    """The plan must converge in every state. Without `judged`, `no_worse` plays no part."""
    case = verified.case
    excess = limit.excess(verified.judged_by_state(limit) if judged else verified.worst_by_state(limit))[0]
    state = int(excess.argmax())
    flow = verified.in_state(state)
    values = flow.by_place(limit)[0, 0]
    held = flow.judged_by_place(limit)[0, 0] if judged else values
    position = int(np.argmax(limit.excess(held)))
    shift = float(np.broadcast_to(limit.shift(flow.case.states.labels)[0], values.shape)[position])
    return Tightest(
        state,
        position,
        str(case.states.labels[state]),
        limit.place_name(case.feeder, position),
        float(values[position] - shift),
        float(limit.bound - shift + (values[position] - held[position])),
        bool(excess[state] > 0),
        float(base_case(flow.case).by_place(limit)[0, 0, position] - shift),
        flow,
        shift,
    )
