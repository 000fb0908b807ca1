import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import panicum
from panicum.cli import main
from panicum.data.distances import great_circle_km
from panicum.data.reading.sources import BUNDLED
from panicum.scenario_creators.draws import draw_scenarios


@pytest.fixture(scope="module")
def texas():
    return panicum.load_case("texas")


def test_texas_has_the_papers_size_and_figures(texas):
    tables = [texas.counties, texas.depots, texas.biorefineries, draw_scenarios(texas)]
    assert list(map(len, tables)) == [254, 33, 167, 20]
    assert texas.markets["product"].value_counts().to_dict() == {"biochar": 17, "ethanol": 10}
    assert set(texas.biorefineries["annual_cost_usd"]) == {203_964_797}


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("example", "5ebc1fa1c642919e"),
        ("texas", "f24e783d1d1dd448"),
        ("texas-droughts", "9355386c8adab41b"),
    ],
)
def test_a_case_is_still_the_problem_that_saved_results_were_solved_for(name, fingerprint):
    """Each fingerprint is that of the case of the first release, once upgraded."""
    assert panicum.load_case(name).fingerprint().startswith(fingerprint)


def test_texas_takes_seasons_sizes_and_a_carbon_price(texas):
    halves = texas.depots.assign(size="half", annual_cost_usd=2e6, capacity_t=150_000)
    tables = texas.stated_tables() | {
        "seasons": {"id": ["harvest", "rest"], "months": [4, 8]},
        "depots": pd.concat([texas.depots.assign(size="whole"), halves]).assign(storage_t=50_000),
    }
    settings = texas.stated_settings() | {"emissions.carbon_price_usd_per_t": 50}
    chain = panicum.make_case(settings, **tables).chain
    assert (len(chain.seasons), len(chain.depots)) == (2, 66)
    assert chain.emissions.carbon_price_usd_per_t == 50


def test_texas_follows_the_rules_of_its_readme(texas):
    supply_t = texas.supply.set_index("county")["dry_supply_t"]
    east = texas.counties["longitude"] > texas.counties["longitude"].median()
    assert supply_t.sum() == pytest.approx(12e6, abs=254)
    assert supply_t[east].sum() > 2 * supply_t[~east].sum()
    apart_km = great_circle_km(texas.biorefineries, texas.biorefineries)
    assert apart_km[np.triu_indices(167, 1)].min() > 39.9


def test_all_texas_depots_can_fill_at_once_with_the_driest_harvest(texas):
    roads = texas.chain.links.query("mode == 'road'")
    ends = [(texas.supply["county"], "origin"), (texas.depots["id"], "destination")]
    uses = [ids.to_numpy()[:, None] == roads[end].to_numpy() for ids, end in ends]
    limits_t = [*(texas.supply["dry_supply_t"] / (1 - 0.145)), *texas.depots["capacity_t"]]
    most = linprog(-np.ones(len(roads)), A_ub=np.vstack(uses).astype(float), b_ub=limits_t)
    assert -most.fun == pytest.approx(33 * 300_000)


def test_texas_droughts_is_texas_but_for_its_scenarios(texas):
    def tables(name):
        return {path.name: path.read_bytes() for path in (BUNDLED / name).glob("*.csv")}

    case = panicum.load_case("texas-droughts")
    assert tables("texas-droughts") == tables("texas")
    for section in ("limits", "emissions", "quality", "risk"):
        assert getattr(case, section) == getattr(texas, section)


def test_texas_droughts_follows_the_rules_of_its_readme():
    case = panicum.load_case("texas-droughts")
    supply_t, whole_t = (
        draw_scenarios(case).dry_supply_t[:, :, 0],
        case.supply["dry_supply_t"].to_numpy(),
    )
    regions = great_circle_km(case.counties, case.counties) <= 200
    possible_t = whole_t * np.where(regions, 0.5, 1)
    assert len(supply_t) == 10
    assert all((year_t == possible_t).all(axis=1).any() for year_t in supply_t)
    lost = 1 - supply_t.sum(axis=1) / whole_t.sum()
    assert (lost.min(), lost.max()) == pytest.approx((0.01, 0.17), abs=0.005)


@pytest.mark.parametrize(("creator", "count"), [("paper", 6), ("correlated", 6), ("historical", 8)])
def test_the_example_suits_each_creator_that_draws(creator, count):
    assert len(draw_scenarios(panicum.load_case("example"), creator)) == count


@pytest.mark.parametrize("name", ["forestry", "seasons", "carbon"])
def test_a_case_to_start_from_is_copied_whole_and_has_nothing_odd(name, tmp_path):
    assert main(["init", str(tmp_path / "mine"), "--from", name]) == 0
    files = {path.name: path.read_text(encoding="utf-8") for path in (tmp_path / "mine").iterdir()}
    assert files == {p.name: p.read_text(encoding="utf-8") for p in (BUNDLED / name).iterdir()}
    assert "Every figure is assumed" in files["README.md"]
    assert name != "forestry" or "ethanol" not in "".join(files.values()).lower()
    case = panicum.load_case(tmp_path / "mine")
    scenarios = draw_scenarios(case)
    assert len(set(scenarios.dry_supply_t.sum(axis=(1, 2)))) > 2
    assert case.notices == case.warnings == scenarios.notices == ()


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
def test_the_cases_to_start_from_build_what_they_are_there_to_show():
    forestry, seasons, carbon = (
        panicum.solve(name, method="ef") for name in ("forestry", "seasons", "carbon")
    )
    assert forestry.upper_bound_usd < 0 and not forestry.design.depots
    assert seasons.design.depot_sizes and seasons.design.biorefinery_sizes
    assert {technology for _, technology in carbon.design.biorefineries} == {"gasification", "kiln"}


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
