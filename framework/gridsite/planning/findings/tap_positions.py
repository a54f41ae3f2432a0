"""Where the tap changers of a balanced feeder stand, for result.json and the table of states."""

from typing import Any

import numpy as np

from gridsite.flow.regulated_flows import RegulatedFlows
from gridsite.model.arrays import Ints
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.operation import solve


def positions_by_state(solved: Evaluation) -> Ints:
    """[at rest or of lowest voltage or of highest voltage, state, moving tap], for one plan."""
    parts = [solved.flows]
    if not isinstance(solved.flows, RegulatedFlows):
        parts = [solve(part, solved.batch, tight=True) for _, part in solved.case.parts()]
    return np.concatenate(
        [flows.tap_positions[:, 0] for flows in parts if isinstance(flows, RegulatedFlows)], axis=1
    )


def tap_records(solved: Evaluation) -> list[dict[str, Any]]:
    """One for each tap changer that regulates, or that has a controller in its file and is held fixed."""
    feeder, records = solved.case.feeder, []
    moving = [*feeder.regulating]
    positions = positions_by_state(solved)[:, solved.flows.converged[0]] if moving else np.empty((3, 0, 0))
    for branch_id, branch in enumerate(feeder.branches):
        changer = branch.tap_changer
        if changer is None or changer.target_pu is None or not branch.closed:
            continue
        used = positions[..., moving.index(branch_id)].ravel().tolist() if changer.regulates else []
        records.append(
            {"branch": feeder.branch_labels[branch_id], "name": branch.name}
            | {key: getattr(changer, key) for key in ("regulates", "target_pu", "band_pu", "position")}
            | {
                "least_position": min(used, default=changer.position),
                "most_position": max(used, default=changer.position),
            }
            | {"reaches_stop": bool({changer.lowest, changer.highest} & {*used})}
        )
    return records
