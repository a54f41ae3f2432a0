"""The kind of an existing generator, from the words that files use for it."""

import re

# Among them are the carriers of PyPSA and the types of ding0, SimBench and the German plant register.
_WORDS = {
    "wind": "wind wp wt wka wea onwind offwind windfarm windpark windturbine windkraft",
    "pv": "pv solar photovoltaic photovoltaics photovoltaik solarpark",
    "firm": """firm conventional chp bhkw kwk hydro hydropower hydroelectric water ror river reservoir phs
        wasser wasserkraft biomass biomasse biogas waste landfill sewage diesel gas ocgt ccgt oil coal lignite
        nuclear fuel geothermal geothermie battery storage""",
}
_STORAGE = {"battery", "storage"}


def generator_kind(*texts: str) -> str:
    """The kind in the first text that names exactly one, or else `unknown`."""
    for text in texts:
        words = set(re.findall(r"[a-z]+", text.lower()))
        if len(kinds := [kind for kind, known in _WORDS.items() if words & {*known.split()}]) == 1:
            return kinds[0]
    return "unknown"


def is_storage(*texts: str) -> bool:
    """Whether the text that gives a generator its kind names a store, and no source of energy."""
    for text in texts:
        if generator_kind(text) != "unknown":
            words = set(re.findall(r"[a-z]+", text.lower()))
            return words & {*_WORDS["firm"].split()} <= _STORAGE and not words.isdisjoint(_STORAGE)
    return False
