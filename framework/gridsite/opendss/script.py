"""Reads a model's scripts, so that the engine never opens one.

Every command that is passed on is written anew, with its object and with each name in full. The engine then
has no abbreviation, position, variable or file to interpret.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gridsite.errors import InputError
from gridsite.opendss import rules
from gridsite.opendss.data_files import FILE_PROPERTIES, columns_of, coordinates, inlined_list, is_number
from gridsite.opendss.root import Root
from gridsite.opendss.words import Word, as_word, expanded, words_of
from gridsite.tables.text import decode

MAX_DEPTH = 40
MAX_COMMANDS = 1_000_000


class ScriptCommand(NamedTuple):
    place: str
    verb: str
    target: str = ""  # class.name
    words: Sequence[Word] = ()

    def __str__(self) -> str:
        return " ".join([self.verb, *([as_word(self.target)] if self.target else ()), *map(str, self.words)])


@dataclass
class Script:
    commands: list[ScriptCommand] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)


class _Placed(InputError):
    """It names its file and line already."""


def read_script(master: Path, root: Root, vocabulary: rules.EngineNames) -> Script:
    reader = _Reader(root, vocabulary, master.parent)
    reader.follow(master)
    return reader.script


class _Reader:
    def __init__(self, root: Root, vocabulary: rules.EngineNames, folder: Path) -> None:
        self.script, self._root, self._known, self._folder = Script(), root, vocabulary, folder
        self._open_files: list[Path] = []
        self._place, self._kind, self._name = "", "", ""  # the last two are of the active object
        self._given: dict[tuple[str, str], dict[str, str]] = {}  # each object's length and interval

    def follow(self, path: Path) -> None:
        if path in self._open_files:
            raise InputError(f"{path.name} redirects to itself")
        if len(self._open_files) >= MAX_DEPTH:
            raise InputError(f"redirects are nested deeper than the limit of {MAX_DEPTH}")
        self._open_files.append(path)
        self._folder = path.parent
        for number, line in _without_block_comments(decode(self._root.read(path), path)):
            place = self._place = f"{path}, line {number}"
            try:
                self._take(line)
            except _Placed:
                raise
            except (InputError, OSError) as error:
                raise _Placed(f"{place}: {error}") from None
        self._open_files.pop()

    def _take(self, line: str) -> None:
        line = line.strip()
        if not (words := list(words_of(f"~ {line[1:]}" if line.startswith("~") else line))):
            return
        if len(self.script.commands) > MAX_COMMANDS:
            raise InputError(f"the model has more than the limit of {MAX_COMMANDS:,} commands")
        first, *rest = words
        if first.name:  # class.name.property=value, which may lack its class or both
            owner, _, name = first.name.rpartition(".")
            self._select(owner or self._name, self._kind if not owner else "")
            self._edit(
                "edit", [Word(name, first.value, first.quote or '"' * ('"' not in first.value)), *rest]
            )
        elif (verb := expanded(first.value, self._known.commands)) is None:
            raise InputError(f"{first.value[:40]} is not a command of OpenDSS")
        elif verb in rules.SKIPPED_COMMANDS:
            self.script.skipped[verb] += 1
        else:
            _refuse_variables(rest)
            self._obey(verb, rest)

    def _obey(self, verb: str, words: list[Word]) -> None:
        if verb in ("new", "edit", "batchedit", "select"):
            self._select(_first(verb, words))
            if verb != "select":
                self._edit(verb, words[1:])
        elif verb in ("more", "m", "~"):
            self._select(self._name, self._kind)
            self._edit("edit", words)
        elif verb in ("redirect", "compile"):
            folder = self._folder
            self.follow(self._root.find(_first(verb, words), folder, ".dss"))
            self._folder = folder if verb == "redirect" else self._folder
        elif verb in ("set", "solve"):
            self._set(words)
            if verb == "solve":
                self._pass("solve")
        elif verb in ("buscoords", "latlongcoords", "setbusxy"):
            self._locate(verb, words)
        elif verb in ("clear", "clearall"):
            self._pass("clear")
        elif verb == "cd":
            self._change_folder(_first(verb, words))
        elif verb in rules.PASSED_COMMANDS:
            self._pass(
                verb,
                words=[
                    self._inlined(word._replace(name=as_word(word.name) if word.name else ""))
                    for word in words
                ],
            )
        else:
            raise InputError(
                f"{verb} is refused: a model may define, edit, switch and solve a circuit, no more"
            )

    def _pass(self, verb: str, target: str = "", words: Sequence[Word] = ()) -> None:
        self.script.commands.append(ScriptCommand(self._place, verb, target, words))

    def _select(self, target: str, kind: str = "") -> None:
        if not kind:
            kind, dot, name = target.partition(".")
            kind, target = (kind.lower(), name) if dot else (self._kind, target)
        if not (kind and target):
            raise InputError("no element is named here or before; write it as CLASS.NAME")
        if kind not in (*self._known.classes, "circuit"):
            raise InputError(f"{kind[:40]} is not a class of OpenDSS")
        self._kind, self._name = kind, target

    def _edit(self, verb: str, words: list[Word]) -> None:
        _refuse_variables(words)
        target = f"{self._kind}.{self._name}"
        if self._kind == "circuit":
            self._kind, self._name = "vsource", "source"
            target = target if verb == "new" else "vsource.source"
        if self._kind in rules.SKIPPED_CLASSES:
            self.script.skipped[self._kind] += verb == "new"
            return
        named = _named(words, self._known.properties_of(self._kind), f"a property of {self._kind}")
        self._pass(verb, target, [kept for word in named for kept in self._property(word)])

    def _property(self, word: Word) -> Iterator[Word]:
        given = self._given.setdefault((self._kind, self._name.lower()), {})
        if word.name in rules.LIBRARY_PROPERTIES:
            if word.value.lower() != "none":
                raise InputError(
                    f"{word.name} would load a library, which can run any code, so it is refused"
                )
        elif word.name in rules.SKIPPED_PROPERTIES or (
            word.name == "action" and self._kind not in rules.SWITCH_CLASSES and word.value[0] not in "nN"
        ):
            self.script.skipped[word.name] += 1
        elif word.name in FILE_PROPERTIES:
            has_hours = is_number(interval := given.get("interval", "1")) and float(interval) == 0
            path = self._root.find(word.value, self._folder)
            for name, cells in columns_of(self._kind, word.name, path, has_hours, self._root).items():
                yield from self._array(name, cells, given)
        elif "=" in word.value:
            yield from self._array(word.name, inlined_list(word.value, self._root, self._folder), given)
        else:
            if word.name in ("npts", "numharm", "interval", "minterval", "sinterval"):
                given["interval" if word.name.endswith("interval") else "length"] = word.value
            yield word

    def _array(self, name: str, cells: list[str], given: dict[str, str]) -> Iterator[Word]:
        """As in the engine, a shape is as long as the shorter of its file and its stated length."""
        for key in {"npts", "numharm"} & {*self._known.properties_of(self._kind)}:
            if (stated := given.get("length", "")).isdecimal():
                cells = cells[: int(stated) or None]
            if stated != str(len(cells)):
                given["length"] = str(len(cells))
                yield Word(key, given["length"])
        yield Word(name, " ".join(cells), "[")

    def _inlined(self, word: Word) -> Word:
        if "=" not in word.value:
            return word
        return Word(word.name, " ".join(inlined_list(word.value, self._root, self._folder)), "[")

    def _set(self, words: list[Word]) -> None:
        for word in _named(words, self._known.options, "an option of OpenDSS"):
            if word.name in rules.PASSED_OPTIONS:
                self._pass("set", words=[self._inlined(word)])
                commands = self.script.commands
                # Set too late, it still works for its author: OpenDSS remembers it from its last run.
                if word.name == "defaultbasefrequency" and commands[0].words != commands[-1].words:
                    commands.insert(0, commands[-1])
            elif word.name in rules.GUARDED_OPTIONS:
                is_harmless, why = rules.GUARDED_OPTIONS[word.name]
                if not is_harmless(word.value.lower()):
                    raise InputError(f"{word} is refused: {why}")
            elif word.name == "controlmode":
                self._pass("set", words=[Word(word.name, "off" if word.value[0] in "oO" else "static")])
            elif word.name in ("object", "element"):
                self._select(word.value)
            elif word.name == "datapath":
                self._change_folder(word.value)
            else:
                self.script.skipped[f"set {word.name}"] += 1

    def _change_folder(self, name: str) -> None:
        try:
            if (folder := self._root.find(name, self._folder)).is_dir():
                self._folder = folder
        except InputError:
            self.script.skipped["a change to a folder that is not the model's"] += 1

    def _locate(self, verb: str, words: list[Word]) -> None:
        if verb == "setbusxy":
            given = {word.name: word.value for word in _named(words, ("bus", "x", "y"), "a part of setbusxy")}
            if is_number(x := given.get("x", "")) and is_number(y := given.get("y", "")):
                self.script.coordinates[given.get("bus", "").lower()] = float(x), float(y)
            return
        try:
            for bus, *place in coordinates(self._root.find(_first(verb, words), self._folder), self._root):
                self.script.coordinates[bus] = tuple(place if verb == "buscoords" else place[::-1])  # type: ignore[assignment]
        except InputError as error:
            self.script.warnings.append(f"{self._place}: no coordinates are taken: {error}")


def _without_block_comments(text: str) -> Iterator[tuple[int, str]]:
    """A block comment starts a line, and takes the whole of the line that it ends on."""
    is_inside = False
    for number, line in enumerate(text.split("\n"), 1):
        is_inside = is_inside or line.lstrip().startswith("/*")
        if not is_inside:
            yield number, line
        is_inside = is_inside and "*/" not in line


def _named(words: Sequence[Word], names: Sequence[str], what: str) -> Iterator[Word]:
    """A value without a name is for the name after the last one."""
    place = -1
    for word in words:
        name = expanded(word.name, names) if word.name else [*names, None][place + 1]
        if name is None:
            raise InputError(f"{(word.name or word.value)[:40]} is not {what}")
        place = names.index(name)
        yield word._replace(name=name)


def _first(verb: str, words: Sequence[Word]) -> str:
    if not words:
        raise InputError(f"{verb} needs a name after it")
    return words[0].value


def _refuse_variables(words: Sequence[Word]) -> None:
    for word in words:
        if "@" in word.value and any(
            not word.value[:at][-1:].isalnum() for at, letter in enumerate(word.value) if letter == "@"
        ):
            raise InputError(f"{word.value[:40]} is a variable, and those are refused; write out its value")
