"""The columns that a reader looks for, and the headings by which people know them."""

import copy
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from gridsite.errors import InputError

_SYMBOLS = str.maketrans({"ω": "ohm", "μ": "u", "%": "pct", "#": "no", "°": "deg"})
_MAX_HEADING_LENGTH = 200
_MAX_UNIT_LENGTH = 20
_UNIT_APART = re.compile(r"[^(\[]+(?=[(\[])|[^\W_](?=[_ ])")

ACTIVE_POWER_KW = {"kw": 1.0, "mw": 1e3, "w": 1e-3}
REACTIVE_POWER_KVAR = {"kvar": 1.0, "mvar": 1e3, "var": 1e-3}
BUS_HEADINGS = "bus_id bus_i bus_no bus_number bus_num bus_nr node node_id node_no node_number busbar"

Given = str | int | Sequence[str | int]
"""A heading, a column's number from 1, or a list of them, which a series adds up."""


@dataclass(frozen=True)
class Column:
    """A heading matches if it is `name` or one of the space-separated `aliases`, perhaps with a unit.

    Letter case, accents, spaces and punctuation do not count: `P (kW)`, `p_kw` and `P in KW` are the same.
    `units` maps each unit to the factor that converts it. An alias may itself end in, or be, a unit.
    `hints` are patterns for the words of other headings, best first, which readers of series fall back on.
    """

    name: str
    aliases: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    hints: tuple[str, ...] = ()


@dataclass(frozen=True)
class Meaning:
    column: Column
    unit: str | None = None

    @property
    def factor(self) -> float:
        return self.column.units[self.unit] if self.unit else 1.0


@dataclass(frozen=True)
class Headings:
    """The user's own word on the columns: for our name, perhaps with a unit, a heading or a number from 1."""

    key: str = ""  # of the option, for advice
    given: Mapping[str, Given] | None = None

    def option(self, pairs: Mapping[str, Given]) -> str:
        """The option with these values, as a shell and Hydra take it."""
        values = (f"{name}:{_in_override(heading)}" for name, heading in pairs.items())
        return shlex.quote(f"{self.key}={{{','.join(values)}}}")


NO_HEADINGS = Headings()


class Vocabulary:
    """Looks headings up among some columns. Where two columns claim a heading, the earlier has it."""

    def __init__(self, columns: Sequence[Column], least: int = 1, headings: Headings = NO_HEADINGS) -> None:
        self.least = least  # how many columns a header must name
        self.columns = tuple(columns)
        self.required = {column.name for column in columns if column.required}
        self._units = {column.name: {heading_key(unit): unit for unit in column.units} for column in columns}
        self._aliases: dict[str, list[Meaning]] = {}
        for column in columns:
            for alias in (column.name, *column.aliases.split()):
                own_unit = self._units[column.name].get(heading_key(alias.rpartition("_")[2]))
                self._aliases.setdefault(heading_key(alias), []).append(Meaning(column, own_unit))
        self._known = lru_cache(maxsize=4096)(self._by_alias)
        self._take(headings)

    def with_headings(self, headings: Headings) -> "Vocabulary":
        """A copy shares the aliases, which take long to gather."""
        other = copy.copy(self)
        other._take(headings)
        return other

    def _take(self, headings: Headings) -> None:
        self.headings = headings
        single = (
            (name, each) for name, each in (headings.given or {}).items() if isinstance(each, str | int)
        )
        self.told = {heading: self.meaning_of_name(name, heading) for name, heading in single}
        self._told_keys = {
            heading_key(str(heading)): found
            for heading, found in self.told.items()
            if isinstance(heading, str)
        }
        self.meaning = lru_cache(maxsize=4096)(self._look_up) if self.told else self._known

    def meaning_of_name(self, name: str, heading: str | int = "") -> Meaning:
        """What one of our names means, where the user gives it for this heading."""
        if not (meaning := self._by_alias(str(name))):
            known = ", ".join(dict.fromkeys(column.name for column in self.columns))
            raise InputError(f"{self.headings.key}: {name} is not a column. Choose from: {known}.")
        # In a name such as p_kw the unit is only the default, which the heading's own replaces.
        stated = unit_in(str(heading), meaning.column.units)
        return Meaning(
            meaning.column, stated or meaning.unit if name == meaning.column.name else meaning.unit or stated
        )

    def _look_up(self, heading: str) -> Meaning | None:
        meaning = self._by_alias(heading)
        is_taken = meaning and any(told.column.name == meaning.column.name for told in self.told.values())
        return self._told_keys.get(heading_key(heading)) or (None if is_taken else meaning)

    def _by_alias(self, heading: str) -> Meaning | None:
        # A unit that is set apart comes first: `B (uS)` is not `bus`, nor `rate (A)` MATPOWER's `rateA`.
        apart = _UNIT_APART.match(heading[:_MAX_HEADING_LENGTH])
        key = heading_key(heading)
        if apart and (found := self._with_unit(key, len(heading_key(apart[0])))):
            return found
        if key in self._aliases:
            return self._aliases[key][0]
        cuts = range(len(key) - 1, max(len(key) - _MAX_UNIT_LENGTH, 0), -1)
        return next(filter(None, (self._with_unit(key, cut) for cut in cuts)), None)

    def _with_unit(self, key: str, cut: int) -> Meaning | None:
        for bare in self._aliases.get(key[:cut], ()):
            units = self._units[bare.column.name]
            unit = units.get(key[cut:]) or units.get(key[cut:].removeprefix("in"))
            if unit and bare.unit in (None, unit):
                return Meaning(bare.column, unit)
        return None


def heading_key(heading: str) -> str:
    letters = unicodedata.normalize("NFKD", heading[:_MAX_HEADING_LENGTH]).casefold().translate(_SYMBOLS)
    return re.sub(r"(?<=.)\(\d+\)$|[\W_]", "", letters)  # a closing (4) only numbers the column


def heading_words(heading: str) -> str:
    """`UTCTransactionStart_kWh` as `utc transaction start kwh`."""
    apart = re.sub(
        r"(?<=[a-z]{2})(?!(?<=k)W)(?=[A-Z])|(?=kW)|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=Wh)(?=[A-Z])",
        " ",
        heading[:_MAX_HEADING_LENGTH],
    )
    return " ".join(re.findall(r"[^\W_]+", apart.casefold().translate(_SYMBOLS)))


def unit_in(text: str, units: Mapping[str, float]) -> str | None:
    """The unit in brackets, or else as a word of its own. The W of W/m2 and of kW/kWp does not count."""
    by_key, text = {heading_key(unit): unit for unit in units}, text[:_MAX_HEADING_LENGTH]
    bracketed = (heading_key(part).removeprefix("in") for part in re.findall(r"[(\[]([^()\[\]]*)[)\]]", text))
    words = heading_words(re.sub(r"\w+ ?/ ?(m\^?[2²]|[kKM]Wp?\b)", "", text)).split()
    apart = (
        "".join(words[start:end]) for end in range(len(words), 0, -1) for start in (max(end - 2, 0), end - 1)
    )
    return next((by_key[key] for key in (*bracketed, *apart) if key in by_key), None)


def _in_override(heading: Given) -> str:
    if not isinstance(heading, str | int):
        return f"[{','.join(map(_in_override, heading))}]"
    if isinstance(heading, int) or re.fullmatch(
        r"(?i)(?!(null|true|false|inf|nan)$)[a-z]\w*", heading, re.ASCII
    ):
        return str(heading)
    return '"' + re.sub(r'["\\]|\$(?=\{)|\s', " ", heading) + '"'  # punctuation does not count in a heading
