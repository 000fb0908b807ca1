import json

import pandas as pd
import pytest

import panicum
from panicum.studies import published


@pytest.fixture(scope="module")
def reproduction(chain, exact):
    return panicum.reproduce(chain, **exact)


@pytest.mark.slow
def test_break_even_is_bracketed_by_the_design_that_pays_first(reproduction):
    # The best design, large, pays from $0.50; small pays from $0.40.
    price = reproduction.break_even_usd_per_l
    assert price.high == pytest.approx(0.4)
    assert 0.99 * 0.4 <= price.low <= 0.4


@pytest.mark.slow
def test_break_even_is_found_above_a_price_at_which_nothing_pays(chain, exact):
    case = chain.with_settings({"market.ethanol_price_usd_per_l": 0.2})
    outcome = panicum.reproduce(case, **exact)
    assert outcome.break_even_usd_per_l.high == pytest.approx(0.4)
    assert 0.99 * 0.4 <= outcome.break_even_usd_per_l.low <= 0.4
    verdicts = outcome.findings.set_index("finding")["verdict"]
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


@pytest.mark.slow
def test_the_command_on_the_example(cli, tmp_path):
    done = cli("reproduce", "example", "--method", "ef", "--ranks", "1", "--out", "here")
    assert done.returncode == 0, done.stderr
    findings = pd.read_csv(tmp_path / "here" / "findings.csv")
    assert set(findings["verdict"]) <= {"reproduced", "different", "fitted by construction"}
    assert "$4,835,050,875" in set(findings["paper"])
    saved = json.loads((tmp_path / "here" / "break_even.json").read_text())
    price = saved["ethanol_price_usd_per_l"]
    assert 0.95 * price["high"] <= price["low"] <= price["high"]
    report = (tmp_path / "here" / "report.html").read_text()
    assert all(f"Figure {number}" in report for number in (4, 5, 6))
