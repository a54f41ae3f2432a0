"""N DGs or capacitors anywhere, against enumeration."""

import json

import pytest

import gridsite
from gridsite.cli.main import main
from support.placement import placement_options, placement_rows

ROWS = placement_rows()
ROUNDING_KW = 5e-5  # of the table
QUICK = [name for name, row in ROWS.items() if row["feeder"] == "ieee33" and int(row["count"]) <= 2]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in ROWS]
)
def test_the_default_optimiser_finds_the_optimum_and_no_bound_is_above_it(name):
    row = ROWS[name]
    is_small = int(row["count"]) <= 3
    certificate = {} if is_small else {"time_limit_s": 1}
    result = gridsite.run(**placement_options(row), certify=True, certificate=certificate)
    assert result.metrics.feasible and len(result.plan) == int(row["count"])
    assert result.metrics.loss_kw == pytest.approx(float(row["loss_kw"]), rel=1e-4)
    assert result.certificate.loss_bound_kw <= float(row["loss_kw"]) + ROUNDING_KW
    assert (result.certificate.status == "closed" and result.certificate.gap_pct <= 0.1) or not is_small


def test_with_no_voltage_limit_at_all_the_known_plan_lets_the_proof_close():
    options = placement_options(ROWS["ieee69 3 dg free"])
    result = gridsite.run(
        **options | {"limits": {"dg_share": None, "v_min_pu": 0, "v_max_pu": 2}}, certify=True
    )
    assert result.certificate.status == "closed"
    assert 0.999 * 4.2675 <= result.certificate.loss_bound_kw <= 4.2676 + ROUNDING_KW


def test_three_dgs_from_the_command_line(tmp_path, capsys):
    words = (
        "run objective=loss station.count=0 dg.count=3 dg.min_kva=0 dg.max_kva=3000 dg.min_pf=1 dg.max_pf=1 "
        "limits.dg_share=null certify=true tracking=none"
    )
    assert main([*words.split(), f"hydra.run.dir={tmp_path}"]) == 0
    assert "-> 72.787 kW" in capsys.readouterr().out
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["certificate"]["status"], result["search"]["variables"]) == ("closed", 6)
    assert "3 distributed generators" in (tmp_path / "report.html").read_text()
