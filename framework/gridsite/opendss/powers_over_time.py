"""Asks the engine what each load, generator, PV system and store draws at each step of the model's shapes.

A load is linear in its shape, so the engine is asked only what three made-up values of every shape do to it.
So is a source's voltage. `dispatch` has the other elements.
"""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats
from gridsite.opendss.dispatch import NO_FLOW, Dispatch
from gridsite.opendss.engine import Engine
from gridsite.opendss.moment import go_to, load_settings, source_strengths
from gridsite.opendss.shapes import Shape, followed_shapes, moments, shapes_of, without_shape_for
from gridsite.opendss.solved import ShapedPowers

MAX_STEPS = 600_000  # more than the minutes of a year
MAX_NUMBERS = 100_000_000  # steps times columns, which the engine's process must hold twice
SAME_DIGITS = 11  # columns that agree to this many are one
SAME_SHARE = 1e-9


class _Columns:
    """Each is scaled to a largest value of 1, so that elements that differ only in size share one."""

    def __init__(self, place: str) -> None:
        self.values: list[Floats] = []
        self._place, self._by_digest = place, dict[bytes, int]()

    def add(self, series: Floats) -> tuple[int, float]:
        """Its column, and what that is multiplied by. A series of zeros has none, and a size of 0."""
        if not (size := float(series[np.abs(series).argmax()])):
            return 0, 0.0
        shares = series / size
        digest = hashlib.sha256((shares.round(SAME_DIGITS) + 0.0).tobytes()).digest()
        if digest not in self._by_digest:
            _check_size(self._place, len(series), len(self.values) + 1)
            self._by_digest[digest] = len(self.values)
            self.values.append(shares)
        return self._by_digest[digest], size


def powers_over_time(place: str, commands: Sequence[str], mode: str) -> ShapedPowers:
    """`mode` is the engine's: yearly or daily."""
    engine = Engine()
    engine.run_all([*commands, *NO_FLOW], place)
    shapes, followed = shapes_of(engine), followed_shapes(engine, mode)
    used = {name: shapes[name] for name in followed.values() if name in shapes}
    hours, columns = _steps_h(place, used), _Columns(place)
    has_generation = any(any(engine.each(kind)) for kind in ("generator", "pvsystem", "storage"))
    source_pu = _source_pu(engine, mode, followed, used, hours)
    warnings, assumptions = [*_unfollowed(engine, mode, source_pu is not None)], list[str]()
    demands, pv_share = [*_load_demands(engine, mode, followed, used, hours, columns)], None
    if has_generation:
        engine = Engine()
        engine.run_all(commands, place)
        run = Dispatch(engine, mode, followed, place)
        _check_size(place, len(hours), len(run.names))
        by_name = dict(zip(run.names, run.demands_kva(hours), strict=True))
        for name, kva in by_name.items():
            for unit, series in ((1, kva.real), (1j, kva.imag)):
                column, size = columns.add(series)
                demands.append((name, column, unit * size))
        panels = [name for name in by_name if name.startswith("pvsystem.") and name in followed]
        if rated_kw := sum(float(engine.query(name, "pmpp")) for name in panels):
            pv_share = (-sum(by_name[name].real for name in panels) / np.float64(rated_kw)).clip(0, 1)
        warnings, assumptions = warnings + run.warnings, run.assumptions
    merged: dict[tuple[str, int], complex] = {}
    for name, column, power_kva in demands:
        if power_kva:
            merged[name, column] = merged.get((name, column), 0j) + power_kva
    values = np.column_stack(columns.values or [np.zeros(len(hours))])
    return ShapedPowers(hours, values, merged, source_pu, pv_share, assumptions, warnings)


def _steps_h(place: str, used: dict[str, Shape]) -> Floats:
    varying = {name: shape for name, shape in used.items() if shape.varies}
    longest = max(varying, key=lambda name: varying[name].hours[-1])
    finest = min(varying, key=lambda name: varying[name].hours[-1] / len(varying[name].hours))
    count = len(varying[finest].hours) * varying[longest].hours[-1] / varying[finest].hours[-1]
    if count > MAX_STEPS:
        raise InputError(
            f"{place}: the steps of loadshape.{finest} over the length of loadshape.{longest} make "
            f"{count:,.0f} states, and the most is {MAX_STEPS:,}. Give it a longer interval, or end sooner."
        )
    # Whole hours and seconds, as the engine keeps time: half-way between two points, rounding picks one.
    whole_h, seconds = np.divmod(np.unique((moments([*varying.values()]) * 3600).round(4)), 3600)
    hours = whole_h + seconds / 3600
    return hours[hours > 0]


