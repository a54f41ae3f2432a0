"""Turns a moment of a model, such as the hour of its peak or a year of growth, into a plain snapshot.

A second engine is taken to that moment, and asked what each load, generator and source is set to there. The
model gets those settings as edits. The engine's rules on shapes, multipliers and status are thus its own.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridsite.opendss import laws
from gridsite.opendss.engine import Engine, as_complex
from gridsite.opendss.words import as_word

Settings = dict[str, dict[str, float]]
"""Values of properties, by element."""

SAME_VALUE = 1e-10  # relative; the engine's answers are rounded a little
NOTABLE_SHARE = 0.01
GENERATORS_OF_OWN_Q = (3, 4, 5)  # the models whose kvar follows no multiplier
_SOURCE_SIZE = {"vsource": "pu", "isource": "amps"}


class Moment:
    """`settings` are those with which a snapshot at multipliers of 1 is that moment.

    `turned_down` are the generators and PV systems that give less then than in the model's own snapshot.
    """

    def __init__(
        self, commands: Sequence[str], place: str, mode: str = "snapshot", hour: float = 0.0
    ) -> None:
        engine = self._engine = Engine()
        engine.run_all(
            [*commands, "set controlmode=off", "set maxiterations=2", "set miniterations=2"], place
        )
        go_to(engine, "snapshot", 0.0)
        in_snapshot, output_kw = self._strengths(), self._outputs_kw()
        go_to(engine, mode, hour)
        self.settings: Settings = dict(load_settings(engine)) | dict(self._generators())
        for name, strength in self._strengths().items():
            key = _SOURCE_SIZE.get(name.partition(".")[0], "irradiance")
            share = strength / in_snapshot[name] if in_snapshot[name] else 1.0
            self.settings[name] = {key: float(engine.query(name, key)) * share}
        self.turned_down = [
            name for name, kw in self._outputs_kw().items() if kw < output_kw[name] * (1 - NOTABLE_SHARE)
        ]

    def _generators(self) -> Iterator[tuple[str, dict[str, float]]]:
        engine = self._engine
        for generator in engine.dss.Generators:
            stated = engine.properties("kvar", "maxkvar", "minkvar")
            values = {"kw": generator.kW(), "kvar": generator.kvar(), "dispvalue": 0.0}
            if generator.Model() in GENERATORS_OF_OWN_Q:  # an edit of kw would move its limits too
                values |= {name: float(value) for name, value in stated.items()}
            yield f"generator.{generator.Name()}", values

    def _outputs_kw(self) -> dict[str, float]:
        generators = {f"generator.{each.Name()}": each.kW() for each in self._engine.dss.Generators}
        return generators | self._panels_kw()

    def _panels_kw(self) -> dict[str, float]:
        active = self._engine.dss.CktElement
        return {
            name: active.AllVariableValues()[active.AllVariableNames().index("PanelkW")]
            for name in self._engine.each("pvsystem")
        }

    def _strengths(self) -> dict[str, float]:
        """What drives each PV system and source."""
        return self._panels_kw() | source_strengths(self._engine)


def source_strengths(engine: Engine) -> dict[str, float]:
    """Each source's current into a short circuit."""
    active, strengths = engine.dss.CktElement, {}
    for kind in _SOURCE_SIZE:
        for name in engine.each(kind):
            volts, amps = as_complex(active.Voltages()), as_complex(active.Currents())
            y = as_complex(active.YPrim()).reshape(len(volts), -1).T
            strengths[name] = float(np.abs(y @ volts - amps).max())
    return strengths


def go_to(engine: Engine, mode: str, hour: float) -> None:
    """Elements take their settings whether or not the flow converges."""
    engine.run(f"set mode={mode}")
    engine.dss.Solution.DblHour(hour)
    # A load's class is only a label, but an edit makes the engine work out its admittance again.
    engine.run("batchedit load..* class=1")
    engine.solve_now()


def load_settings(engine: Engine) -> Iterator[tuple[str, dict[str, float]]]:
    """A load's admittance is its power of the moment at its rated voltage."""
    dss = engine.dss
    for load in dss.Loads:
        phases, is_delta = load.Phases(), load.IsDelta()
        y = as_complex(dss.CktElement.YPrim())[1 if is_delta else dss.CktElement.NumConductors() - 1]
        kv = load.kV() / (math.sqrt(3) if phases in (2, 3) and not is_delta else 1)
        kva = -1000 * phases * kv**2 * y.conjugate()
        has_own_q = load.Model() in (laws.FIXED_Q, laws.FIXED_REACTANCE)
        values = {"kw": kva.real, "kvar": load.kvar() if has_own_q else kva.imag}
        if load.Model() == laws.EXPONENTIAL:  # a CVR curve moves these
            values |= {"cvrwatts": load.CVRwatts(), "cvrvars": load.CVRvars()}
        yield f"load.{load.Name()}", values


def power_edits(engine: Engine, moment: Moment, place: str) -> list[str]:
    """Makes the model in `engine` that moment, and returns the commands that did so."""
    solution, edits = engine.dss.Solution, []
    for option, multiplier in (("loadmult", solution.LoadMult()), ("genmult", solution.GenMult())):
        if multiplier != 1:
            edits.append(f"set {option}=1")
    for name, values in moment.settings.items():
        engine.dss.Circuit.SetActiveElement(name)
        present = engine.properties(*values)
        if not all(math.isclose(float(present[key]), values[key], rel_tol=SAME_VALUE) for key in values):
            edits.append(_edit(name, {key: f"{value + 0.0:.12g}" for key, value in values.items()}))
    engine.run_all(edits, place)
    return edits


def storage_commands(engine: Engine) -> list[str]:
    """They put storage back as it is now, for a user whose own script has run it through a day or a year."""
    return [_edit(name, engine.properties("kwhstored", "state")) for name in engine.each("storage")]


def _edit(name: str, values: dict[str, str]) -> str:
    return f"edit {as_word(name)} " + " ".join(f"{key}={value}" for key, value in values.items())
