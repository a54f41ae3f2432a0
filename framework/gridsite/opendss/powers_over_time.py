"""Asks the engine what each load, generator, PV system and store draws at each step of the model's shapes.

A load is linear in its shape, so the engine is asked only what three made-up values of every shape do to it.
Curves, limits and stored energy make the others anything but linear, so the engine takes them through time.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Complexes, Floats
from gridsite.opendss.engine import Engine
from gridsite.opendss.moment import GENERATORS_OF_OWN_Q, go_to, load_settings
from gridsite.opendss.shapes import Shape, followed_shapes, moments, shapes_of, without_shape_for
from gridsite.opendss.solved import ShapedPowers
from gridsite.opendss.words import as_word

MAX_STEPS = 600_000  # more than the minutes of a year
MAX_NUMBERS = 100_000_000  # steps times columns, which the engine's process must hold twice
SAME_DIGITS = 11  # columns that agree to this many are one
HOLDS_VOLTAGE = 3  # a generator's model
DISPATCHERS = ("storagecontroller", "gendispatcher", "invcontrol", "expcontrol")
NO_FLOW = ("set controlmode=off", "set maxiterations=1", "set miniterations=1")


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
    engine.run_all(commands, place)
    shapes, followed = shapes_of(engine), followed_shapes(engine, mode)
    used = {name: shapes[name] for name in followed.values() if name in shapes}
    hours, columns = _steps_h(place, used), _Columns(place)
    warnings, assumptions = [*_unfollowed(engine, mode)], list[str]()
    has_generation = any(any(engine.each(kind)) for kind in ("generator", "pvsystem", "storage"))
    demands = [*_load_demands(engine, mode, followed, used, hours, columns)]
    if has_generation:
        engine = Engine()
        engine.run_all(commands, place)
        run = _Run(engine, mode, followed, place)
        for name, kva in zip(run.names, run.demands_kva(hours), strict=True):
            for unit, series in ((1, kva.real), (1j, kva.imag)):
                column, size = columns.add(series)
                demands.append((name, column, unit * size))
        warnings, assumptions = warnings + run.warnings, run.assumptions
    merged: dict[tuple[str, int], complex] = {}
    for name, column, power_kva in demands:
        if power_kva:
            merged[name, column] = merged.get((name, column), 0j) + power_kva
    values = np.column_stack(columns.values or [np.zeros(len(hours))])
    return ShapedPowers(hours, values, merged, assumptions, warnings)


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


def _unfollowed(engine: Engine, mode: str) -> Iterator[str]:
    sources = [
        name
        for kind in ("vsource", "isource")
        for name in engine.each(kind)
        if any(engine.properties(mode, "daily").values())
    ]
    curved = [f"load.{load.Name()}" for load in engine.dss.Loads if load.CVRCurve() and mode == "yearly"]
    sentences = {
        f"The states are those of OpenDSS's {mode} mode. These have no {mode} shape, so as there their power "
        "is constant": [name for name in without_shape_for(engine, mode) if name not in sources],
        "gridsite does not follow a source's shape, so these stay as in the base case": sources,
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
    """Each load's kVA on each column. This leaves the engine with made-up shapes."""
    for command in NO_FLOW:
        engine.run(command)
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
    active = engine.dss.LoadShape
    for name, shape in used.items():
        active.Name(name)
        active.PMult(np.full(len(shape.values), float(p)))
        if shape.q_values is not None:
            active.QMult(np.full(len(shape.values), float(q)))
    go_to(engine, mode, 1.0)
    return {name: complex(values["kw"], values["kvar"]) for name, values in load_settings(engine)}


class _Run:
    """The engine's own run through time, for its generators, PV systems and stores."""

    def __init__(self, engine: Engine, mode: str, followed: dict[str, str], place: str) -> None:
        self._engine, self._place, dss = engine, place, engine.dss
        self.assumptions, self.warnings = list[str](), list[str]()
        self._stores = [*engine.each("storage")]
        generators = [f"generator.{each.Name()}" for each in dss.Generators]
        self.names = [*generators, *(f"pvsystem.{each.Name()}" for each in dss.PVsystems), *self._stores]
        self._own_kvar = {
            index: float(engine.query(name, "kvar"))
            for index, name in enumerate(generators)
            if int(engine.query(name, "model")) in {*GENERATORS_OF_OWN_Q} - {HOLDS_VOLTAGE}
        }
        dispatchers = [name for kind in DISPATCHERS for name in engine.each(kind)]
        is_controlled = any(name.startswith("storagecontroller.") for name in dispatchers)
        idle = [name for name in self._stores if name not in followed and not is_controlled]
        regulating = [f"generator.{each.Name()}" for each in dss.Generators if each.Model() == HOLDS_VOLTAGE]
        dispatched = [*dispatchers, *regulating, *(name for name in self._stores if name not in idle)]
        commands = [f"edit {as_word(name)} dispmode=external state=idling" for name in idle]
        if idle:
            self.assumptions.append(f"Storage with no shape or controller is idle: {listing(idle)}.")
        if dispatched:
            self.assumptions.append(
                f"These act as in OpenDSS's own {mode} run of the model, which has no plan: "
                f"{listing(dispatched)}."
            )
            commands += ["set maxiterations=100", "set maxcontroliter=100", "set tolerance=1e-8"]
        else:  # no power depends on the flow, so it may as well be quick and wrong
            commands += [*NO_FLOW, "batchedit load..* enabled=no"]
        self._needs_flow = bool(dispatched)
        engine.run_all([*commands, f"set mode={mode}", "set number=1"], place)

    def demands_kva(self, hours: Floats) -> Complexes:
        """[element, step]"""
        _check_size(self._place, len(hours), len(self.names))
        engine, solution = self._engine, self._engine.dss.Solution
        given_kva, unsolved_h = np.empty((len(self.names), len(hours)), dtype=complex), []
        for step, step_s in enumerate(np.diff((hours * 3600).round(4), prepend=0).tolist()):
            solution.StepSize(step_s)
            with suppress(InputError):
                engine.run("solve")
            if self._needs_flow and not solution.Converged():
                unsolved_h.append(f"{hours[step]:g}")
            given_kva[:, step] = [*self._given_kva()]
        for index, kvar in self._own_kvar.items():
            given_kva.imag[index] = kvar
        if not np.isfinite(given_kva).all():
            index, step = np.argwhere(~np.isfinite(given_kva))[0]
            raise InputError(
                f"{self._place}: OpenDSS gives {self.names[index]} no power at hour {hours[step]:g}"
            )
        if unsolved_h:
            self.warnings.append(
                "OpenDSS's own run does not converge at these hours, so what it dispatches there is in "
                f"doubt: {listing(unsolved_h)}."
            )
        return np.negative(given_kva, out=given_kva)

    def _given_kva(self) -> Iterator[complex]:
        """What each is set to, which is what it gives inside its band of voltage."""
        dss = self._engine.dss
        for kind in (dss.Generators, dss.PVsystems):
            for each in kind:
                yield complex(each.kW(), each.kvar())
        for name in self._stores:
            dss.Circuit.SetActiveElement(name)
            yield complex(*map(float, self._engine.properties("kw", "kvar").values()))
