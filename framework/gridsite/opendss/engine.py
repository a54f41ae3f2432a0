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

DEFINED_TWICE, CONTROLS_UNSETTLED = 266, 485


class Engine:
    def __init__(self) -> None:
        self.dss: Any = opendssdirect.NewContext()
        basic = self.dss.Basic
        for switch in (basic.AllowDOScmd, basic.AllowEditor, basic.AllowChangeDir, basic.AllowForms):
            switch(False)

    def run(self, command: str, place: str = "") -> str:
        """Returns the command that took effect: as in OpenDSS itself, a second definition is an edit."""
        try:
            self.dss.Text.Command(command)
        except DSSException as error:
            code, message = error.args
            if code == DEFINED_TWICE:
                return self.run("edit" + command.removeprefix("new"), place)
            if code != CONTROLS_UNSETTLED:
                cause = re.sub(r"\s+", " ", message)[:300].strip()
                raise InputError(f"{place}: OpenDSS says: {cause}") from None
        return command

    def run_all(self, commands: Iterable[str], place: str) -> None:
        for command in commands:
            self.run(command, place)

    def solve(self) -> str:
        """Why there is no solution, or nothing."""
        try:
            self.dss.Text.Command("solve")
        except DSSException as error:
            return "its controls never settle" if error.args[0] == CONTROLS_UNSETTLED else str(error.args[1])
        is_solved = self.dss.Solution.Converged() and np.isfinite(self.voltages()).all()
        return "" if is_solved else "it does not converge"

    def voltages(self) -> Complexes:
        return as_complex(self.dss.Circuit.YNodeVArray())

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