def _check_size(place: str, steps: int, columns: int) -> None:
    if steps * columns > MAX_NUMBERS:
        raise InputError(
            f"{place}: its shapes make {columns:,} or more series of {steps:,} steps, and the most is "
            f"{MAX_NUMBERS:,} values in all. Give them a longer interval, or end them sooner."
        )


def _source_pu(
    engine: Engine, mode: str, followed: dict[str, str], used: dict[str, Shape], hours: Floats
) -> Floats | None:
    """A state scales all sources alike, so there is none unless they all follow one shape, and in step."""
    sources = [*engine.each("vsource")]
    if len(names := {followed.get(name, "") for name in sources}) > 1 or not names <= used.keys():
        return None
    go_to(engine, "snapshot", 0.0)
    in_snapshot = source_strengths(engine)
    _go_where_shapes_are(engine, mode, used, 1.0, 1.0)
    at_one = source_strengths(engine)
    shares = [at_one[name] / in_snapshot[name] for name in sources]
    if not np.allclose(shares, shares[0], rtol=SAME_SHARE, atol=0):
        return None
    highest_pu = max(float(engine.query(name, "pu")) for name in sources)
    return highest_pu * shares[0] * used[names.pop()].at(hours)


def _unfollowed(engine: Engine, mode: str, follows_sources: bool) -> Iterator[str]:
    kinds = ("isource",) if follows_sources else ("vsource", "isource")
    sources = [name for kind in kinds for name in engine.each(kind) if engine.properties(mode)[mode]]
    curved = [f"load.{load.Name()}" for load in engine.dss.Loads if load.CVRCurve() and mode == "yearly"]
    sentences = {
        f"The states are those of OpenDSS's {mode} mode. These have no {mode} shape, so as there their power "
        "is constant": [*without_shape_for(engine, mode)],
        "gridsite follows the shape of voltage sources only if they all share it, and never that of a "
        "current source, so these stay as in the base case": sources,
        "gridsite does not follow a CVR curve, so these keep their exponents of the base case": curved,
    }
    return (f"{sentence}: {listing(names)}." for sentence, names in sentences.items() if names)


def _load_demands(
    engine: Engine,
    mode: str,
    followed: dict[str, str],
    used: dict[str, Shape],
    hours: Floats,
    columns: _Columns,
) -> Iterator[tuple[str, int, complex]]:
    """Each load's kVA on each column."""
    idle, with_p, with_both = (_loads_kva(engine, mode, used, p, q) for p, q in ((0, 0), (1, 0), (1, 1)))
    by_shape: dict[tuple[str, str], tuple[int, float]] = {}
    for name, constant_kva in idle.items():
        shape_name = followed.get(name, "")
        per_p, per_q = with_p[name] - constant_kva, with_both[name].imag - constant_kva.imag
        parts = {"one": constant_kva, "p": per_p}
        if shape_name in used and used[shape_name].q_values is not None:
            # Where a shape in kW has a Q of 0, the engine takes the load's power factor instead.
            parts |= {"p": complex(per_p.real), "q": 1j * per_q, "p_without_q": 1j * per_p.imag}
        for part, kva in parts.items():
            if kva:
                if (shape_name, part) not in by_shape:
                    by_shape[shape_name, part] = columns.add(_part_of(used.get(shape_name), part, hours))
                column, size = by_shape[shape_name, part]
                yield name, column, kva * size


def _part_of(shape: Shape | None, part: str, hours: Floats) -> Floats:
    if shape is None or part == "one":
        return np.ones(len(hours))
    if shape.q_values is None or part == "p":
        return shape.at(hours)
    q_values = shape._replace(values=shape.q_values).at(hours)
    return q_values if part == "q" else np.where(q_values == 0, shape.at(hours), 0.0)


def _loads_kva(engine: Engine, mode: str, used: dict[str, Shape], p: float, q: float) -> dict[str, complex]:
    """What the engine sets each load to where every shape has these values."""
    _go_where_shapes_are(engine, mode, used, p, q)
    return {name: complex(values["kw"], values["kvar"]) for name, values in load_settings(engine)}


def _go_where_shapes_are(engine: Engine, mode: str, used: dict[str, Shape], p: float, q: float) -> None:
    """Gives every point of the engine's shapes these values, for good, and goes to one of them."""
    active = engine.dss.LoadShape
    for name, shape in used.items():
        active.Name(name)
        active.PMult(np.full(len(shape.values), float(p)))
        if shape.q_values is not None:
            active.QMult(np.full(len(shape.values), float(q)))
    go_to(engine, mode, 1.0)
