"""Builds a model in the engine, one checked command at a time, and keeps the commands that rebuild it.

What a line of a script means can depend on what came before it: `~` edits whichever element is active, and a
data file is cut to its shape's length. The reader of scripts asks such things here, and the engine answers.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gridsite.errors import InputError, listing
from gridsite.opendss.engine import DefinedTwice, Engine
from gridsite.opendss.words import Word, as_word

DEFAULT_RATING_A = 400.0  # what the engine gives a line for which the script states none

# Each new line and line code starts with these in place of the engine's defaults. A rating that a line has
# in the end was then stated, by whatever way it came. Ratings have no bearing on a power flow.
_UNRATED = (Word("normamps", "0"), Word("emergamps", "0"))


class ScriptCommand(NamedTuple):
    verb: str
    target: str = ""  # class.name
    words: Sequence[Word] = ()

    def __str__(self) -> str:
        return " ".join([self.verb, *([as_word(self.target)] if self.target else ()), *map(str, self.words)])


class Builder:
    def __init__(self) -> None:
        self.commands: list[ScriptCommand] = []
        self._defined_twice: list[str] = []
        self._previewed: ScriptCommand | None = None
        self._start()

    def add(self, command: ScriptCommand) -> None:
        """Runs a command, or what `preview` has left of it, and keeps it."""
        self.commands.append(self.preview(command))
        self._previewed = None

    def preview(self, command: ScriptCommand) -> ScriptCommand:
        """Runs a command's words so far, so that its element can be asked about before it is complete."""
        if self._previewed is None:
            self._previewed = self._run(command)
        else:
            self._run(ScriptCommand("edit", command.target, command.words[len(self._previewed.words) :]))
            self._previewed = self._previewed._replace(words=command.words)
        return self._previewed

    def repeat_at_start(self) -> None:
        """Builds the model again, with the last command before all others as well."""
        if self.commands[0] != self.commands[-1]:
            commands, self.commands = [self.commands[-1], *self.commands], []
            self._start()
            for each in commands:
                self.add(each)

    def point_at(self, element: str) -> None:
        """Makes it the active one. Every command that is kept names its element, so this one is not kept."""
        self.engine.run(f"set object={as_word(element)}")

    def active_element(self) -> str:
        """The one that `~` would edit now, as class.name, or nothing."""
        with suppress(InputError):
            self.engine.run("~")  # after `like=`, the engine names one element until it edits another
            return self.engine.active_name()
        return ""

    def number(self, element: str, name: str) -> float:
        """One property of an element."""
        return float(self.engine.query(element, name) or 0)

    def stated_bases_kv(self) -> dict[str, float]:
        """Each bus's voltage base to neutral, or 0 if it has none but one from the engine's built-in list."""
        bases = self.engine.bases_kv()
        return {bus: 0.0 if kv == self._built_in_bases_kv.get(bus) else kv for bus, kv in bases.items()}

    def finish(self) -> list[str]:
        """Returns the warnings on the whole model."""
        overridden = []
        for line in self.engine.dss.Lines:
            if not line.NormAmps() and f"line.{line.Name()}" in self._rated_lines and line.LineCode():
                overridden.append(f"line.{line.Name()}")
                line.NormAmps(DEFAULT_RATING_A)
        sentences = {
            "Defined twice, and the second is taken as an edit": self._defined_twice,
            "As in OpenDSS, a line code without normamps that is given after a line's own normamps puts "
            f"that back to {DEFAULT_RATING_A:g} A": overridden,
        }
        return [f"{sentence}: {listing(names)}." for sentence, names in sentences.items() if names]

    def _start(self) -> None:
        self.engine = Engine()
        self._previewed = None
        self._built_in_list_kv: list[float] = []
        self._built_in_bases_kv: dict[str, float] = {}
        self._rated_lines: set[str] = set()

    def _run(self, command: ScriptCommand) -> ScriptCommand:
        kind = command.target.partition(".")[0]
        is_new_line = command.verb == "new" and kind in ("line", "linecode")
        try:
            self.engine.run(
                str(command._replace(words=[*_UNRATED, *command.words]) if is_new_line else command)
            )
        except DefinedTwice:  # as in OpenDSS itself, a second definition is an edit
            self._defined_twice.append(command.target)
            return self._run(command._replace(verb="edit"))
        except InputError:
            if kind != "circuit" and not self.engine.has_circuit():
                raise InputError(
                    "there is no New Circuit before this. "
                    "Give the master file, which redirects to the others."
                ) from None
            raise
        if kind == "circuit":
            self._built_in_list_kv = self.engine.dss.Settings.VoltageBases()
            self._built_in_bases_kv, self._rated_lines = {}, set()
        elif kind == "line":
            for word in command.words:
                if word.name == "normamps" and word.value.strip("0."):
                    self._rated_lines.add(command.target.lower())
        elif command.verb == "calcvoltagebases":
            is_built_in = self.engine.dss.Settings.VoltageBases() == self._built_in_list_kv
            self._built_in_bases_kv = self.engine.bases_kv() if is_built_in else {}
        return command
