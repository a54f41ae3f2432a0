"""An objective that reads every bus's voltage.

gridsite run plugin=examples/voltage_deviation.py objective=deviation
"""

from dataclasses import dataclass

import numpy as np

import gridsite


@dataclass(frozen=True)
class Deviation:
    """The sum over the buses of |V - 1|, as a mean over the hours."""

    power: float = 1.0  # 2 sums the squares

    def score(self, plans, base):
        by_state = (np.abs(plans.v_pu - 1) ** self.power).sum(axis=2)
        return np.average(by_state, axis=1, weights=plans.hours)


@gridsite.hookimpl
def gridsite_objectives():
    return {"deviation": Deviation}
