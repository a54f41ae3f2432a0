"""The engine's own run through time, for what its generators, PV systems and stores give.

Curves, limits and stored energy make these anything but linear in their shapes.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Complexes, Floats
from gridsite.opendss.engine import Engine
from gridsite.opendss.moment import GENERATORS_OF_OWN_Q
from gridsite.opendss.words import as_word

HOLDS_VOLTAGE = 3  # a generator's model
DISPATCHERS = ("storagecontroller", "gendispatcher", "invcontrol", "expcontrol")
NO_FLOW = ("set controlmode=off", "set maxiterations=1", "set miniterations=1")


class Dispatch:
    """It edits the model in `engine`. `followed` has the elements that follow a shape in that mode."""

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
        else:
            commands += [*NO_FLOW, *self._without_network()]
        self._needs_flow = bool(dispatched)
        engine.run_all([*commands, f"set mode={mode}", "set number=1"], place)

    def demands_kva(self, hours: Floats) -> Complexes:
        """[element, step]"""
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

    def _without_network(self) -> Iterator[str]:
        """Where no power depends on the flow, the elements may as well be at the source, which is quick."""
        source, kept = next(self._engine.each("vsource")), {*self.names}
        bus = self._engine.query(source, "bus1").partition(".")[0]
        for name in map(str.lower, self._engine.dss.Circuit.AllElementNames()):
            if name in kept:
                yield f"edit {as_word(name)} bus1={as_word(bus)}"
            elif name != source:
                yield f"disable {as_word(name)}"

    def _given_kva(self) -> Iterator[complex]:
        """What each is set to, which is what it gives inside its band of voltage."""
        dss = self._engine.dss
        for kind in (dss.Generators, dss.PVsystems):
            for each in kind:
                yield complex(each.kW(), each.kvar())
        for name in self._stores:
            dss.Circuit.SetActiveElement(name)
            yield complex(*map(float, self._engine.properties("kw", "kvar").values()))
