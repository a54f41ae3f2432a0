"""What titles and comments state: the voltage, the per-unit base and the units."""

import re
from collections.abc import Sequence

_MAX_NOTE_LENGTH = 300
_MAX_NOTES = 500
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_IS = r"[\s=:,;\"]{1,9}(?:is |of )?"
_ALONE = r"(?![\d.]|,\d|\s*[*/^])"
_KV_NAMES = (
    r"base[ _]?kv|kv[ _]?base|kvb|v[ _]?base|base[ _]?voltage|nominal[ _]voltage|"
    r"v[ _]?nom(?:inal)?|u[ _]?nom|rated[ _]voltage|vn|vb|ub|voltage"
)
_BEARING = "factor|scal|multiplier|growth|voltage|tap|limit|frequency"  # a setting even in a comment
_SOURCE_NAMES = r"bus[ _]?se|(?:slack|swing|source|ref|reference|substation)(?:[ _]?(?:bus|node))?"
_PER_UNIT = r"p\.? ?u\b|per[ -]unit"
_UNITS = {
    "impedance": {"ohm_per_km": r"(?:ohms?|ω) ?(?:/|per) ?km", "ohm": r"ohms?\b|ω", "pu": _PER_UNIT},
    "power": {"kw": r"kw\b", "mw": r"mw\b", "w": r"w\b|watts?\b", "pu": _PER_UNIT},
}
_SUBJECTS = {
    "impedance": r"r|x|impedances?|resistances?|reactances?|line data|branch data",
    "power": r"p|q|pd|qd|(?<!base )(?:loads?|powers?|demands?)|bus data",
}
_ANYTHING = r"all|values|quantities|everything|units|(?<!line )(?<!branch )(?<!bus )(?<!load )data"


class Stated:
    """Each method gives everything that the notes say on its subject; more than one value settles nothing."""

    def __init__(self, notes: Sequence[str]) -> None:
        kept = list(dict.fromkeys(notes))[:_MAX_NOTES]
        self._notes = [note[:_MAX_NOTE_LENGTH].casefold() for note in kept]

    def kv(self) -> set[float]:
        """Values given under a name such as `Vbase` beat those merely followed by kV."""
        marked = self._values(rf"(?<![\d.,]){_NUMBER}(?:[\s,;%-]*kv\b|(?= ?/ ?[\d.]+ ?kv\b))")
        name = rf"\b(?:{_KV_NAMES}|^\W*kv)(?:[ _]?[(\[]?kv[)\]]?)?{_IS}"
        volts = self._values(rf"{name}{_NUMBER}[\s;%]*v(?:olts?)?\b")
        named = self._values(rf"{name}{_NUMBER}{_ALONE}(?! ?(?:v\b|volt|p\.?u|mva|kva))") - volts
        # Without kV after it, 1 is per unit and 400 is volts.
        named = {value for value in named if value in marked or (value < 200 and not 0.9 <= value <= 1.1)}
        return named | {value / 1000 for value in volts} or marked

    def base_mva(self) -> set[float]:
        found = set()
        for unit, factor in (("mva", 1.0), ("kva", 1e-3)):
            name = (
                rf"base[ _]?{unit}|{unit}[ _]?b(?:ase)?|(?:s[ _]?base|base[ _]power)[ _]?[(\[]?{unit}[)\]]?"
            )
            values = self._values(rf"(?<!\d )\b(?:{name}){_IS}{_NUMBER}{_ALONE}(?! ?kv\b)")
            values |= self._values(
                rf"(?<![\d.,]){_NUMBER}[\s,;%-]*{unit}\b", within=rf"base|\bsb\b|{_PER_UNIT}"
            )
            found |= {value * factor for value in values}
        return found

    def units(self, quantity: str) -> set[str]:
        units = _UNITS[quantity]
        any_unit = "|".join(pattern for group in _UNITS.values() for pattern in group.values())
        for subject in (_SUBJECTS[quantity], _ANYTHING):
            clause = re.compile(rf"\b(?:{subject})\b[^;=]{{0,40}}?(?:\bin |\bare |[(\[]|: ?)({any_unit})")
            said = [match[1] for note in self._notes for match in clause.finditer(note)]
            found = {next((unit for unit in units if re.match(units[unit], words)), "") for words in said}
            if found - {""}:
                return found - {""}
        return set()

    def source_bus(self) -> set[int]:
        named = rf"^\W*(?:{_SOURCE_NAMES})\s*[=:]\s*(\d{{1,9}})\W*$"
        return {int(bus) for note in self._notes for bus in re.findall(named, note)}

    def unused_settings(self) -> list[str]:
        """Lines such as `load_factor = 1.5` that state none of the above."""
        setting = re.compile(rf"[^\w%#/]*[a-z][^=]{{0,40}}= ?-?{_NUMBER}(?![\d.]*\s*[-+*/^])")
        bearing = re.compile(
            rf"\W*[a-z ]{{0,20}}(?:{_BEARING})[^=:,;\t\d]{{0,20}}[=:,;\t] ?-?{_NUMBER}\W*[a-z]{{0,4}}\W*$"
        )
        settings = [note for note in self._notes if setting.match(note) or bearing.match(note)]
        alone = ((note, Stated([note])) for note in settings)
        return [note for note, said in alone if not (said.kv() or said.base_mva() or said.source_bus())]

    def mentions_per_unit(self) -> bool:
        return bool(self.base_mva()) or any(re.search(rf"\b(?:{_PER_UNIT})", note) for note in self._notes)

    def _values(self, pattern: str, within: str = "") -> set[float]:
        numbers = [
            text for note in self._notes if re.search(within, note) for text in re.findall(pattern, note)
        ]
        # 1,000 could be one or a thousand, so it counts as both.
        both = [text.replace(",", "") for text in numbers if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text)]
        values = {float(text.replace(",", ".")) for text in numbers + both}
        return {value for value in values if 1e-6 <= value <= 1e6}
