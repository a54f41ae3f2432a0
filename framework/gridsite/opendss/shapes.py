"""The moment at which the loads' own shapes add up to most. A model's snapshot is often not that."""

from typing import Any, NamedTuple

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.opendss.engine import Engine
from gridsite.opendss.solved import Peak
from gridsite.opendss.words import as_word


class _Shape(NamedTuple):
    hours: Floats
    p: Floats
    q: Floats | None
    is_actual: bool  # in kW, and not a multiplier

    def at(self, hours: Any, values: Floats) -> Any:
        return np.interp(hours, self.hours, values, period=self.hours[-1])


def peak_of_shapes(engine: Engine) -> tuple[Peak | None, list[str]]:
    """And the commands that give each load its power at that moment."""
    dss, shapes, loads, snapshot_kw = engine.dss, _shapes(engine), [], 0.0
    for load in dss.Loads:
        snapshot_kw += load.kW()
        if (name := load.Yearly() or load.Daily()) in shapes and load.Status() != 1:  # 1 is fixed
            loads.append((load.Name(), load.kW(), load.kvar(), name))
    if not loads:
        return None, []
    weights = dict.fromkeys((name for *_, name in loads), 0.0)
    for _, kw, _, name in loads:
        weights[name] += 1 if shapes[name].is_actual else kw
    hours = max((shapes[name].hours for name in weights), key=len)
    total_kw = sum(weight * shapes[name].at(hours, shapes[name].p) for name, weight in weights.items())
    hour, edits = float(hours[np.argmax(total_kw)]), []
    for load, kw, kvar, name in loads:
        shape = shapes[name]
        p, q = (
            float(shape.at(hour, values)) for values in (shape.p, shape.p if shape.q is None else shape.q)
        )
        if shape.is_actual:
            kw, kvar = 1.0, kvar / (kw or 1.0) if shape.q is None else 1.0
        edits.append(f"edit {as_word('load.' + load)} kw={p * kw!r} kvar={q * kvar!r}")
    unshaped_kw = snapshot_kw - sum(kw for _, kw, _, _ in loads)
    return Peak(hour, float(np.max(total_kw)) + unshaped_kw, snapshot_kw), edits


def _shapes(engine: Engine) -> dict[str, _Shape]:
    shapes = {}
    for shape in engine.dss.LoadShape:
        if (count := shape.Npts()) > 1 and len(p := np.array(shape.PMult())) == count:
            step_h, q = shape.HrInterval(), np.array(shape.QMult())
            hours = step_h * np.arange(1.0, count + 1) if step_h else np.array(shape.TimeArray())
            if len(hours) == count and hours[-1] > 0:
                shapes[shape.Name()] = _Shape(hours, p, q if len(q) == count else None, shape.UseActual())
    return shapes
