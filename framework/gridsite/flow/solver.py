"""What every power flow offers, and the one place that chooses it for a feeder."""

from collections.abc import Sequence
from typing import Protocol

from gridsite.flow.balanced import BalancedSolver
from gridsite.flow.regulation import RegulatedSolver
from gridsite.flow.results import Flows, Snapshot
from gridsite.flow.sensitivities import Linearisation
from gridsite.flow.volt_var import VoltVar
from gridsite.model.arrays import Floats, Ints
from gridsite.model.changes import Alternative
from gridsite.model.feeder import Feeder
from gridsite.model.networks import Networks
from gridsite.model.profiles import Term


class Solver(Protocol):
    feeder: Feeder
    networks: Networks  # those that a plan may choose from
    load_group: Ints  # by bus
    terms: tuple[Term, ...]
    sensitivities: Linearisation

    def solve(
        self,
        buses: Ints,
        p_kw: Floats,
        q_kvar: Floats,
        scales: Floats | None = None,
        *,
        profiles: Floats | None = None,
        chosen: Ints | None = None,
        volt_var: VoltVar | None = None,
        details: bool = False,
        tight: bool = False,
    ) -> Flows:
        """The feeder with constant-power demand added, for each plan in each state. Generation is negative.

        `buses` is [plan, device], as positions; `p_kw` and `q_kvar` are [plan, state, device]. `scales` is
        [state, column]: a column for each load group, then for each of GENERATOR_KINDS, then one for the
        sources' voltage. Columns left off the end are 1. All are C-contiguous.

        `profiles` [state, column] are what the `terms` follow; without them the terms draw nothing.
        `chosen` [plan, changeable branch] gives each plan its own one of the `networks`.
        The devices in `volt_var` add the reactive power of their curves, at every tap position that is tried.

        On an unbalanced feeder a device is on every phase of its bus. For another wiring, add that wiring
        times the number of buses to its position.
        """

    def base_case(self) -> Snapshot:
        """The feeder alone at nominal load, to the tight tolerance."""


def solver_for(
    feeder: Feeder,
    load_group: Ints | None = None,
    threads: int | None = None,
    *,
    terms: Sequence[Term] = (),
    alternatives: Sequence[Alternative] = (),
    for_many_states: bool = False,
) -> Solver:
    """`load_group` gives each bus a group (0, 1, ...) whose loads scale together.

    Plans may take the `alternatives`.
    `threads` defaults to the cores available; results do not depend on it.
    """
    if feeder.circuit is not None:
        from gridsite.flow.phases.solver import UnbalancedSolver

        solver = UnbalancedSolver(feeder, load_group, threads, terms, alternatives)
        return solver.passing_jumps() if for_many_states else solver
    networks = Networks(feeder, alternatives)
    kind = RegulatedSolver if feeder.is_regulated or len(networks.may_regulate) else BalancedSolver
    return kind(networks, load_group, terms, threads)
