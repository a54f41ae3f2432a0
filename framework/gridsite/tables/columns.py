"""The columns that a reader looks for, and the headings by which people know them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

_SYMBOLS = str.maketrans({"ω": "ohm", "μ": "u", "%": "pct", "#": "no", "°": "deg"})
_MAX_HEADING_LENGTH = 200
_MAX_UNIT_LENGTH = 20
_UNIT_APART = re.compile(r"[^(\[]+(?=[(\[])|[^\W_](?=[_ ])")

ACTIVE_POWER_KW = {"kw": 1.0, "mw": 1e3, "w": 1e-3}
REACTIVE_POWER_KVAR = {"kvar": 1.0, "mvar": 1e3, "var": 1e-3}
BUS_HEADINGS = "bus_id bus_i bus_no bus_number bus_num bus_nr node node_id node_no node_number busbar"


@dataclass(frozen=True)
class Column:
    """A heading matches if it is `name` or one of the space-separated `aliases`, perhaps with a unit.

    Letter case, accents, spaces and punctuation do not count: `P (kW)`, `p_kw` and `P in KW` are the same.
    `units` maps each unit to the factor that converts it. An alias may itself end in, or be, a unit.
    """

    name: str
    aliases: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True


@dataclass(frozen=True)
class Meaning:
    column: Column
    unit: str | None = None

    @property
    def factor(self) -> float:
        return self.column.units[self.unit] if self.unit else 1.0


class Vocabulary:
    """Looks headings up among some columns. Where two columns claim a heading, the earlier has it."""

    def __init__(self, columns: Sequence[Column], least: int = 1) -> None:
        self.least = least  # how many columns a header must name
        self.meaning = lru_cache(maxsize=4096)(self._look_up)
        self.columns = tuple(columns)
        self.required = {column.name for column in columns if column.required}
        self._units = {column.name: {heading_key(unit): unit for unit in column.units} for column in columns}
        self._aliases: dict[str, list[Meaning]] = {}
        for column in columns:
            for alias in (column.name, *column.aliases.split()):
                own_unit = self._units[column.name].get(heading_key(alias.rpartition("_")[2]))
                self._aliases.setdefault(heading_key(alias), []).append(Meaning(column, own_unit))

    def _look_up(self, heading: str) -> Meaning | None:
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
