import numpy as np
import pytest
from scipy.optimize import linprog

import panicum
from panicum.data.arcs import great_circle_km
from panicum.scenario_creators.drawing import draw_scenarios


@pytest.fixture(scope="module")
def texas():
    return panicum.load_case("texas")


def test_texas_has_the_papers_size_and_figures(texas):
    tables = [texas.counties, texas.depots, texas.biorefineries, texas.power_plants, texas.cities]
    assert [*map(len, tables), len(draw_scenarios(texas))] == [254, 33, 167, 17, 10, 20]
    assert set(texas.biorefineries["annual_cost_usd"]) == {203_964_797}


def test_texas_follows_the_rules_of_its_readme(texas):
    supply_t = texas.counties["dry_supply_t"]
    east = texas.counties["longitude"] > texas.counties["longitude"].median()
    assert supply_t.sum() == pytest.approx(12e6, abs=254)
    assert supply_t[east].sum() > 2 * supply_t[~east].sum()
    apart_km = great_circle_km(texas.biorefineries, texas.biorefineries)
    assert apart_km[np.triu_indices(167, 1)].min() > 39.9


def test_all_texas_depots_can_fill_at_once_with_the_driest_harvest(texas):
    ends = [(texas.counties, "county"), (texas.depots, "depot")]
    uses = [table["id"].to_numpy()[:, None] == texas.roads[end].to_numpy() for table, end in ends]
    limits_t = [*(texas.counties["dry_supply_t"] / (1 - 0.145)), *texas.depots["capacity_t"]]
    most = linprog(-np.ones(len(texas.roads)), A_ub=np.vstack(uses).astype(float), b_ub=limits_t)
    assert -most.fun == pytest.approx(33 * 300_000)


@pytest.mark.parametrize(("creator", "count"), [("paper", 6), ("correlated", 6), ("historical", 8)])
def test_the_example_suits_each_creator_that_draws(creator, count):
    assert len(draw_scenarios(panicum.load_case("example"), creator)) == count


@pytest.mark.slow
def test_the_readmes_first_command_certifies_texas(cli, texas, tmp_path):
    run = cli("solve", "texas", "--out", "r", timeout=900)
    assert run.returncode == 0, run.stderr
    result = panicum.load_result(tmp_path / "r")
    assert result.status == "gap_reached" and result.gap <= 0.001
    # The first release proved that the optimum lies between these.
    assert result.lower_bound_usd <= 4_834_280_024 and result.upper_bound_usd >= 4_831_074_409
    assert panicum.verify(texas, result).passed
    assert (tmp_path / "r" / "report.html").is_file()
