"""A plan for an OpenDSS model: a short script to run after the user's own master."""

from collections.abc import Mapping

from gridsite.export.common import Store, one_line
from gridsite.model.arrays import Floats
from gridsite.model.circuit import Circuit
from gridsite.model.device_kind import DeviceKind
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices
from gridsite.opendss.changes import control_commands, device_commands
from gridsite.opendss.reinforcement import network_commands
from gridsite.planning.design.batch import batch_of

FILE_NAME = "plan.dss"


def plan_script(
    feeder: Feeder,
    plan: Devices,
    kinds: Mapping[str, DeviceKind],
    stores: Mapping[int, Store],
    control_positions: Floats | None,
) -> str:
    assert feeder.circuit is not None
    batch = batch_of(plan, feeder, kinds)
    devices = batch.sites(feeder)[0], batch.p_kw[0], batch.q_kvar[0], (batch.lineup.sign > 0).tolist()
    ratings = {place: (each.rated_kva, each.capacity_kwh, each.efficiency) for place, each in stores.items()}
    lines = [
        f"! A gridsite plan for {one_line(feeder.name)}. Redirect to this file after that model's master.",
        "! The master may have run through a day or a year, so this first goes back to one snapshot.",
        *_snapshot_commands(feeder.circuit),
        "",
        "! The controls settle without the plan first, as they did when it was checked.",
        *feeder.circuit.additions,
        "",
        *_changes(feeder.circuit),
        "! The devices, at their rated power unless a control or a schedule changes it.",
        *device_commands(feeder.circuit, batch.lineup.names.tolist(), *devices, ratings),
    ]
    if control_positions is not None:
        lines.append("! Volt-var control is written as its settled power. It leaves the other controls here.")
        lines += control_commands(feeder.circuit, control_positions)
    return "\n".join([*lines, "solve"]) + "\n"


def _changes(circuit: Circuit) -> list[str]:
    if not circuit.is_changed:
        return []
    return ["! The changes to the network. What is replaced keeps its name.", *network_commands(circuit), ""]


def _snapshot_commands(circuit: Circuit) -> list[str]:
    """They undo the master's options that gridsite skips, and what those did to its controls."""
    last_circuit = max(at for at, line in enumerate(circuit.commands) if "circuit." in line[:13])
    control_modes = [line for line in circuit.commands[last_circuit:] if line.startswith("set controlmode=")]
    return [
        "set mode=snapshot",
        "set year=0",  # any growth is in the loads' edits below
        control_modes[-1] if control_modes else "set controlmode=static",
        *control_commands(circuit, circuit.controls["start"]),
    ]
