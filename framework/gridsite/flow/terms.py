"""Lays out, for the sweeps, the demand that follows profiles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsite.flow.block import DEMAND, NODE_SIZE
from gridsite.flow.factors import Factors
from gridsite.flow.lanes import WIDTH
from gridsite.flow.records import PAIR, TERM
from gridsite.model.feeder import Feeder
from gridsite.model.grid import BASE_KVA
from gridsite.model.profiles import Term


class TermTable(NamedTuple):
    terms: NDArray[Any]
    lane_sets: int  # of the work area: the nodes', and then those of terms that depend on voltage
    has_zip: bool


def term_table(feeder: Feeder, terms: Sequence[Term], factors: Factors) -> TermTable:
    """It also notes in the factors' nodes where their terms of constant current and impedance are kept."""
    nodes, powers = factors.nodes, dict[tuple[int, int], complex]()
    end = len(nodes) * NODE_SIZE
    for term in terms:
        y_row = int(factors.y_row_of_bus[feeder.index(term.bus)])
        for part, (of_p, of_q) in enumerate(zip(term.zip_p, term.zip_q, strict=True)):
            if not (power_kva := complex(term.power_kva.real * of_p, term.power_kva.imag * of_q)):
                continue
            if part and nodes["zip_at"][y_row] < 0:
                nodes["zip_at"][y_row], end = end, end + 2 * PAIR
            at = int(nodes["zip_at"][y_row]) + (part - 1) * PAIR if part else y_row * NODE_SIZE + DEMAND
            powers[at, term.column] = powers.get((at, term.column), 0) + power_kva / BASE_KVA
    table = np.array([(powers[key], *key) for key in sorted(powers)], dtype=TERM)
    return TermTable(table, end // WIDTH, factors.has_zip or end > len(nodes) * NODE_SIZE)
