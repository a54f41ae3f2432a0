"""A plan for an OpenDSS model: a short script to run after the user's own master."""

from collections.abc import Mapping

from gridsite.export.common import one_line
from gridsite.model.device_kind import DeviceKind
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices
from gridsite.opendss.changes import device_commands
from gridsite.planning.design.batch import batch_of

FILE_NAME = "plan.dss"


def plan_script(feeder: Feeder, plan: Devices, kinds: Mapping[str, DeviceKind]) -> str:
    assert feeder.circuit is not None
    batch = batch_of(plan, feeder, kinds)
    devices = batch.sites(feeder)[0], batch.p_kw[0], batch.q_kvar[0], (batch.lineup.sign > 0).tolist()
    lines = [
        f"! A gridsite plan for {one_line(feeder.name)}. Redirect to this file after that model's master.",
        "! The controls settle without the plan first, as they did when it was checked.",
        *feeder.circuit.additions,
        "",
        "! The devices, at their rated power.",
        *device_commands(feeder.circuit, batch.lineup.names.tolist(), *devices),
        "solve",
    ]
    return "\n".join(lines) + "\n"
