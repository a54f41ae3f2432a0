"""What an objective sees of a batch of plans."""

from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Floats


@dataclass(eq=False, slots=True)
class Outcome:
    """Arrays with one value for each plan. Voltages leave out the sources, which no plan can change.

    A plan whose power flow diverged has NaN here, and is infeasible whatever it scores.
    """

    loss_kw: Floats
    si_min: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    max_loading_pct: Floats  # 0 without ratings
    station_kw: Floats  # all stations together
    dg_kw: Floats
    dg_kva: Floats

    @property
    def voltage_deviation_pu(self) -> Floats:
        return np.maximum(1 - self.v_min_pu, self.v_max_pu - 1)
