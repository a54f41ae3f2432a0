"""Branches that are open at one end. They carry no load, but draw charging or no-load current."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridsite import Feeder, Shunt

NEGLIGIBLE_SHARE_OF_LOAD = 1e-8
NOTABLE_SHARE_OF_LOSS = 1e-4


def with_stub_loss(feeder: Feeder, stubs: Sequence[Shunt]) -> Feeder:
    """The same circuit, in which the active power of `stubs`, which are among its shunts, counts as loss.

    Only branches have loss, and a bus for each open end would offer sites that do not exist. So the
    shortest branch at the stub's bus gains a conductance, and shunts at its two ends cancel it.
    No voltage changes. The loss is exact in the base case, and follows the two ends' voltages from there.
    """
    stubs = [stub for stub in stubs if stub.bus in feeder and stub.p_kw]
    if sum(stub.p_kw for stub in stubs) <= NEGLIGIBLE_SHARE_OF_LOAD * abs(feeder.load_kw):
        return feeder
    from gridsite.flow.solver import solver_for

    grid, base = feeder.grid, solver_for(feeder).base_case()
    squared = base.v_pu**2 if base.converged else np.ones(len(feeder.buses))
    longest_first = np.argsort(-np.abs(grid.z_pu), kind="stable").tolist()
    host_of = {int(ends[host]): host for host in longest_first for ends in (grid.from_bus, grid.to_bus)}
    places = grid.branch_ids.tolist()
    branches, shunts = list(feeder.branches), list(feeder.shunts)
    for stub in stubs:
        if (host := host_of.get(feeder.index(stub.bus))) is None:
            continue  # a source that feeds nothing else
        branch, start, end = branches[places[host]], grid.from_bus[host], grid.to_bus[host]
        weight = squared[feeder.index(stub.bus)] / (squared[start] / branch.tap_ratio**2 + squared[end])
        end_kw = stub.p_kw * round(float(weight), 6)
        if stub.p_kw > NOTABLE_SHARE_OF_LOSS * base.loss_kw and branch.has_switch:
            branch = replace(branch, has_switch=False)  # opening it would seem to save the stub's loss
        branches[places[host]] = replace(branch, g_us=branch.g_us + 2000 * end_kw / float(grid.kv[end]) ** 2)
        shunts += [
            Shunt(branch.from_bus, -end_kw / branch.tap_ratio**2, 0.0),
            Shunt(branch.to_bus, -end_kw, 0.0),
        ]
    return replace(feeder, branches=branches, shunts=shunts)
