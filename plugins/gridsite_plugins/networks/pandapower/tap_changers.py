"""The tap changers of two-winding transformers, and the targets that the net's controllers give them."""

import json
from typing import Any

from gridsite import TapChanger
from gridsite.model.checks import MAX_TAP_STEPS
from gridsite_plugins.networks.pandapower.net import ElementFault, Net, Row
from gridsite_plugins.networks.pandapower.saved import plain_value

Target = tuple[float, float | None]  # the voltage, and the width of its band


def tap_changer(row: Row, target: Target | None) -> TapChanger | None:
    """The transformer's tap changer, or None unless it changes the ratio alone, in even steps.

    SimBench's nets name no type of tap changer. runpp ignores the position of such a one, so the transformer
    as it is read is at its neutral.
    """
    columns = ("tap_neutral", "tap_min", "tap_max", "tap_step_percent")
    kind = row.text("tap_changer_type") if "tap_changer_type" in row.cells else "Ratio"
    is_plain = kind in ("", "Ratio") and not (
        row.flag("tap_phase_shifter") or row.flag("tap_dependency_table")
    )
    if not (is_plain and all(map(row.has, columns)) and row.text("tap_side") in ("hv", "lv")):
        return None
    neutral, lowest, highest, step_pct = map(row.number, columns)
    position = row.number("tap_pos", neutral) if kind else neutral
    is_whole = all(each.is_integer() for each in (position, lowest, highest))
    swing_pct = max(abs(end - neutral) for end in (lowest, highest)) * abs(step_pct)
    is_in_range = lowest <= position <= highest <= lowest + MAX_TAP_STEPS and 0 < swing_pct < 90
    if not (is_whole and is_in_range) or row.number("tap_step_degree", 0.0):
        return None
    if target is None and row.flag("autoTap") and row.has("autoTapSetp") and row.text("autoTapSide") != "hv":
        target = row.positive("autoTapSetp"), None
    positions = (int(position), int(lowest), int(highest))
    return TapChanger(*positions, step_pct, neutral, row.text("tap_side") == "lv", *(target or (None, None)))


def controller_targets(net: Net) -> tuple[dict[str, Target], list[Row]]:
    """Each controlled transformer's target by its index, and the other controllers that are in service."""
    targets: dict[str, Target] = {}
    others = []
    for row in net.rows("controller"):
        if row.cells.get("in_service") is False:
            continue
        try:
            targets |= _targets_of(row.cells.get("object"))
        except (ElementFault, ValueError, TypeError, LookupError, AttributeError, RecursionError):
            others.append(row)
    return targets, others


def _targets_of(controller: Any) -> dict[str, Target]:
    """A saved controller is read as data, and never made into an object."""
    if isinstance(controller, dict):
        kind, saved = controller["_class"], controller["_object"]
        cells = {
            key: plain_value(value)
            for key, value in (json.loads(saved) if isinstance(saved, str) else saved).items()
        }
    else:
        kind = type(controller).__name__
        cells = {
            key: value.tolist() if hasattr(value, "tolist") else value
            for key, value in vars(controller).items()
        }
    indices = cells.get("element_index", cells.get("tid"))
    is_two_winding = cells.get("element", cells.get("trafotable", "trafo")) == "trafo"
    if (
        kind not in ("DiscreteTapControl", "ContinuousTapControl")
        or cells["side"] != "lv"
        or not is_two_winding
    ):
        raise ElementFault("it is no tap controller of a low side")
    own = Row("controller", "", cells)
    if kind == "ContinuousTapControl":
        target: Target = own.positive("vm_set_pu"), None
    else:
        least, most = own.positive("vm_lower_pu"), own.positive("vm_upper_pu")
        target = (least + most) / 2, most - least if most > least else None
    return {
        str(int(plain_value(index))): target
        for index in (indices if isinstance(indices, list) else [indices])
    }
