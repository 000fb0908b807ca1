"""Scenarios by feedstock, product and site: a user's fields, and the built-in creators."""

import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panicum
from panicum import CaseError, Scenario
from panicum.cli import main
from panicum.scenario_creators.draws import can_draw_fresh, draw_scenarios

EVERY_TABLE = Path(__file__).parents[1] / "data" / "every-table"
OFFERED_T = np.array([[40000, 20000], [50000, 0], [0, 0]])  # 007, north, idle by straw, wood


@pytest.fixture(scope="module")
def case():
    return panicum.load_case(EVERY_TABLE)


def with_keys(case, **keys):
    return case.with_settings({f"scenarios.{key}": value for key, value in keys.items()})


def drawn(case, **fields):
    return draw_scenarios(case, lambda case, index, rng: Scenario(**fields), 1)


def test_a_scenario_with_no_fields_is_the_typical_one(case):
    for scenarios in (drawn(case), draw_scenarios(case, "typical")):
        assert np.array_equal(scenarios.dry_supply_t, [OFFERED_T])
        assert (scenarios.moisture == [0.15, 0.5]).all() and (scenarios.ash == [0.06, 0.01]).all()
        assert (scenarios.price_factor == 1).all() and (scenarios.depot_available == 1).all()


def test_each_field_reaches_its_feedstock_product_or_site(case):
    (scenario,) = drawn(
        case,
        moisture={"wood": 0.4},
        ash=case.feedstocks["ash"] * 2,
        dry_supply_t={"wood": {"north": 0, "007": 7, "idle": 0}},
        supply_factor={"straw": [0.5, 2, 1]},
        price_factor={"char": 1.5},
        demand_factor={"oil": 0},
        depot_available={"d2": 0.5},
        biorefinery_available=pd.Series({"b2": 0.0}),
    )
    assert [scenario.moisture[name][0] for name in ("straw", "wood")] == [0.15, 0.4]
    assert [scenario.ash[name][0] for name in ("straw", "wood")] == [0.12, 0.02]
    assert scenario.dry_supply_t["straw"].tolist() == [20000, 100000, 0]
    assert scenario.dry_supply_t["wood"].tolist() == [7, 0, 0]
    assert scenario.price_factor == {"oil": 1, "char": 1.5, "diesel": 1, "heat": 1}
    assert (scenario.demand_factor["oil"], scenario.depot_available) == (0, {"d1": 1, "d2": 0.5})
    assert scenario.biorefinery_available == {"b1": 1, "b2": 0}


def test_the_example_of_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
    names = {"panicum": panicum}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    draw = partial(names["draw"], outage_chance=1.0)
    scenarios = draw_scenarios(panicum.load_case("forestry"), draw, 2)
    assert scenarios.biorefinery_available.tolist() == [[0.5, 1, 1]] * 2


def test_values_by_county_apply_to_every_feedstock(case):
    scenarios = drawn(case, supply_factor={"007": 0.5, "north": 2, "idle": 1})
    assert scenarios.dry_supply_t[0].tolist() == [[20000, 10000], [100000, 0], [0, 0]]
    table = pd.DataFrame(OFFERED_T / 2, case.counties.index, case.feedstocks.index)[::-1]
    assert np.array_equal(drawn(case, dry_supply_t=table).dry_supply_t[0], OFFERED_T / 2)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"moisture": {"wod": 0.3}}, "no such feedstock. Did you mean 'wood'?"),
        ({"moisture": {"wood": 45}}, "moisture of wood is 45"),
        ({"dry_supply_t": 5}, "must be a dict by feedstock"),
        ({"dry_supply_t": {"wood": 5}}, "county north, where the table of supply offers no wood"),
        ({"dry_supply_t": {"wood": 0}, "supply_factor": 1}, "wood has both"),
        ({"price_factor": 1.1}, "expected a dict by product"),
        ({"demand_factor": {"oil": -1}}, "demand_factor of oil is -1"),
        ({"depot_available": {"b1": 0}}, "no such depot"),
        ({"biorefinery_available": {"b1": 1.01}}, "from 0 to 1"),
    ],
)
def test_a_wrong_field_is_named(case, fields, words):
    with pytest.raises(CaseError, match=re.escape(words)):
        drawn(case, **fields)


