"""A model's shapes: what follows which, and the hour at which the loads add up to most."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridsite.errors import listing
from gridsite.model.arrays import Floats
from gridsite.opendss.engine import Engine
from gridsite.opendss.solved import Peak

FIXED, EXEMPT = 1, 2  # a load's status
SHAPED_KINDS = ("load", "generator", "pvsystem", "storage", "storagecontroller", "vsource")
FALL_BACK_ON_DAILY = ("load", "pvsystem", "storage", "storagecontroller")  # in yearly mode
MAX_MOMENTS = 2_000_000  # more than the minutes of three years


class Shape(NamedTuple):
    hours: Floats
    step_h: float  # 0 if each point has an hour of its own
    values: Floats
    is_actual: bool  # in kW, and not a multiplier
    q_values: Floats | None

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) or (self.q_values is not None and np.ptp(self.q_values)))

    def at(self, hours: Floats) -> Floats:
        """As in the engine: it repeats, and only points with hours of their own are interpolated."""
        if self.step_h:
            return self.values[(np.rint(hours / self.step_h).astype(int) - 1) % len(self.values)]
        period_h = self.hours[-1]
        within = hours - period_h * np.maximum(np.ceil(hours / period_h) - 1, 0)
        return np.interp(within, self.hours, self.values)


def followed_shapes(engine: Engine, mode: str) -> dict[str, str]:
    """By element, the name of the shape that sets its power in that mode."""
    followed = {}
    for kind in SHAPED_KINDS:
        for name in engine.each(kind):
            named = engine.properties(mode, "daily")
            if shape := named[mode] or (named["daily"] if kind in FALL_BACK_ON_DAILY else ""):
                followed[name] = shape
    return followed


def mode_of_series(engine: Engine, shapes: dict[str, Shape], names_yearly: bool) -> str:
    """Yearly if anything has a yearly shape of its own, and else daily. It is empty if no shape varies."""
    if not (varying := {name for name, shape in shapes.items() if shape.varies}):
        return ""
    yearly, daily = (followed_shapes(engine, mode) for mode in ("yearly", "daily"))
    if names_yearly and yearly != daily and varying & {*yearly.values()}:
        return "yearly"
    return "daily" if varying & {*daily.values()} else ""


def peak_of_shapes(engine: Engine, shapes: dict[str, Shape], names_yearly: bool) -> Peak | None:
    """The engine would need a power flow for every hour, so the shapes are added up here."""
    dss = engine.dss
    has_yearly = names_yearly and any(load.Yearly() not in ("", load.Daily()) for load in dss.Loads)
    mode = "yearly" if has_yearly else "daily"
    weights: dict[str, float] = defaultdict(float)
    snapshot_kw, unshaped_kw, loadmult = 0.0, 0.0, dss.Solution.LoadMult()
    for load in dss.Loads:
        name, status = load.Yearly() if mode == "yearly" else load.Daily(), load.Status()
        snapshot_kw += load.kW() * (1.0 if status in (FIXED, EXEMPT) else loadmult)
        is_exempt = status == FIXED or (status == EXEMPT and mode == "daily")
        kw = load.kW() * (1.0 if is_exempt else loadmult)
        if name in shapes and status != FIXED:
            weights[name] += 1.0 if shapes[name].is_actual else kw
        else:
            unshaped_kw += kw
    if not weights:
        return None
    totals = _totals_kw([(shapes[name], weight) for name, weight in weights.items()])
    hours = moments(totals)
    total_kw = np.sum([total.at(hours) for total in totals], axis=0)
    return Peak(mode, float(hours[total_kw.argmax()]), float(total_kw.max()) + unshaped_kw, snapshot_kw)


def unfollowed_shapes(engine: Engine, mode: str) -> Iterator[str]:
    """Warnings on what varies over time, but stays at its power of the snapshot when the peak is chosen."""
    sentences = {
        f"The peak is that of OpenDSS's {mode} mode. These have no {mode} shape, so as there they keep their "
        "power of the snapshot": [*without_shape_for(engine, mode)],
        "What storage does at the peak depends on the hours before it, so it keeps its power of the "
        "snapshot": [*engine.each("storage")],
    }
    return (f"{sentence}: {listing(names)}." for sentence, names in sentences.items() if names)


def without_shape_for(engine: Engine, mode: str) -> Iterator[str]:
    """The elements that have a shape, but none that this mode follows."""
    for kind in ("load", "generator", "pvsystem", "vsource", "isource"):
        for name in engine.each(kind):
            shapes = engine.properties("yearly", "daily", "duty")
            falls_back = kind in FALL_BACK_ON_DAILY and mode == "yearly" and shapes["daily"]
            if any(shapes.values()) and not (shapes[mode] or falls_back):
                yield name


def _totals_kw(weighted: list[tuple[Shape, float]]) -> list[Shape]:
    """One for each set of hours, since a model may have thousands of shapes on the same hours."""
    totals: dict[tuple[float, bytes], Shape] = {}
    for shape, weight in weighted:
        key = shape.step_h, shape.hours.tobytes()
        so_far = totals[key].values if key in totals else 0.0
        totals[key] = shape._replace(values=so_far + weight * shape.values)
    return [*totals.values()]


def moments(shapes: list[Shape]) -> Floats:
    """The hours of all their points, with each shape repeated to the end of the longest."""
    end_h, repeated = max(shape.hours[-1] for shape in shapes), []
    for shape in shapes:
        count = min(np.ceil(end_h / shape.hours[-1]), max(MAX_MOMENTS // len(shape.hours), 1))
        repeated.append((shape.hours[-1] * np.arange(count)[:, None] + shape.hours).ravel())
    hours = np.unique(np.concatenate(repeated))
    return hours[hours <= end_h]


def shapes_of(engine: Engine) -> dict[str, Shape]:
    shapes = {}
    for shape in engine.dss.LoadShape:
        if (count := shape.Npts()) > 0 and len(values := np.array(shape.PMult())) == count:
            step_h = shape.HrInterval()
            hours = step_h * np.arange(1.0, count + 1) if step_h else np.array(shape.TimeArray())
            if len(hours) == count and hours[-1] > 0:
                q_values = np.array(shape.QMult())  # a lone 0 if it has none
                has_q = len(q_values) == count and (count > 1 or engine.properties("qmult")["qmult"])
                shapes[shape.Name()] = Shape(
                    hours, step_h, values, shape.UseActual(), q_values if has_q else None
                )
    return shapes
