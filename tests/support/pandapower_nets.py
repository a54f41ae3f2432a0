"""pandapower networks for tests, and pandapower's own answer for them."""

import copy
import functools
from unittest import mock

import pandapower as pp
import pandapower.networks as pn


def unsolved(make):
    """Some of pandapower's nets solve themselves as they are made, which spends seconds compiling."""
    with mock.patch.dict(make.__globals__, runpp=lambda net: None):
        return make()


@functools.cache
def _empty_net():
    return pp.create_empty_network()


def empty_net(name=""):
    """As `create_empty_network` gives it. A copy takes a tenth of the time."""
    net = copy.deepcopy(_empty_net())
    net.name = name
    return net


def _simbench(code):
    import simbench

    return simbench.get_simbench_net(code)


# Keys are the names in tests/data/reference/pandapower.csv.
REFERENCE_NETS = {
    "case33bw()": pn.case33bw,
    "create_cigre_network_mv()": pn.create_cigre_network_mv,
    "create_cigre_network_mv('pv_wind')": lambda: pn.create_cigre_network_mv("pv_wind"),
    "mv_oberrhein()": lambda: unsolved(pn.mv_oberrhein),
    "create_kerber_dorfnetz()": pn.create_kerber_dorfnetz,
    "simbench 1-MV-rural--0-sw": lambda: _simbench("1-MV-rural--0-sw"),
}


def solve(net, **options):
    """Loss in kW, and the voltage of each supplied bus by its index."""
    pp.runpp(net, numba=False, lightsim2grid=False, **options)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "impedance"))
    return 1000 * loss_mw, net.res_bus.vm_pu.dropna().to_dict()


def substation():
    """Two transformers from 110 kV to a split 20 kV busbar, and a ring of cables with an open point."""
    return copy.deepcopy(_substation())


@functools.cache
def _substation():
    net = empty_net("substation")
    pp.create_bus(net, 110, index=5, geodata=(7.5, 48.25))
    pp.create_buses(net, 5, 20, index=[10, 11, 20, 21, 22])
    pp.create_ext_grid(net, 5, vm_pu=1.02, va_degree=10)
    pp.create_transformer(net, 5, 10, "25 MVA 110/20 kV")
    pp.create_transformer(net, 5, 11, "40 MVA 110/20 kV")
    pp.create_switch(net, 10, 11, "b")
    pp.create_lines(net, [10, 20, 11, 22], [20, 21, 22, 21], [3, 2, 4, 9], "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, 21, 3, "l", closed=False)
    pp.create_loads(net, [20, 21, 22], [1.5, 2.0, 1.0], [0.4, 0.7, 0.2])
    return net
