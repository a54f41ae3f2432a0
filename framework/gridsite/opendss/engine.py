"""One context of the engine, with everything that reaches outside it switched off. For the child only."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import opendssdirect
from dss import DSSException

from gridsite.errors import InputError
from gridsite.model.arrays import Complexes
from gridsite.opendss.rules import EngineNames
from gridsite.opendss.words import as_word

DEFINED_TWICE, CONTROLS_UNSETTLED = 266, 485


class DefinedTwice(InputError):
    """A `new` names an element that exists."""


class Engine:
    def __init__(self) -> None:
        self.dss: Any = opendssdirect.NewContext()
        basic = self.dss.Basic
        for switch in (basic.AllowDOScmd, basic.AllowEditor, basic.AllowChangeDir, basic.AllowForms):
            switch(False)

    def run(self, command: str) -> None:
        try:
            self.dss.Text.Command(command)
        except DSSException as error:
            code, message = error.args
            if code != CONTROLS_UNSETTLED:
                cause = re.sub(r"\s+", " ", message)[:300].strip()
                raise (DefinedTwice if code == DEFINED_TWICE else InputError)(
                    f"OpenDSS says: {cause}"
                ) from None

    def run_all(self, commands: Iterable[str], place: str) -> None:
        try:
            for command in commands:
                self.run(command)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def solve(self) -> str:
        """Why there is no solution, or nothing."""
        try:
            self.dss.Text.Command("solve")
        except DSSException as error:
            return "its controls never settle" if error.args[0] == CONTROLS_UNSETTLED else str(error.args[1])
        is_solved = self.dss.Solution.Converged() and np.isfinite(self.voltages()).all()
        return "" if is_solved else "it does not converge"

    def solve_now(self) -> None:
        """One flow at the present hour of any mode, which need not converge."""
        with suppress(DSSException):
            self.dss.Solution.SolveSnap()

    def voltages(self) -> Complexes:
        return as_complex(self.dss.Circuit.YNodeVArray())

    def has_circuit(self) -> bool:
        return bool(self.dss.Basic.NumCircuits())

    def bases_kv(self) -> dict[str, float]:
        """Each bus's voltage base to neutral, or 0."""
        bases = {}
        for index, bus in enumerate(self.dss.Circuit.AllBusNames()):
            self.dss.Circuit.SetActiveBusi(index)
            bases[bus] = self.dss.Bus.kVBase()
        return bases

    def active_name(self) -> str:
        return str(self.dss.Element.Name()).lower()

    def query(self, element: str, name: str) -> str:
        """One property of any element, which becomes the active one."""
        self.run(f"? {as_word(f'{element}.{name}')}")
        return str(self.dss.Text.Result())

    def each(self, kind: str) -> Iterator[str]:
        """Makes each enabled element of a class the active one."""
        self.dss.Circuit.SetActiveClass(kind)
        for name in self.dss.ActiveClass.AllNames() if self.dss.ActiveClass.Count() else ():
            self.dss.Circuit.SetActiveElement(f"{kind}.{name}")
            if self.dss.CktElement.Enabled():
                yield f"{kind}.{name}"

    def properties(self, *names: str) -> dict[str, str]:
        """Of the active element."""
        return {name: self.dss.Properties.Value(name).strip().lower() for name in names}


def as_complex(pairs: Any) -> Complexes:
    return np.array(pairs, dtype=float).view(complex)


@cache
def vocabulary() -> EngineNames:
    engine = Engine()
    dss, executive = engine.dss, engine.dss.Executive
    engine.run("new circuit.names")

    @cache
    def properties_of(kind: str) -> list[str]:
        with suppress(DSSException):  # many classes object to an element without data, but still make it
            dss.Text.Command(f"new {kind}.names")
        dss.Circuit.SetActiveClass(kind)
        dss.ActiveClass.Name("names")
        return [name.lower() for name in dss.Element.AllPropertyNames()]

    return EngineNames(
        [executive.Command(number + 1).lower() for number in range(executive.NumCommands())],
        [executive.Option(number + 1).lower() for number in range(executive.NumOptions())],
        [name.lower() for name in dss.Basic.Classes()],
        properties_of,
    )
