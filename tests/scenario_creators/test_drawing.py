import json

import numpy as np
import pandas as pd
import pytest

from panicum import CaseError, Scenario, load_case
from panicum.scenario_creators.draws import can_draw_fresh, draw_scenarios

RAIN_MM = {county: [50, 100, 150] for county in "abcd"}
RANDOM_CREATORS = ["paper", "correlated", "historical", "drought"]


def own(case, index, rng):
    return Scenario(rng.uniform(0.1, 0.3), 0.1)


@pytest.mark.parametrize("creator", [*RANDOM_CREATORS, own])
def test_a_scenario_depends_on_the_seed_and_its_index_alone(four_counties, creator):
    case = four_counties(RAIN_MM, price_cv=0.1)
    many = draw_scenarios(case, creator, 8, seed=1)
    alone = draw_scenarios(case, creator, 1, seed=1, start=5)
    assert alone.fingerprint() == many.subset([5]).fingerprint()
    other_seed = draw_scenarios(case, creator, 8, seed=2)
    assert not np.isin(other_seed.moisture, many.moisture).any()
    assert can_draw_fresh(case, creator)


@pytest.mark.parametrize("creator", RANDOM_CREATORS)
def test_the_order_of_counties_changes_no_countys_draw(four_counties, creator):
    forward = draw_scenarios(four_counties(RAIN_MM), creator)
    backward = draw_scenarios(four_counties(RAIN_MM, reverse=True), creator)
    for field in ("moisture", "ash", "dry_supply_t"):
        assert (getattr(forward, field) == getattr(backward, field)[:, ::-1]).all()


def test_table_gives_the_files_numbers(cases):
    case = load_case(cases / "four-counties")
    listed = pd.read_csv(cases / "four-counties" / "scenario_supply.csv")
    drawn = draw_scenarios(case)
    assert drawn.names == ("s0", "s1", "s2")
    for field in ("moisture", "ash"):
        assert getattr(drawn, field).ravel().tolist() == listed[field].tolist()
    assert not can_draw_fresh(case)
    assert drawn.notices == ()


def test_fewer_scenarios_than_a_table_has_are_its_first_with_a_notice(cases):
    case = load_case(cases / "chain-risk")
    whole, part = draw_scenarios(case), draw_scenarios(case, count=2)
    assert part.names == whole.names[:2]
    assert part.probabilities == pytest.approx(
        whole.probabilities[:2] / whole.probabilities[:2].sum()
    )
    assert "only the first 2" in part.notices[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 99}, "has only the"),
        ({"count": 1, "start": 1}, "has only the"),
        ({"count": 0}, "at least 1"),
        ({"count": 2.5}, "whole number"),
        ({"seed": -1}, "at least 0"),
        ({"creator": "paper", "count": 10**9}, "the limit"),
        ({"creator": "papre"}, "Did you mean paper"),
    ],
)
def test_what_cannot_be_drawn_is_refused(cases, arguments, message):
    with pytest.raises(CaseError, match=message):
        draw_scenarios(load_case(cases / "four-counties"), **arguments)


def test_table_needs_its_file(four_counties):
    with pytest.raises(CaseError, match=r"scenarios\.csv"):
        draw_scenarios(four_counties(), "table")


def test_another_creator_is_not_held_to_the_cases_own_count_and_keys(four_counties):
    case = four_counties(RAIN_MM, creator="correlated", count=2, supply_cv=0.1)
    drawn = draw_scenarios(case, "historical")
    assert drawn.names == ("2001", "2002", "2003")
    assert "supply_cv is a key of correlated" in drawn.notices[0]
    assert len(draw_scenarios(case, own)) == 2


def test_a_creator_that_is_not_installed_can_be_replaced(four_counties):
    case = four_counties(creator="monsoon", strength=2)
    assert len(draw_scenarios(case, "paper")) == 20


def test_all_faults_among_the_keys_are_listed(four_counties):
    case = four_counties(corelation_km=3, supply_cv=-1, price_cv="high", correlation_km=True)
    with pytest.raises(CaseError) as error:
        draw_scenarios(case, "correlated")
    for words in ("Did you mean correlation_km?", "found -1", "found 'high'", "found True"):
        assert words in str(error.value)


@pytest.mark.parametrize("creator", ["table", "paper", "correlated", own])
def test_uncertain_prices_leave_the_weather_as_it_was(cases, creator):
    case = load_case(cases / "four-counties")
    before = draw_scenarios(case, creator)
    after = draw_scenarios(case.with_settings({"scenarios.price_cv": {"biochar": 0.3}}), creator)
    assert (before.moisture == after.moisture).all()
    assert len(set(after.price_factor[:, 1])) == len(after)
    assert (after.price_factor[:, 0] == 1).all()


def test_a_set_records_its_origin(four_counties):
    drawn = draw_scenarios(four_counties(price_cv=0.3, supply_cv=0.1), "correlated", 12, seed=4)
    origin = json.loads(json.dumps(drawn.origin))
    assert (origin["creator"], origin["count"], origin["seed"]) == ("correlated", 12, 4)
    assert origin["options"] == {"price_cv": 0.3, "supply_cv": 0.1}


def test_the_mean_scenario_is_weighted(cases):
    (mean,) = draw_scenarios(load_case(cases / "worked")).mean()
    assert mean.moisture["switchgrass"] == pytest.approx([0.75 * 0.2 + 0.25 * 0.5] * 2)
    assert mean.dry_supply_t["switchgrass"].tolist() == [400, 400]
    assert set(mean.price_factor.values()) == {1}
