"""The files in tests/format2 open whole, and `verify` sees any number of theirs that is altered."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import panicum
from panicum.results.files.layout import TABLES
from panicum.results.tables import OPERATIONS
from panicum.results.verify.audit import Audit
from panicum.results.verify.equations import Equations

FORMAT_2 = Path(__file__).parents[1] / "format2"
OPTIMUM_USD, NET_CO2E_T = 108_294_947, -249_816  # by a separately written solver


@pytest.fixture(scope="module")
def opened():
    return panicum.load_result(FORMAT_2 / "result")


def test_a_result_holds_every_cell_of_its_files(opened):
    assert (opened.upper_bound_usd, opened.net_co2e_t) == pytest.approx(
        (OPTIMUM_USD, NET_CO2E_T), abs=1
    )
    for name, (keys, numbers) in TABLES.items():
        written = pd.read_csv(FORMAT_2 / "result" / f"{name}.csv", dtype=dict.fromkeys(keys, str))
        found = getattr(opened, name)
        assert (
            found[list(keys)].to_numpy().tolist()
            == written[list(keys)].fillna("").to_numpy().tolist()
        )
        assert found[list(numbers)].to_numpy(float) == pytest.approx(
            written[list(numbers)].to_numpy(), nan_ok=True
        )


@pytest.mark.slow
@pytest.mark.parametrize(("case", "result"), [("case", "result.xlsx"), ("case.xlsx", "result")])
def test_each_result_verifies_against_each_case(case, result):
    verification = panicum.verify(FORMAT_2 / case, FORMAT_2 / result)
    assert verification.passed, str(verification)
    assert verification.objective_usd == pytest.approx(OPTIMUM_USD, abs=1)


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
def test_the_checkpoint_is_carried_on(opened, tmp_path):
    out = shutil.copytree(FORMAT_2 / "result", tmp_path / "out")
    result = panicum.solve(FORMAT_2 / "case.xlsx", gap=0.005, out=out, resume=True)
    assert (result.status, result.design, result.notes) == ("gap_reached", opened.design, ())
    assert opened.lower_bound_usd <= result.lower_bound_usd <= OPTIMUM_USD + 1
    assert result.net_co2e_t == pytest.approx(NET_CO2E_T, abs=1)


def breaches(result, chain=None, **tables):
    audit, chain = Audit(), chain or result.case.chain
    restatement = Equations(audit, chain, result.scenarios, result.design)
    restatement.check(result.operations.tables | tables)
    return set(audit.counts)


@pytest.mark.slow
@pytest.mark.parametrize("table", OPERATIONS)
def test_an_altered_number_is_a_breach(opened, table):
    rows, column = getattr(opened, table).copy(), OPERATIONS[table][1][0]
    rows.loc[rows[column].abs().idxmax(), column] *= 1.01
    assert breaches(opened, **{table: rows})


def with_column(chain, table, **columns):
    return replace(chain, **{table: getattr(chain, table).assign(**columns)})


@pytest.mark.slow
def test_limits_and_floors_hold_even_where_all_sums_agree(opened):
    chain = opened.case.chain
    limits = replace(
        chain.limits, max_depots=2, max_biorefineries=0, budget_usd=1e6, min_processed_share=0.99
    )
    chain = with_column(replace(chain, limits=limits), "depots", storage_t=1.0)
    chain = with_column(chain, "biorefineries", min_use_share=1.0)
    chain = with_column(chain, "markets", min_demand_share=1.0)
    assert breaches(opened, chain) == {
        *("limits.max_depots", "limits.max_biorefineries", "limits.budget_usd"),
        *("limits.min_processed_share, dry t", "min_use_share, dry t", "min_demand_share"),
        "depot storage, dry t",
    }


@pytest.mark.slow
def test_what_the_case_does_not_allow_is_a_breach(opened):
    chain = with_column(
        opened.case.chain, "products", disposal_usd=float("nan"), fuel_value_usd=0.0
    )
    chain = with_column(chain, "feedstocks", storage_loss_per_month=float("nan"))
    assert breaches(opened, chain) >= {"disposal", "fuel_use", "county_stock"}
    scenarios = opened.scenarios
    outage = replace(scenarios, depot_available=0.5 * scenarios.depot_available)
    assert breaches(replace(opened, scenarios=outage)) == {"(3) depot capacity, wet t"}
