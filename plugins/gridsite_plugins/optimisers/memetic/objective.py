"""The shape of any objective, found by differencing its formula. None of this needs a power flow."""

import dataclasses

import numpy as np

from gridsite import Outcome
from gridsite.planning.site import Site
from gridsite_plugins.arrays import Floats

# The fields of an Outcome. The four extremes are turned so that higher is worse, and loading is a fraction.
LOSS, LOW_SI, LOW_VOLTAGE, HIGH_VOLTAGE, LOADING, STATION_KW, DG_KW, DG_KVA = range(8)
NAMES = [field.name for field in dataclasses.fields(Outcome)]
TURNED = np.array([1, -1, -1, 1, 100, 1, 1, 1])

NUDGE = 1e-6  # of a field's value
REACH = np.array([0.4, 0.04, 0.02, 0.02, 0.4, 0.4, 0.4, 0.4])  # about how far one step can move each field
TANGENT_POINTS = np.concatenate([[0], 0.25 ** np.arange(6), -(0.25 ** np.arange(6))])  # of the reach
INNER = np.array([0, 2, 3, 4, 5, 6, 0, 8, 9, 10, 11, 12, 0])  # each point's neighbour on the way to 0
JUMP = 1e-6
BEND = 0.25  # a field is bent if its slope changes by this share within reach


class ScaledObjective:
    """The objective over `scale`, a typical difference between the plans of a random sample."""

    def __init__(self, site: Site, sample: Floats) -> None:
        self.site = site
        finite = np.sort(sample[np.isfinite(sample)])
        spreads = (finite[len(finite) // 2] - finite[0], abs(finite[0])) if len(finite) else ()
        self.scale = float(next((spread for spread in spreads if spread > 0), 1.0))
        self.bent: list[int] = []  # fields in which one slope does not describe the objective

    def weights(self, outcome: Outcome) -> Floats:
        """The slopes [plan, field]."""
        _, _, slopes = self._probe(outcome, list(range(len(NAMES))), TANGENT_POINTS[:1])
        return np.where(np.isfinite(slopes), slopes, 0)[:, 0].T

    def tangents(self, outcome: Outcome, fields: list[int]) -> tuple[Floats, Floats]:
        """Heights and slopes [field, plan, tangent] of lines under the objective; the plan is at (0, 0).

        A jump upwards gets a ramp. Elsewhere that it is not convex, the tangent at the plan stands in.
        """
        offsets, scores, slopes = self._probe(outcome, fields, TANGENT_POINTS)
        offsets, rises = offsets - offsets[:, :1], scores - scores[:, :1]
        own_slope = np.where(np.isfinite(slopes[:, :1]), slopes[:, :1], 0)
        chords = (rises - rises[:, INNER]) / (offsets - offsets[:, INNER])
        has_jumped = (rises > slopes * offsets + JUMP) & (rises > own_slope * offsets + JUMP)
        slopes = np.where(has_jumped, chords, slopes)
        heights = rises - slopes * offsets
        is_under = np.isfinite(heights) & (heights < JUMP)
        heights, slopes = np.where(is_under, np.minimum(heights, 0), 0), np.where(is_under, slopes, own_slope)
        return heights.swapaxes(1, 2), slopes.swapaxes(1, 2)

    def look_for_bends(self, outcome: Outcome) -> None:
        _, slopes = self.tangents(outcome, list(range(len(NAMES))))
        is_bent = (np.ptp(slopes, axis=2) > BEND * np.abs(slopes).max(axis=2)).any(axis=1)
        self.bent = sorted({*self.bent, *np.flatnonzero(is_bent).tolist()})

    def _probe(self, outcome: Outcome, fields: list[int], points: Floats) -> tuple[Floats, Floats, Floats]:
        """Offsets, scores and slopes [field, point, plan], with one field moved at a time."""
        values = np.array([getattr(outcome, name) for name in NAMES])
        sizes = np.abs(values[fields, None]) + 1e-3
        offsets, nudges = sizes * (REACH[fields, None] * points)[:, :, None], sizes * NUDGE
        offsets = np.maximum(offsets, 2 * nudges - values[fields, None])  # no field is ever negative
        moved = np.empty((len(NAMES), len(fields), 2, *offsets.shape[1:]))
        moved[:] = values[:, None, None, None]
        moved[fields, range(len(fields))] += offsets[:, None] + nudges[:, None] * [[[1]], [[-1]]]
        scores = self.site.score(Outcome(*moved.reshape(len(NAMES), -1))).reshape(moved.shape[1:])
        above, below = scores.swapaxes(0, 1) / (2 * self.scale)
        turned = TURNED[fields, None, None]
        return offsets / turned, above + below, (above - below) / nudges * turned
