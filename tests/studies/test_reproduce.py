import json
from collections import defaultdict

import pandas as pd
import pytest

import panicum
from panicum.studies.reproduce import published
from panicum.studies.reproduce.prices import cost_of_a_litre, find_break_even
from panicum.studies.workbench import Workbench

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def reproduction(chain, exact):
    return panicum.reproduce(chain, scenarios=1, **exact)


def test_break_even_is_bracketed_by_the_design_that_pays_first(reproduction):
    # The best design, large, pays from $0.50; small pays from $0.40.
    price = reproduction.break_even_usd_per_l
    assert price.high == pytest.approx(0.4)
    assert 0.99 * 0.4 <= price.low <= 0.4


def test_break_even_is_found_above_a_price_at_which_nothing_pays(chain, exact):
    bench = Workbench(
        chain.with_settings({"products.ethanol.price_usd": 0.22, "scenarios.count": 1}), exact
    )
    idle = bench.solve(bench.case, bench.draw())
    price = find_break_even(bench, idle, {1.0: idle}, 60).price_usd_per_l
    assert price.high == pytest.approx(0.4)
    assert 0.99 * 0.4 <= price.low <= 0.4
    never_started = published.judge(defaultdict(lambda: idle), cost_of_a_litre(idle))
    verdicts = never_started.set_index("finding")["verdict"]
    assert verdicts["Ethanol price -7%"] == verdicts["Coal price +300%"] == "different"


def test_verdicts_follow_the_results(reproduction, monkeypatch):
    verdicts = reproduction.findings.set_index("finding")["verdict"]
    assert verdicts["Coal price +300%"] == verdicts["Ethanol price +40%"] == "reproduced"
    assert verdicts["Ethanol price -7%"] == verdicts["Total cost"] == "different"
    assert verdicts["Depots built"] == "different"

    monkeypatch.setattr(published, "TOTAL_USD", 85_500)
    monkeypatch.setattr(published, "DEPOTS", 1)
    verdicts = reproduction.findings.set_index("finding")["verdict"]
    assert verdicts["Total cost"] == "fitted by construction"
    assert verdicts["Depots built"] == "reproduced"


def test_a_farm_gate_price_shrinks_the_design(reproduction):
    rows = reproduction.sensitivity.query("key == 'biomass_price_usd_per_dry_t'")
    assert list(rows["saving_usd"]) == pytest.approx([9000, 0], abs=0.1)
    # Large costs $50 a tonne, so with biomass at $60 it needs $1.10 a litre.
    assert "ethanol price of $1.100" in " ".join(reproduction.summary().split())


def test_a_litre_at_full_capacity(reproduction):
    litre = reproduction.cost_per_litre.set_index("item")
    assert litre.loc["biorefineries"].tolist() == pytest.approx([0.5, 0.5])


def test_the_files_hold_the_findings(reproduction, tmp_path):
    reproduction.save(tmp_path)
    columns = ["finding", "paper", "ours", "verdict"]
    findings = pd.read_csv(tmp_path / "findings.csv", dtype=str)[columns]
    assert findings.to_dict("list") == reproduction.findings[columns].to_dict("list")
    assert "$4,835,050,875" in set(findings["paper"])
    price = json.loads((tmp_path / "break_even.json").read_text())["ethanol_price_usd_per_l"]
    assert price == pytest.approx(reproduction.break_even_usd_per_l.to_dict())
    report = (tmp_path / "report.html").read_text()
    assert all(f"Figure {number}" in report for number in (4, 5, 6))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("chain-direct", "straight to biorefineries"), ("chain-seasons", "seasons"), (None, "EUR")],
)
def test_another_chain_is_refused_before_any_solve(name, reason, cases, mill, tmp_path):
    with pytest.raises(panicum.CaseError, match=f"that paper's chain.*{reason}"):
        panicum.reproduce(cases / name if name else mill(), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
