"""A terminal's admittance at a voltage, as a multiple of its nominal one. `model.circuit` has the form."""

from typing import Any

import numpy as np

from gridsite.flow.block import Array, Lanes, Pair
from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.lanes import WIDTH, any_above, if_above, larger, root, smaller, spread, store
from gridsite.model.arrays import Floats
from gridsite.model.circuit import (
    ABOVE,
    BELOW,
    BELOW_OVER_V,
    CURVED,
    EXPONENT,
    IS_CONSTANT_POWER,
    OF_Q,
    V_CUT_OFF,
    V_LOW,
    V_MAX,
    V_MIN,
    I,
    P,
    Z,
)

CUT_OFF_STEEPNESS = 1000.0  # OpenDSS's


@inlined
def _logarithm(v: Lanes) -> Lanes:
    """2 artanh((v - 1) / (v + 1)) as a series: exact to rounding from 0.5 to 2."""
    t = (v - 1.0) * (1.0 / (v + 1.0))
    total, square = spread(0.0), t * t
    for power in range(27, 0, -2):
        total = total * square + 2.0 / power
    return total * t


@inlined
def _exponential(x: Lanes) -> Lanes:
    """The series of x / 32, squared five times."""
    total, x = spread(1.0), smaller(larger(x, -32.0), 32.0) * (1 / 32)
    for term in range(10, 0, -1):
        total = total * (x * (1.0 / term)) + 1.0
    for _ in range(5):
        total = total * total
    return total


@inlined
def _within_band(laws: Array, law: int, part: int, v: Lanes, inverse: Lanes, logarithm: Lanes) -> Lanes:
    factor = (inverse * laws[law, P + part] + laws[law, I + part]) * inverse + laws[law, Z + part]
    if laws[law, CURVED + part]:
        exponent = laws[law, EXPONENT + part] - 2.0
        return v if exponent == 1.0 else _exponential(logarithm * exponent)
    return factor


@inlined
def _anywhere(laws: Array, law: int, part: int, v: Lanes, inverse: Lanes, within: Lanes) -> Lanes:
    below = inverse * laws[law, BELOW_OVER_V + part] + laws[law, BELOW + part]
    factor = if_above(
        v, laws[law, V_MIN], if_above(v, laws[law, V_MAX], laws[law, ABOVE + part], within), below
    )
    if laws[law, V_CUT_OFF]:
        factor = factor * (1.0 / (_exponential((laws[law, V_CUT_OFF] - v) * CUT_OFF_STEEPNESS) + 1.0))
    return if_above(v, laws[law, V_LOW], factor, 1.0)


@inlined
def factors_at(laws: Array, law: Any, v_squared: Lanes) -> Pair:
    """For P and for Q."""
    of_p = of_q = 1.0 / v_squared
    if laws[law, IS_CONSTANT_POWER]:
        least, most = max(laws[law, V_MIN], laws[law, V_LOW]), laws[law, V_MAX]
        if not any_above(larger(least * least - v_squared, v_squared - most * most), -1e-12):
            return of_p, of_q
    v = root(v_squared)
    inverse = v * of_p
    if not laws[law, IS_CONSTANT_POWER]:
        logarithm = _logarithm(v) if laws[law, CURVED] or laws[law, CURVED + OF_Q] else v
        of_p = _within_band(laws, law, 0, v, inverse, logarithm)
        of_q = _within_band(laws, law, OF_Q, v, inverse, logarithm)
    return _anywhere(laws, law, 0, v, inverse, of_p), _anywhere(laws, law, OF_Q, v, inverse, of_q)


def law_factors(laws: Floats, v_pu: Floats) -> Floats:
    """[P or Q, voltage]. `laws` has one for each voltage, or one for all."""
    factors = np.empty((len(v_pu), 2, WIDTH))
    _fill_factors(np.array(np.broadcast_to(laws, (len(v_pu), laws.shape[-1])), order="C"), v_pu, factors)
    return factors[:, :, 0].T


@compiled
def _fill_factors(laws: Floats, v_pu: Floats, factors: Floats) -> None:
    for index in range(len(v_pu)):
        of_p, of_q = factors_at(laws, index, spread(v_pu[index] * v_pu[index]))
        store(factors, 2 * index * WIDTH, of_p)
        store(factors, (2 * index + 1) * WIDTH, of_q)
