"""Wind speed, and what a turbine makes of it."""

import math

import numpy as np

from gridsite.day.settings import Turbine, Weibull
from gridsite.model.arrays import Floats


def weibull_speeds_m_s(weibull: Weibull, normal: Floats) -> Floats:
    """From normal draws as [day, hour]: a first-order autoregression, mapped to Weibull quantiles."""
    linked, fresh_share = normal.copy(), math.sqrt(1 - weibull.correlation**2)
    for hour in range(1, normal.shape[1]):
        linked[:, hour] = weibull.correlation * linked[:, hour - 1] + fresh_share * normal[:, hour]
    chance_above = np.vectorize(math.erfc)(linked / math.sqrt(2)) / 2
    return weibull.scale_m_s * np.abs(np.log(chance_above)) ** (1 / weibull.shape)


def turbine_output_pu(turbine: Turbine, speed_m_s: Floats) -> Floats:
    """Cubic from the cut-in speed to the rated speed, then flat until cut-out."""
    rising = (speed_m_s**3 - turbine.cut_in_m_s**3) / (turbine.rated_m_s**3 - turbine.cut_in_m_s**3)
    return np.where(speed_m_s > turbine.cut_out_m_s, 0.0, rising.clip(0, 1))
