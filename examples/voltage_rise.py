"""A limit of your own: no bus may rise by more than so much above its voltage without the plan.

gridsite run plugin=examples/voltage_rise.py limits.voltage_rise=3
"""

import gridsite


class VoltageRise(gridsite.LimitKind):
    """The rise of each bus's voltage that the plan causes, in per cent of nominal."""

    title, unit, per = "Voltage rise", "%", "bus"

    def values(self, plans, base):
        return 100 * (plans.v_pu - base.v_pu)


@gridsite.hookimpl
def gridsite_limits():
    return {"voltage_rise": VoltageRise}
