"""The export formats, by name."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from gridsite.errors import raise_faults
from gridsite.export import opendss_plan
from gridsite.export.common import FILE_STEM, additions, stores_of
from gridsite.export.equipment import real_equipment
from gridsite.export.matpower import matpower_text
from gridsite.export.opendss import opendss_text
from gridsite.export.pandapower import pandapower_text
from gridsite.model.arrays import Floats
from gridsite.model.changes import Alternative
from gridsite.model.device_kind import DeviceKind
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices
from gridsite.planning.keys import EXISTING
from gridsite.tables.atomic import write_atomically

FORMATS = {
    "pandapower": (".json", pandapower_text),
    "matpower": (".m", matpower_text),
    "opendss": (".dss", opendss_text),
}
GEOJSON = "geojson"  # holds results too, so `write_geojson` writes it from the run's tables
NAMES = (*FORMATS, GEOJSON)


class _BesideGenerator(DeviceKind):
    """What a control takes off the existing generators at a bus is written as a load there."""

    draws = True


def require_formats(formats: Sequence[str], feeder: Feeder) -> None:
    """Raise InputError unless every format can be written here. Quick, so call it before a search."""
    faults = [f"no format {name!r}; choose from {', '.join(NAMES)}" for name in formats if name not in NAMES]
    if feeder.circuit and (balanced := [name for name in formats if name not in ("opendss", GEOJSON)]):
        faults.append(f"{feeder.name} is unbalanced, which {balanced[0]} cannot hold; use export=[opendss]")
    elif "pandapower" in formats and find_spec("pandapower") is None:
        faults.append("the pandapower format needs that package: pip install pandapower")
    raise_faults("export", faults)


def export_plan(
    feeder: Feeder,
    plan: Devices,
    kinds: Mapping[str, DeviceKind],
    folder: Path,
    formats: Sequence[str],
    changes: Sequence[Alternative] = (),
    given: Feeder | None = None,
    *,
    rated: Devices | None = None,
    control_positions: Floats | None = None,
) -> list[Path]:
    """Write one file in `folder` for each solver's format, and return their paths.

    `feeder` is the `given` one with the `changes` made. `plan` has the powers to write, and `rated` the same
    devices at their ratings. An OpenDSS model's controls start from `control_positions`, if there are any.
    """
    require_formats(formats, feeder)
    formats = [name for name in formats if name != GEOJSON]
    raise_faults(
        "export",
        [f"{feeder.name} has no supplied bus {device.bus}" for device in plan if device.bus not in feeder],
    )
    kinds, stores = (
        {**kinds, EXISTING: _BesideGenerator()},
        stores_of(plan, plan if rated is None else rated, kinds),
    )
    if feeder.circuit and formats:
        script = opendss_plan.plan_script(feeder, plan, kinds, stores, control_positions)
        write_atomically(folder / opendss_plan.FILE_NAME, script)
        return [folder / opendss_plan.FILE_NAME]
    paths, equipment = [], real_equipment(feeder, given or feeder, changes)
    for name in dict.fromkeys(formats):
        suffix, text_of = FORMATS[name]
        paths.append(folder / f"{FILE_STEM}{suffix}")
        write_atomically(paths[-1], text_of(equipment, additions(plan, kinds, stores)))
    return paths
