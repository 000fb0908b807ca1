import pickle
from dataclasses import replace

import pytest

from panicum import Design
from panicum.data.schema.sections import Risk, objective_usd

NO_DESIGN = {"design": None, "operations": None, "status": "time_limit"}


def test_headline_figures(result):
    assert result.buy_everything_usd == 350000
    assert result.saving_usd == pytest.approx(155975.303918)
    assert result.gap == pytest.approx(100 / 194024.696082)
    assert result.gap_share_of_saving == pytest.approx(100 / 155975.303918)
    assert result.dry_tonnes == 650


def test_costs_fall_into_groups(result):
    assert result.costs.groupby("group")["cost_usd"].sum().to_dict() == pytest.approx(
        {
            "biorefineries": 10000,
            "depots": 2000,
            "biomass": 17254.696082,
            "transport": 6390,
            "processing": 13000,
            "third parties": 148500,
            "sales": -3120,
        }
    )
    assert result.costs["share"].sum() == pytest.approx(1)


def test_risk_has_its_own_row(case, make_result):
    # The worst half of the probability is the wet year and a third of the dry one.
    cvar = (241453.92671 + 178214.9525395) / 2
    risky = case.with_settings({"risk.cvar_weight": 1, "risk.cvar_level": 0.5})
    result = make_result(risky, objective_usd=cvar)
    costs = result.costs.set_index("item")["cost_usd"]
    assert costs["risk premium"] == pytest.approx(cvar - 194024.696082)
    assert costs.sum() == pytest.approx(cvar)
    assert "the mean of the worst 50% (CVaR)" in result.summary()


@pytest.mark.parametrize(("level", "cvar"), [(0, 19), (0.5, 28), (0.8, 40), (0.99, 40)])
def test_cvar_splits_a_scenario_at_the_edge_of_the_tail(level, cvar):
    found = objective_usd([20, 40, 10], [0.3, 0.2, 0.5], Risk(cvar_weight=0.5, cvar_level=level))
    assert found == pytest.approx((19 + cvar) / 2)


def test_a_litre_saves_what_the_design_saves(result):
    assert (3 - result.cost_per_unit["usd_per_unit"].sum()) * 65000 == pytest.approx(155975.303918)


def test_design_tables_have_places_and_use(result):
    assert result.depots[["id", "latitude", "mean_flow_t"]].to_numpy().tolist() == [
        ["=1+1", 31.1, 906.25]
    ]
    assert result.trains.loc[0, ["depot_longitude", "biorefinery_latitude"]].tolist() == [
        -97.1,
        31.5,
    ]
    use = result.capacity_use.set_index(["kind", "scenario"])["use"]
    assert use["depot"].tolist() == [0.875, 1]
    assert use["train"].tolist() == pytest.approx([1, 5 / 7])
    assert use["biorefinery"].tolist() == pytest.approx([7 / 9, 5 / 9])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower_bound_usd": 195000}, "is above"),
        ({"lower_bound_usd": float("nan")}, "finite"),
        ({"lower_bound_usd": None}, "both bounds"),
        ({"status": "optimal"}, "status"),
        ({"seconds": -1}, "seconds"),
        ({"design": None}, "come together"),
        ({"design": Design(depots=("elsewhere",))}, "not of this case"),
        ({"objective_usd": 190000}, "scenarios cost"),
    ],
)
def test_impossible_values_are_refused(make_result, changes, message):
    with pytest.raises(ValueError, match=message):
        make_result(**changes)


def test_a_bound_above_the_cost_by_rounding_alone_closes_the_gap(make_result):
    assert make_result(lower_bound_usd=194024.7).gap == 0


def test_summary_gives_design_cost_and_certificate(result):
    text = " ".join(str(pickle.loads(pickle.dumps(result))).split())
    for part in (
        "Build 1 depot, 1 biorefinery and 1 train, to process 650 dry tonnes",
        "Expected cost $194,025",
        "Lower bound $193,925",
        "by more than 0.064% of the saving.",
        "Gap $100.00 0.052% of the cost",
        "Saving $155,975 over buying everything for $350,000",
    ):
        assert part in text


def test_summary_of_an_evaluated_design(make_result):
    text = make_result(status="evaluated", method="evaluate", lower_bound_usd=None).summary()
    text = " ".join(text.split())
    assert "Worst case $241,454 in scenario wet<b>" in text
    assert "Standard deviation $27,383" in text  # sqrt(0.75 x 0.25) x 63,239
    assert "Unmet ethanol demand 35%" in text
    assert "Use of depots 91%" in text


def test_summary_never_steers_the_terminal(case, make_result):
    text = make_result(replace(case, name="a\x1b[2Jb"), notes=("c\x07d",)).summary()
    assert r"a\x1b[2Jb" in text
    assert r"Note: c\x07d" in text


def test_a_run_with_no_design_keeps_its_bound(make_result):
    result = make_result(**NO_DESIGN)
    assert (result.upper_bound_usd, result.gap, result.saving_usd) == (None, None, None)
    assert result.depots.empty and result.costs.empty and result.collections.empty
    assert "before it had a design" in result.summary()
    assert "$193,925" in result.summary()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"modes.road.max_km": 1}, "road (up to 1 km)"),
        ({"modes.rail.capacity_t": 0}, "No rail joins"),
        ({"products.biochar.demand": 0}, "no demand for biochar"),
        ({"supply.*.dry_supply_t": 0}, "No county has any biomass"),
        ({"products.ethanol.price_usd": 0.2}, "products worth $35.00"),
        ({"supply.*.price_usd_per_dry_t": 400}, "$400.00 of it for the biomass"),
        ({"supply.*.dry_supply_t": 10}, "the supply in reach allows only 20."),
        ({"products.ethanol.demand": 900}, "ethanol demand allows only 9."),
    ],
)
def test_summary_says_why_nothing_is_built(case, buy_everything, settings, reason):
    result = buy_everything(case.with_settings(settings))
    assert reason in " ".join(result.summary().split())


def test_an_early_stop_is_not_blamed_on_the_case(case, buy_everything):
    result = buy_everything(case, status="time_limit", lower_bound_usd=190000)
    assert "saves up to $160,000 may still exist" in result.why_nothing_is_built