@pytest.mark.parametrize("creator", ["paper", "historical", "correlated", "drought"])
def test_a_built_in_creator_draws_around_each_feedstocks_own_values(case, creator):
    scenarios = draw_scenarios(case, creator, 60)
    for place, (moisture, ash) in enumerate([(0.15, 0.06), (0.5, 0.01)]):
        wet, ashy = scenarios.moisture[:, 0, place], scenarios.ash[:, 0, place]
        # The paper's triangle spans 0.80 to 1.70 times the water that its mode has in a dry tonne.
        water = wet / (1 - wet) / (moisture / (1 - moisture))
        assert 0.799 < water.min() < 1 < water.max() < 1.7
        assert ashy.std() > 0 and np.median(ashy) == pytest.approx(ash, rel=0.15)
    assert not scenarios.dry_supply_t[:, OFFERED_T == 0].any()
    assert (np.ptp(scenarios.dry_supply_t[:, 0], axis=0) > 0).all() == (creator != "paper")


def test_outages_strike_with_the_stated_probability(case):
    scenarios = draw_scenarios(with_keys(case, outage_probability=0.3), "outages", 200)
    left = np.hstack([scenarios.depot_available, scenarios.biorefinery_available])
    assert set(left.flat) == {0, 1} and 1 - left.mean() == pytest.approx(0.3, abs=0.05)
    assert (scenarios.dry_supply_t == OFFERED_T).all()
    keys = {"outage_probability": 1, "outage_available": 0.4, "outage_sites": "depots"}
    scenarios = draw_scenarios(with_keys(case, **keys), "outages", 2)
    assert (scenarios.depot_available == 0.4).all() and (scenarios.biorefinery_available == 1).all()


def test_uncertain_prices_make_the_typical_year_many(case):
    spreads = {"char": 0.2, "oil": 0.1}
    uncertain = with_keys(case, creator="typical", price_cv=spreads, price_correlation=0.8)
    factors = draw_scenarios(uncertain, count=300).price_factor
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.03)
    assert factors.std(axis=0) == pytest.approx([0.1, 0.2, 0, 0], rel=0.15)
    assert np.corrcoef(np.log(factors[:, :2].T))[0, 1] == pytest.approx(0.8, abs=0.06)
    assert can_draw_fresh(uncertain) and not can_draw_fresh(case, "typical")
    with pytest.raises(CaseError, match='no product "oill"'):
        draw_scenarios(with_keys(case, price_cv={"oill": 0.1}))


def test_a_listed_price_is_not_drawn_again(case):
    scenarios = draw_scenarios(with_keys(case, price_cv=0.2))
    assert scenarios.price_factor[:, 0].tolist() == [1, 1.25, 1]
    assert scenarios.varying_products() == {"oil", "char", "diesel", "heat"}
    assert "price_factor of oil" in " ".join(scenarios.notices)


def test_a_users_varying_prices_get_the_notice_of_the_buyers_risk(case):
    def draw(case, index, rng):
        return Scenario(price_factor={"oil": 1 + index})

    wary = case.with_settings({"risk.cvar_weight": 0.5, "scenarios.creator": "paper"})
    assert "buyer's risk" in draw_scenarios(wary, draw, 2).notices[0]
    assert draw_scenarios(case, draw, 2).notices == ()


@pytest.mark.parametrize("creator", ["drought", "outages", "table"])
def test_the_files_of_the_scenarios_command_serve_as_tables(case, tmp_path, creator):
    flags = ["--creator", creator, "--scenarios", "3", "--set", "scenarios.price_cv={heat=0.1}"]
    assert main(["scenarios", str(EVERY_TABLE), *flags, "--out", str(tmp_path / "drawn")]) == 0
    mine = shutil.copytree(EVERY_TABLE, tmp_path / "mine")
    for path in (tmp_path / "drawn").glob("*.csv"):
        shutil.copy(path, mine)
    expected = draw_scenarios(with_keys(case, price_cv={"heat": 0.1}), creator, 3)
    assert draw_scenarios(panicum.load_case(mine)).fingerprint() == expected.fingerprint()
