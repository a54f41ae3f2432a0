"""N DGs or capacitors anywhere: the default optimiser and the certificate, against enumeration."""

import json
from typing import Any

import numpy as np

import gridsite
from support.placement import placement_options, placement_rows

SEEDS = 10
TIME_LIMIT_S = 60

# Huy, Vo, Truong and Tran, IEEE Access 11, 2023, doi:10.1109/ACCESS.2023.3316725.
PUBLISHED_KW = {
    "ieee33 3 dg unity": 72.7869,
    "ieee33 3 dg free": 11.7410,
    "ieee69 3 dg unity": 69.4260,
    "ieee69 3 dg free": 4.2676,
    "ieee118 7 dg unity": 516.1280,
    "ieee118 7 dg free": 126.2267,
}


def measure() -> dict[str, Any]:
    rows = placement_rows()
    capped = placement_options(rows["ieee118 7 dg unity"])
    capped["dg"]["max_kva"] = 5000
    return {
        "seeds": SEEDS,
        "time_limit_s": TIME_LIMIT_S,
        "rows": [_row(name, row) for name, row in rows.items()],
        "capped_kw": float(np.median(_losses_kw(capped))),
    }


def _losses_kw(options: dict[str, Any]) -> list[float]:
    runs = [gridsite.run(**options, seed=seed).to_dict()["metrics"] for seed in range(SEEDS)]
    assert all(metrics["feasible"] for metrics in runs)
    return [metrics["loss_kw"] for metrics in runs]


def _row(name: str, row: dict[str, str]) -> dict[str, Any]:
    options = placement_options(row)
    losses_kw = _losses_kw(options)
    certified = gridsite.run(**options, certify=True, certificate={"time_limit_s": TIME_LIMIT_S})
    return {
        **{key: row[key] for key in ("feeder", "kind", "count", "pf_rule")},
        "optimum_kw": float(row["loss_kw"]),
        "published_kw": PUBLISHED_KW.get(name),
        "median_kw": float(np.median(losses_kw)),
        "worst_kw": max(losses_kw),
        "certificate": certified.to_dict()["certificate"],
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
