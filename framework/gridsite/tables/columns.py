"""The columns that a reader looks for, and the headings by which people know them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_SYMBOLS = str.maketrans({"ω": "ohm", "μ": "u", "%": "pct", "#": "no", "°": "deg"})
_MAX_HEADING_LENGTH = 200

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

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = tuple(columns)
        self.required = {column.name for column in columns if column.required}
        self._meanings: dict[str, Meaning] = {}
        for column in columns:
            units = {heading_key(unit): unit for unit in column.units}
            for alias in (column.name, *column.aliases.split()):
                key = heading_key(alias)
                own_unit = units.get(heading_key(alias.rpartition("_")[2]))
                self._meanings.setdefault(key, Meaning(column, own_unit))
                for suffix, unit in units.items() if own_unit is None else ():
                    meaning = Meaning(column, unit)
                    self._meanings.setdefault(key + suffix, meaning)
                    self._meanings.setdefault(f"{key}in{suffix}", meaning)

    def meaning(self, heading: str) -> Meaning | None:
        return self._meanings.get(heading_key(heading))


def heading_key(heading: str) -> str:
    letters = unicodedata.normalize("NFKD", heading[:_MAX_HEADING_LENGTH]).casefold().translate(_SYMBOLS)
    return re.sub(r"[\W_]", "", letters)
