"""Hosting capacity by bisection in pandapower."""

import copy

import pandapower as pp


def bisected_kw(net, bus, sign, most_kw, band=(0.95, 1.05), share=1e-3, **solver):
    """The most load (sign 1) or generation (-1) at `bus`, to `share` of it, and the limit that stops it."""
    net = copy.deepcopy(net)
    probe, low, high, limit = pp.create_load(net, bus, 0.0), 0.0, most_kw, None
    while high - low > share * high:
        net.load.at[probe, "p_mw"] = sign * (middle := (low + high) / 2) / 1000
        if broken := _broken(net, band, {"numba": False, "lightsim2grid": False} | solver):
            high, limit = middle, broken
        else:
            low = middle
    return (low + high) / 2, limit


def _broken(net, band, solver):
    try:
        pp.runpp(net, **solver)
    except pp.LoadflowNotConverged:
        return "convergence"
    v_pu = net.res_bus.vm_pu.drop(net.ext_grid.bus)
    loading_pct = max([*net.res_line.loading_percent.dropna(), *net.res_trafo.loading_percent.dropna()])
    checks = {"v_min": v_pu.min() < band[0], "v_max": v_pu.max() > band[1], "loading": loading_pct > 100}
    return next((name for name, is_broken in checks.items() if is_broken), None)
