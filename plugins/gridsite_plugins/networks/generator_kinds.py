"""The kind of an existing generator, from the words that files use for it."""

import re

_WORDS = {
    "wind": "wind wp wt wka wea",
    "pv": "pv solar photovoltaic",
    "firm": "firm chp hydro biomass biogas diesel gas fuel geothermal battery storage",
}


def generator_kind(*texts: str) -> str:
    """From the first text that names one, and only one."""
    for text in texts:
        words = set(re.findall(r"[a-z]+", text.lower()))
        if len(kinds := [kind for kind, known in _WORDS.items() if words & {*known.split()}]) == 1:
            return kinds[0]
    return "unknown"
