"""The shape of what a solver is asked. The sweeps check no index, so this must hold before they run."""

from typing import NamedTuple

from gridsite.flow.lanes import WIDTH
from gridsite.flow.volt_var import VoltVar
from gridsite.model.arrays import Floats, Ints


class Request(NamedTuple):
    """The arguments of `Solver.solve`."""

    buses: Ints
    p_kw: Floats
    q_kvar: Floats
    scales: Floats | None
    profiles: Floats | None
    chosen: Ints | None
    details: bool
    tight: bool
    volt_var: VoltVar | None


def plans_and_states(
    buses: Ints, p_kw: Floats, q_kvar: Floats, scales: Floats | None, scale_count: int
) -> tuple[int, int]:
    plans, states, devices = p_kw.shape
    if q_kvar.shape != p_kw.shape or buses.shape != (plans, devices):
        raise ValueError(f"shapes differ: buses {buses.shape}, p_kw {p_kw.shape}, q_kvar {q_kvar.shape}")
    if scales is not None and (len(scales) != states or scales.shape[1] > scale_count):
        raise ValueError(f"scales must be at most {(states, scale_count)}, not {scales.shape}")
    return plans, states


def in_whole_blocks(count: int) -> int:
    return -(-count // WIDTH) * WIDTH
