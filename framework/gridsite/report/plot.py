"""A plot with the house margins, scales and legend.

matplotlib's own ticks are five artists each and are measured on every draw, which was half the time of a
report. So its axis is turned off, and the scales are written here as plain text.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from gridsite.report.canvas import FAINT, FULL_PT, GREY, LEGEND_ROW_PT, Chart, add_legend, blank_figure

Ticks = Mapping[float, str]

BOTTOM_PT, RIGHT_PT, TICK_PT = 30.0, 16.0, 2.5


class Plot:
    """Draw on `axes`, then call `chart`."""

    def __init__(
        self,
        x_label: str,
        y_label: str,
        *,
        width_pt: float = FULL_PT,
        height_pt: float = 150.0,
        left_pt: float = 50.0,
        legend_rows: int = 1,
    ) -> None:
        self._width_pt, self._height_pt = width_pt - left_pt - RIGHT_PT, height_pt - BOTTOM_PT - 20
        height_pt += LEGEND_ROW_PT * (legend_rows - 1)
        self._legend_rows = legend_rows
        self._figure = blank_figure(width_pt, height_pt)
        self.axes = self._figure.add_axes(
            (
                left_pt / width_pt,
                BOTTOM_PT / height_pt,
                self._width_pt / width_pt,
                self._height_pt / height_pt,
            )
        )
        self.axes.set_axis_off()
        self._write(0.5, -25 / self._height_pt, x_label, ha="center")
        self._write((10 - left_pt) / self._width_pt, 0.5, y_label, ha="center", rotation=90)

    def chart(
        self,
        name: str,
        caption: str,
        keyed: Sequence[Artist] = (),
        *,
        x_ticks: Ticks | None = None,
        y_ticks: Ticks | None = None,
    ) -> Chart:
        """Ticks are round numbers unless given."""
        axes, tick_end = self.axes, -TICK_PT / self._height_pt
        (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
        baseline, grid = [(0.0, 0.0), (1.0, 0.0)], []
        for value, text in (x_ticks or round_ticks(left, right, 4 if self._width_pt < 250 else 7)).items():
            x = (value - left) / (right - left)
            baseline += [(math.nan, math.nan), (x, 0), (x, tick_end)]
            self._write(x, -12 / self._height_pt, text, ha="center")
        for value, text in (y_ticks or round_ticks(low, high, 6)).items():
            y = (value - low) / (high - low)
            grid += [(math.nan, math.nan), (0, y), (1, y)]
            self._write(-4 / self._width_pt, y - 2.8 / self._height_pt, text, ha="right")
        for points, colour in ((grid, FAINT), (baseline, GREY)):
            xs, ys = [x for x, _ in points], [y for _, y in points]
            line = Line2D(xs, ys, color=colour, lw=0.6, zorder=0, clip_on=False, transform=axes.transAxes)
            axes.add_artist(line)
        if keyed:
            add_legend(self._figure, keyed, math.ceil(len(keyed) / self._legend_rows))
        return Chart(name, caption, self._figure)

    def _write(self, x: float, y: float, text: str, ha: str, rotation: float = 0) -> None:
        where = self.axes.transAxes
        self._figure.text(x, y, text, transform=where, ha=ha, rotation=rotation, rotation_mode="anchor")


def round_ticks(low: float, high: float, most: int, *, whole: bool = False) -> Ticks:
    """At most `most` intervals, all labelled to the same number of decimals."""
    values = MaxNLocator(most, steps=(1, 2, 5, 10), integer=whole).tick_values(low, high)
    step = values[1] - values[0]
    decimals = max(0, -math.floor(math.log10(step) + 1e-6))
    slack = 1e-6 * step
    return {float(v): f"{v:z,.{decimals}f}" for v in values if low - slack <= v <= high + slack}


def padded_range(*parts: ArrayLike, least_share: float = 1e-3) -> tuple[float, float]:
    """Limits for an axis that shows all these values, also when they are equal or unknown."""
    values = np.concatenate([np.ravel(part) for part in parts])
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    margin = max(0.07 * (high - low), least_share * abs(high)) or 1.0
    return low - margin, high + margin
