"""The colours of optimisers in MLflow."""

import colorsys
import hashlib
import math
from collections.abc import Sequence

SWEEP_COLOUR = "#1f3b57"
COLOURS = {
    **{"memetic": "#0072b2", "sfo": "#d55e00", "po": "#009e73", "pso": "#cc79a7", "de": "#e69f00"},
    **{"clpso": "#56b4e9", "sfl": "#7f3c8d", "exact": "#555555"},
}
SPARE_COLOURS = (*COLOURS.values(), "#8c510a", "#a6c400", "#e7007a", "#1a1a1a", "#9e9e9e", "#3d2bff")
LEAST_DISTANCE = 70  # between two colours of one chart, with red, green and blue from 0 to 255


def colour_of(optimiser: str) -> str:
    """The optimiser's colour, which is the same in every sweep."""
    hue, shade = hashlib.sha256(optimiser.encode()).digest()[:2]
    levels = colorsys.hls_to_rgb(hue / 256, 0.3 + shade / 1024, 0.75)
    return COLOURS.get(optimiser, "#" + "".join(f"{round(255 * level):02x}" for level in levels))


def distinct_colours(labels: Sequence[str]) -> list[str]:
    """Each keeps its own colour, unless that is too near one in use. Built-in optimisers choose first."""
    chosen = {label: COLOURS[label] for label in labels if label in COLOURS}

    def room(colour: str) -> float:
        distances = (
            math.dist(bytes.fromhex(colour[1:]), bytes.fromhex(used[1:])) for used in chosen.values()
        )
        return min(distances, default=math.inf)

    for label in labels:
        if label not in chosen:
            own = colour_of(label)
            chosen[label] = own if room(own) >= LEAST_DISTANCE else max((*SPARE_COLOURS, own), key=room)
    return [chosen[label] for label in labels]
