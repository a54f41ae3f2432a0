"""A kind of change of your own: a second circuit, like the first, beside any line.

gridsite run plugin=examples/second_circuit.py change.second_circuit.branches=true objective=cost
"""

from dataclasses import dataclass, replace

import gridsite


@dataclass(frozen=True)
class SecondCircuit:
    """Doubles a line, at one price for each."""

    investment: float = 50_000.0

    def alternatives(self, feeder, branches):
        for branch_id in range(len(feeder.branches)) if branches is None else branches:
            line = feeder.branches[branch_id]
            if line.closed and not feeder.is_transformer(line):
                doubled = replace(
                    line,
                    r_ohm=line.r_ohm / 2,
                    x_ohm=line.x_ohm / 2,
                    g_us=2 * line.g_us,
                    b_us=2 * line.b_us,
                    rating_kva=line.rating_kva and 2 * line.rating_kva,
                )
                yield gridsite.Alternative("second_circuit", branch_id, doubled, investment=self.investment)


@gridsite.hookimpl
def gridsite_changes():
    return {"second_circuit": SecondCircuit}
