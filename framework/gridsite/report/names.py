"""Buses and branches by the names that the feeder's file gives them.

A result holds ids. `PlaceNames.in_result` makes a copy for people to read, so the code that words a result
need not know of names.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gridsite.files.run_folder import Document
from gridsite.tables.own_csv import read_csv

Table = Mapping[str, Sequence[str]]

MOST_LETTERS = 80

# Keys of result.json, at any depth.
BUS_KEYS = ("bus", "v_min_bus", "zones")
BRANCH_KEYS = ("open_ties", "loops")
SENTENCE_KEYS = ("place", "load_place", "generation_place", "sizes_at_bounds", "departures", "statement")
ADVICE_KEYS = ("advice", "assumptions", "warnings")  # they suggest keys to type, so they give the ids too

_NOUN = re.compile(r"\b(bus|buses|branch|branches) ", re.IGNORECASE)
_SAYS_ITS_KIND = {
    "bus": re.compile(r"\bbus\b|\bbusbar", re.IGNORECASE),
    "branch": re.compile(r"\b(branch|line|cable|switch|trafo|transformer)\b", re.IGNORECASE),
}
_LOOKS_LIKE_AN_ID = re.compile(r"(bus\W?)?\d+", re.IGNORECASE)
_END_OF_ID = re.compile(r"$|[\s)]|[.,;:](\s|$)")
_END_OF_ITEM = re.compile(r"$|\)| and |[.,;:](\s|$)")


class PlaceNames:
    """From buses.csv and branches.csv. A place that has no name goes by its id."""

    def __init__(self, buses: Table, branches: Table) -> None:
        ids, labels = buses["bus"], branch_labels(branches)
        self._ids = {"bus": set(ids), "branch": set(labels)}
        self._names = {"bus": _own_names(ids, buses), "branch": _own_names(labels, branches)}
        ends = list(zip(labels, branches["from_bus"], branches["to_bus"], strict=True))
        self._between = {
            label: " – ".join(self._names["bus"].get(bus, bus) for bus in pair)
            for label, *pair in ends
            if any(bus in self._names["bus"] for bus in pair)
        }
        self._names["branch"] = self._between | self._names["branch"]
        self._uses = {kind: Counter(names.values()) for kind, names in self._names.items()}
        self._id_lengths = sorted({len(each) for each in (*ids, *labels)}, reverse=True)
        further = [(a, b) for label, a, b in ends if label != f"{a}-{b}"]  # such as 7-8#2
        self._parallel = {label for a, b in further for label in (f"{a}-{b}", f"{b}-{a}")}

    def __bool__(self) -> bool:
        return any(self._names.values())

    def name(self, kind: str, place_id: str) -> str:
        """Of a bus or branch. It is empty if the file gives none."""
        return self._names[kind].get(place_id, "")

    def label(self, kind: str, place_id: str) -> str:
        """A place's name for a figure. It has the id only if another place has the same name."""
        name = self.name(kind, place_id)
        return f"{name} ({place_id})" if self._uses[kind][name] > 1 else name or place_id

    def shown(self, kind: str, place_id: object, *, with_id: bool = True) -> str:
        """A name keeps its id even when not asked to, if it could be taken for another place."""
        if not (name := self.name(kind, str(place_id))):
            return str(place_id)
        misleads = self._uses[kind][name] > 1 or name in self._ids[kind] or _LOOKS_LIKE_AN_ID.fullmatch(name)
        return f"{name} [id {place_id}]" if with_id or misleads else name

    def in_sentence(self, text: str, *, with_id: bool = True) -> str:
        """Names what follows "bus", "buses" or "branch". An id in a key, as in `[7-8]`, stays as it is."""
        parts, done = [], 0
        for noun in _NOUN.finditer(text):
            kind = "bus" if noun[1].lower().startswith("bus") else "branch"
            ids = self._listed(kind, text, noun.end()) if noun.start() >= done else []
            if any(self.name(kind, each) for each in ids):
                names = ", ".join(self.shown(kind, each, with_id=with_id) for each in ids)
                parts += [text[done : noun.start()], with_noun(kind, names, noun[1])]
                done = noun.end() + len(", ".join(ids))
        return "".join([*parts, text[done:]])

    def in_result(self, result: Document) -> Document:
        """A copy to show to people. A change keeps the ids of its ends, and gains a name."""
        return self._in_part("", result) if self else result

    def _in_part(self, key: str, part: Any) -> Any:
        if isinstance(part, list | tuple):
            return [self._in_part(key, item) for item in part]
        if isinstance(part, dict):
            named = {inner: self._in_part(inner, item) for inner, item in part.items()}
            return named | self._name_of_record(part)
        rule = self._rule(key)
        return rule(str(part)) if rule and part is not None else part

    def _rule(self, key: str) -> Callable[[str], str] | None:
        if key in BUS_KEYS:
            return lambda bus: self.shown("bus", bus)
        if key in BRANCH_KEYS:
            return self._tie
        if key in SENTENCE_KEYS:
            return lambda text: self.in_sentence(text, with_id=False)
        return self.in_sentence if key in ADVICE_KEYS else None

    def _tie(self, label: str) -> str:
        """These lists do not say which of several branches between two buses they mean."""
        if label not in self._parallel:
            return self.shown("branch", label)
        return f"{self._between[label]} [id {label}]" if label in self._between else label

    def _name_of_record(self, record: Document) -> Document:
        """A change's `name` is its label where its branch has no name, or shares it with another."""
        if "measure" in record and record.get("name") in self._ids["branch"]:
            return {"name": self.shown("branch", record["name"], with_id=False)}
        if "branch" in record and "name" in record:  # a tap changer, which keys name by its label
            return {"name": self.shown("branch", record["branch"])}
        return {}

    def _listed(self, kind: str, text: str, start: int) -> list[str]:
        """The ids from `start` on. The longest wins, since an id may have spaces or commas in it."""
        ids: list[str] = []
        while True:
            end = _END_OF_ITEM if ids else _END_OF_ID
            readings = (text[start : start + length] for length in self._id_lengths)
            known = (each for each in readings if each in self._ids[kind])
            if (found := next((each for each in known if end.match(text, start + len(each))), None)) is None:
                return ids
            ids.append(found)
            if not text.startswith(", ", start + len(found)):
                return ids
            start += len(found) + 2


def read_names(folder: Path) -> PlaceNames:
    return PlaceNames(read_csv(folder / "buses.csv"), read_csv(folder / "branches.csv"))


def with_noun(kind: str, name: object, noun: str = "") -> str:
    """Such as "bus 7" and "bus Mill Lane", but not "bus Bus 7"."""
    return str(name) if _SAYS_ITS_KIND[kind].search(str(name)) else f"{noun or kind} {name}"


def branch_labels(branches: Table) -> Sequence[str]:
    """A run folder of an earlier release has no such column."""
    if "label" in branches:
        return branches["label"]
    return [f"{a}-{b}" for a, b in zip(branches["from_bus"], branches["to_bus"], strict=True)]


def printable(text: object) -> str:
    """On one line, and without the control characters that would turn the words around it."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def _own_names(ids: Sequence[str], table: Table) -> dict[str, str]:
    """Names that only repeat the ids, as "Bus 7" does for bus 7, say nothing."""
    names = {}
    for place_id, given in zip(ids, table.get("name", ()), strict=False):
        name = " ".join(printable(given).split())
        if name and name != place_id:
            names[place_id] = name if len(name) <= MOST_LETTERS else f"{name[: MOST_LETTERS - 1]}…"
    return {} if all(name.lower() == f"bus {place_id}" for place_id, name in names.items()) else names
