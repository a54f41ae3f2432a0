"""How fast, and how closely, `optimiser=exact` proves the least loss on the published zones."""

import json
import time
from typing import Any

import gridsite
from support.feeders import PUBLISHED_ZONES

CASES = [(network, rule) for network in ("ieee33", "ieee118") for rule in ("weakest", "free")]


def measure() -> dict[str, Any]:
    _case(*CASES[0])  # loads the solver and the compiled code
    return {"cases": [_case(network, rule) for network, rule in CASES]}


def _case(network: str, rule: str) -> dict[str, Any]:
    started = time.process_time()
    result = gridsite.run(
        network=network, partitioner=PUBLISHED_ZONES, siting={"dg": rule}, optimiser="exact", objective="loss"
    )
    cpu_seconds = time.process_time() - started
    certificate, metrics = result.certificate, result.metrics
    assert certificate and metrics and metrics.feasible
    return {
        "network": network,
        "dg_rule": rule,
        "status": certificate.status,
        "loss_bound_kw": certificate.loss_bound_kw,
        "loss_kw": metrics.loss_kw,
        "gap_pct": certificate.gap_pct,
        "nodes": certificate.nodes,
        "seconds": certificate.seconds,
        "cpu_seconds": cpu_seconds,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
