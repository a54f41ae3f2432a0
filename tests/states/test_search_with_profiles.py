"""The search and the certificate where each load has its own profile, against brute force on every row."""

import pytest

import gridsite
from support.own_profiles import with_own_profiles
from support.tiny_cases import brute_force_kw, case_of, tiny_feeder, tiny_options

DEVICES = {"station": {"count": 0}, "dg": {"count": 1, "max_kva": 3000, "output": "constant"}}


@pytest.mark.parametrize(
    ("seed", "v_max_pu"),
    [
        (0, 0.9995),
        *(
            pytest.param(seed, 0.9995 if seed in (1, 5) else 1.05, marks=pytest.mark.slow)
            for seed in range(1, 7)
        ),
    ],
)
def test_the_plan_is_as_good_as_one_from_every_row_and_the_bound_is_below_it(seed, v_max_pu):
    feeder = with_own_profiles(tiny_feeder(seed), rows=72, columns=6, seed=seed)
    limits = {"dg_share": None, "v_min_pu": 0.9, "v_max_pu": v_max_pu}
    options = tiny_options(feeder, states="network", limits=limits, **DEVICES)
    case = case_of(options)
    best_kw = brute_force_kw(case.within(case.states), rounds=25, samples=24)
    result = gridsite.run(**options | {"optimiser": "memetic"}, budget={"evaluations": 1500}, certify=True)
    assert result.metrics.feasible and result.metrics.loss_kw <= best_kw * (1 + 1e-3)
    assert 0.8 * best_kw <= result.certificate.loss_bound_kw <= best_kw
