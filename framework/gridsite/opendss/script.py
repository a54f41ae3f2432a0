"""Reads a model's scripts, so that the engine never opens one.

Every command that is passed on is written anew, with its object and with each name in full. The engine then
has no abbreviation, position, variable or file to interpret. It runs each command before the next is read,
so it can be asked what the script has done so far.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gridsite.errors import InputError
from gridsite.opendss import rules
from gridsite.opendss.builder import Builder, ScriptCommand
from gridsite.opendss.data_files import FILE_PROPERTIES, columns_of, coordinates, inlined_list, is_number
from gridsite.opendss.root import OutsideRoot, Root, widening
from gridsite.opendss.words import Word, as_word, expanded, words_of
from gridsite.tables.text import decode

MAX_DEPTH = 40
MAX_COMMANDS = 1_000_000
_SOURCE = "vsource.source"  # what a circuit is, once it is made


@dataclass
class Script:
    """What the scripts hold besides the commands that the builder has."""

    growth: list[str] = field(default_factory=list)  # the commands that set the year and the rate
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)


class _Placed(InputError):
    """It names its file and line already."""


def read_script(master: Path, root: Root, vocabulary: rules.EngineNames, builder: Builder) -> Script:
    reader = _Reader(root, vocabulary, builder, master.parent)
    reader.follow(master)
    if reader.refusal:
        raise InputError(reader.refusal + widening(root.folder, reader.outside))
    return reader.script


class _Reader:
    """Once a file outside the root is refused, it builds no more, and reads on only to find the others.

    The advice then names one root that admits them all.
    """

    def __init__(self, root: Root, vocabulary: rules.EngineNames, builder: Builder, folder: Path) -> None:
        self.script, self.refusal, self.outside = Script(), "", list[Path]()
        self._root, self._known, self._builder, self._folder = root, vocabulary, builder, folder
        self._open_files: list[Path] = []
        self._place = ""
        self._last_named = ""  # class.name
        self._refused_folder: OutsideRoot | None = None

    def follow(self, path: Path) -> None:
        if path in self._open_files:
            raise InputError(f"{path.name} redirects to itself")
        if len(self._open_files) >= MAX_DEPTH:
            raise InputError(f"redirects are nested deeper than the limit of {MAX_DEPTH}")
        text = decode(self._root.read(path), path)
        self._open_files.append(path)
        self._folder = path.parent
        for number, line in _without_block_comments(text):
            place = self._place = f"{path}, line {number}"
            try:
                self._take(line)
            except _Placed:
                raise
            except OutsideRoot as error:
                self.refusal = self.refusal or f"{place}: {error.refusal}"
                self.outside.append(error.path)
            except (InputError, OSError) as error:
                if not self.refusal:
                    raise _Placed(f"{place}: {error}") from None
        self._open_files.pop()

    def _take(self, line: str) -> None:
        line = line.strip()
        if not (words := list(words_of(f"~ {line[1:]}" if line.startswith("~") else line))):
            return
        if len(self._builder.commands) > MAX_COMMANDS:
            raise InputError(f"the model has more than the limit of {MAX_COMMANDS:,} commands")
        first, *rest = words
        if first.name:  # class.name.property=value, which may lack its class or both
            owner, _, name = first.name.rpartition(".")
            word = Word(name, first.value, first.quote or '"' * ('"' not in first.value))
            self._edit("edit", self._named_element(owner) if owner else self._continued(), [word, *rest])
        elif (verb := expanded(first.value, self._known.commands)) is None:
            raise InputError(f"{first.value[:40]} is not a command of OpenDSS")
        elif verb in rules.SKIPPED_COMMANDS:
            self.script.skipped[verb] += 1
            if verb in rules.POINTING_COMMANDS and rest:
                with suppress(InputError):  # a report on something that does not exist does no harm
                    _refuse_variables(rest)
                    self._select(rest[0].value.rpartition(".")[0] if verb == "?" else rest[0].value)
        else:
            _refuse_variables(rest)
            self._obey(verb, rest)

    def _obey(self, verb: str, words: list[Word]) -> None:
        if verb in ("new", "edit", "batchedit"):
            self._edit(verb, self._named_element(_first(verb, words)), words[1:])
        elif verb == "select":
            self._select(_first(verb, words))
        elif verb in ("more", "m", "~"):
            self._edit("edit", self._continued(), words)
        elif verb in ("redirect", "compile"):
            folder = self._folder
            self.follow(self._find(_first(verb, words), ".dss"))
            self._folder = folder if verb == "redirect" else self._folder
        elif verb in ("set", "solve"):
            self._set(words)
            if verb == "solve":
                self._pass("solve")
        elif verb in ("buscoords", "latlongcoords", "setbusxy"):
            self._locate(verb, words)
        elif verb in ("clear", "clearall"):
            self._pass("clear")
            self.script.growth.clear()
        elif verb == "cd":
            self._change_folder(_first(verb, words))
        elif verb in rules.PASSED_COMMANDS:
            quoted = (word._replace(name=as_word(word.name) if word.name else "") for word in words)
            self._pass(verb, words=[self._inlined(word) for word in quoted])
            if verb in rules.POINTING_COMMANDS and words and not words[0].value.endswith(".*"):
                self._last_named = words[0].value
        else:
            raise InputError(
                f"{verb} is refused: a model may define, edit, switch and solve a circuit, no more"
            )

    def _pass(self, verb: str, target: str = "", words: Sequence[Word] = ()) -> None:
        if not self.refusal:
            self._builder.add(ScriptCommand(verb, target, words))

    def _named_element(self, text: str) -> str:
        """As class.name. A name without a class is of the class that was named last."""
        kind, name = text.split(".", 1) if "." in text else (self._last_named.partition(".")[0], text)
        if not (kind and name):
            raise InputError("no element is named here or before; write it as CLASS.NAME")
        if kind.lower() not in (*self._known.classes, "circuit"):
            raise InputError(f"{kind[:40]} is not a class of OpenDSS")
        self._last_named = f"{kind.lower()}.{name}"
        return self._last_named

    def _select(self, text: str) -> None:
        target = self._named_element(text)
        if target.startswith("circuit."):
            target = self._last_named = _SOURCE
        if not (self.refusal or _is_skipped(target)):
            self._builder.point_at(target)

    def _continued(self) -> str:
        """The element that `~` edits. The engine knows, unless that element was kept from it."""
        named = self._last_named
        if self.refusal or _is_skipped(named):
            return self._named_element(named)
        active = self._builder.active_element()
        if active == named.lower():
            return self._named_element(named)
        if active and not named.endswith("."):
            self.script.warnings.append(
                f"{self._place}: as in OpenDSS, this line edits {active}, and not {named}. "
                "To edit another element, write Edit and its name."
            )
        return self._named_element(active or ".")

    def _edit(self, verb: str, target: str, words: list[Word]) -> None:
        _refuse_variables(words)
        if target.startswith("circuit."):
            self._last_named = _SOURCE
            target = target if verb == "new" else _SOURCE
        kind = self._last_named.partition(".")[0]
        if kind in rules.SKIPPED_CLASSES:
            self.script.skipped[kind] += verb == "new"
            return
        command = ScriptCommand(verb, target)
        kept: list[Word] = []
        for word in _named(words, self._known.properties_of(kind), f"a property of {kind}"):
            if word.name in rules.LIBRARY_PROPERTIES:
                if word.value.lower() != "none":
                    raise InputError(
                        f"{word.name} would load a library, which can run any code, so it is refused"
                    )
            elif word.name in rules.SKIPPED_PROPERTIES or (
                word.name == "action" and kind not in rules.SWITCH_CLASSES and word.value[0] not in "nN"
            ):
                self.script.skipped[word.name] += 1
            elif word.name in FILE_PROPERTIES or "=" in word.value:
                kept += self._from_file(kind, word, command._replace(words=tuple(kept)))
            else:
                kept.append(word)
        self._pass(verb, target, kept)

    def _from_file(self, kind: str, word: Word, so_far: ScriptCommand) -> list[Word]:
        """As in the engine, a shape is as long as the shorter of its file and its stated length."""
        if word.name in FILE_PROPERTIES:
            has_hours = self._asked(kind, so_far, "interval") == 0
            arrays = columns_of(kind, word.name, self._find(word.value), has_hours, self._root)
        else:
            arrays = {word.name: inlined_list(word.value, self._root, self._folder)}
        length, count = "numharm" if kind == "spectrum" else "npts", max(map(len, arrays.values()))
        words = []
        if length in self._known.properties_of(kind):
            stated = int(self._asked(kind, so_far, length) or 0)
            count = min(count, stated) if stated > 0 else count
            words = [Word(length, str(count))] if count != stated else []
        return words + [Word(name, " ".join(cells[:count]), "[") for name, cells in arrays.items()]

    def _asked(self, kind: str, so_far: ScriptCommand, name: str) -> float | None:
        """A property of the element that is being edited, after the words of the command so far."""
        if self.refusal or so_far.verb == "batchedit" or name not in self._known.properties_of(kind):
            return None
        self._builder.preview(so_far)
        return self._builder.number(so_far.target, name)

    def _inlined(self, word: Word) -> Word:
        if "=" not in word.value:
            return word
        return Word(word.name, " ".join(inlined_list(word.value, self._root, self._folder)), "[")

    def _set(self, words: list[Word]) -> None:
        for word in _named(words, self._known.options, "an option of OpenDSS"):
            if word.name in rules.PASSED_OPTIONS:
                self._pass("set", words=[self._inlined(word)])
                # Set too late, it still works for its author: OpenDSS remembers it from its last run.
                if word.name == "defaultbasefrequency" and not self.refusal:
                    self._builder.repeat_at_start()
            elif word.name in rules.GUARDED_OPTIONS:
                is_harmless, why = rules.GUARDED_OPTIONS[word.name]
                if not is_harmless(word.value.lower()):
                    raise InputError(f"{word} is refused: {why}")
            elif word.name in rules.GROWTH_OPTIONS:
                self.script.growth.append(f"set {self._inlined(word)}")
            elif word.name == "controlmode":
                self._pass("set", words=[Word(word.name, "off" if word.value[0] in "oO" else "static")])
            elif word.name in ("object", "element"):
                self._select(word.value)
            elif word.name in ("class", "type") and word.value.lower() in self._known.classes:
                self._last_named = f"{word.value.lower()}."
            elif word.name == "datapath":
                self._change_folder(word.value)
            else:
                self.script.skipped[f"set {word.name}"] += 1

    def _find(self, name: str, suffix: str = "") -> Path:
        """A file that is missing here may be in the folder that the script was kept from changing to."""
        try:
            return self._root.find(name, self._folder, suffix)
        except OutsideRoot:
            raise
        except InputError as error:
            if (folder := self._refused_folder) is None:
                raise
            raise OutsideRoot(f"{error}, and {folder.refusal}", self._root.folder, folder.path) from None

    def _change_folder(self, name: str) -> None:
        try:
            if (folder := self._root.find(name, self._folder)).is_dir():
                self._folder, self._refused_folder = folder, None
        except InputError as error:
            self._refused_folder = error if isinstance(error, OutsideRoot) else None
            self.script.skipped["a change to a folder that is not the model's"] += 1

    def _locate(self, verb: str, words: list[Word]) -> None:
        if verb == "setbusxy":
            given = {word.name: word.value for word in _named(words, ("bus", "x", "y"), "a part of setbusxy")}
            if is_number(x := given.get("x", "")) and is_number(y := given.get("y", "")):
                self.script.coordinates[given.get("bus", "").lower()] = float(x), float(y)
            return
        try:
            for bus, *place in coordinates(self._find(_first(verb, words)), self._root):
                self.script.coordinates[bus] = tuple(place if verb == "buscoords" else place[::-1])  # type: ignore[assignment]
        except InputError as error:
            self.script.warnings.append(f"{self._place}: no coordinates are taken: {error}")


def _is_skipped(element: str) -> bool:
    return element.partition(".")[0].lower() in rules.SKIPPED_CLASSES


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
