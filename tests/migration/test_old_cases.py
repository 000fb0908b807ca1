"""A case of format 1 opens as the same problem in format 2, with the scenarios that it had.

The hashes here and the numbers in draws.json come from release 0.1.0. Never record them again.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import panicum
from panicum.data.migration import fingerprints
from panicum.data.writer import write_case
from panicum.scenario_creators.draws import draw_scenarios

CASE = Path(__file__).parent / "case"
DRAWN = json.loads((CASE.parent / "draws.json").read_text())
QUALITY = {
    "electricity_usd_per_kwh": 0.07,
    "grinder_feed_rate": 0.1,
    "ground_moisture": 0.15,
    "screen_size": 0.25,
    "grinding_loss": 0.02,
    "densification_usd_per_t": 1.6,
    "cooling_usd_per_t": 0.4,
    "boiler_usd_per_t": 1,
}
DEFAULTS = {
    "market": {
        "ethanol_demand_l": 1_736_000_000,
        "ethanol_price_usd_per_l": 2.8,
        "biochar_demand_t": 5_410_000,
        "coal_price_usd_per_t": 33.72,
        "biodiesel_value_usd_per_l": 0.68,
        "biomass_price_usd_per_dry_t": 0,
        "biodiesel_sale_usd_per_l": 0,
    },
    "transport": {
        "max_truck_km": 170,
        "biomass_usd_per_t": 4.82,
        "biomass_usd_per_t_km": 0.07,
        "rail_usd_per_t": 2.55,
        "rail_usd_per_t_km": 0.02,
        "biochar_usd_per_t": 4.82,
        "biochar_usd_per_t_km": 0.07,
        "ethanol_usd_per_t": 5.5,
        "ethanol_usd_per_t_km": 0.07,
        "ethanol_kg_per_l": 0.789,
        "train_cost_usd": 3_066_792,
        "train_capacity_t": 338_000,
        "road_circuity": 1.2,
        "rail_circuity": 2,
    },
    "quality": QUALITY,
    "risk": {"cvar_weight": 0, "cvar_level": 0.9},
    "scenarios": {"creator": "paper", "count": 20, "seed": 0},
}
# One row of each table: its required columns, and then the others.
PLACE = {"name": "Here", "latitude": 31, "longitude": -97}
ROWS = {
    "counties": ({"id": "c", "dry_supply_t": 900}, PLACE | {"humid_probability": 0.3}),
    "depots": (
        {"id": "d", "annual_cost_usd": 20, "capacity_t": 800},
        PLACE | {"status": "open"} | {key: default / 2 for key, default in QUALITY.items()},
    ),
    "biorefineries": (
        {"id": "b", "technology": "t", "annual_cost_usd": 30, "capacity_t": 700},
        PLACE | {"status": "closed"},
    ),
    "technologies": (
        {"id": "t", "processing_usd_per_t": 50, "biochar_share": 0.2, "oil_share": 0.5}
        | {"ethanol_l_per_t_oil": 230, "biodiesel_l_per_t_oil": 250},
        {},
    ),
    "cities": ({"id": "y"}, PLACE | {"ethanol_demand_l": 4000}),
    "power_plants": ({"id": "p"}, PLACE | {"biochar_demand_t": 500}),
    "roads": ({"county": "c", "depot": "d", "distance_km": 11}, {}),
    "rails": (
        {"depot": "d", "biorefinery": "b", "distance_km": 12},
        {"train_cost_usd": 40, "train_capacity_t": 600},
    ),
    "deliveries": ({"biorefinery": "b", "destination": "y", "distance_km": 13}, {}),
    "scenarios": (
        {"scenario": "s", "county": "c", "moisture": 0.2, "ash": 0.1},
        {"dry_supply_t": 850, "probability": 1}
        | {"ethanol_price_usd_per_l": 3, "coal_price_usd_per_t": 35},
    ),
    "precipitation": ({"county": "c", "year": 2001, "precipitation_mm": 750}, {}),
}
PRICE_CVS = {"ethanol_price_cv": 0.2, "coal_price_cv": 0.3}
DRAWS = {
    "paper": ("paper", 2, {}),
    "paper with prices": ("paper", 2, PRICE_CVS),
    "paper with correlated prices": ("paper", 2, PRICE_CVS | {"price_correlation": 0.6}),
    "table": ("table", None, {}),
    "table cut short": ("table", 2, {}),
    "historical": ("historical", None, {}),
    "historical with fewer years": ("historical", 2, {}),
    "historical with its keys": (
        "historical",
        2,
        {"rain_elasticity": 0.5, "max_supply_factor": 1.1}
        | {"first_year": 2002, "last_year": 2003, "resample": True},
    ),
    "correlated": ("correlated", 2, {}),
    "correlated with its keys": (
        "correlated",
        2,
        {"correlation_km": 100, "supply_cv": 0.4, "supply_moisture_correlation": -0.2},
    ),
}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(CASE, tmp_path / "case")


def edit(folder, name, **columns):
    table = pd.read_csv(folder / f"{name}.csv", dtype=str)
    table.assign(**columns).to_csv(folder / f"{name}.csv", index=False)


def add_keys(folder, **keys):
    """To [scenarios], which is the last section."""
    with (folder / "case.toml").open("a") as file:
        file.write(tomli_w.dumps(keys))


def prices_usd(case, scenarios):
    return scenarios.price_factor * case.products["price_usd"].to_numpy()


def hash_in_format_1(folder, settings, has_optional_columns):
    """Of a case with a row in each table, once it has been migrated and written back."""
    (folder / "case.toml").write_text(tomli_w.dumps({"format": 1} | settings))
    for name, (required, others) in ROWS.items():
        row = required | others if has_optional_columns else required
        pd.DataFrame([row]).to_csv(folder / f"{name}.csv", index=False)
    case = panicum.load_case(folder)
    settings = fingerprints._settings(case, case.migrated_from)
    forms = fingerprints._tables(case, case.migrated_from)
    return {fingerprints._hash_of_case(settings, tables)[:16] for tables in forms}


def test_every_default_is_kept(tmp_path):
    assert "b13bee882b1a0a25" in hash_in_format_1(tmp_path, {}, False)


def test_every_key_and_column_is_kept(tmp_path):
    settings = {
        section: {key: 0.5 * default + 0.125 for key, default in keys.items()}
        for section, keys in DEFAULTS.items()
        if section != "scenarios"
    } | {"scenarios": {"creator": "table", "count": 1, "seed": 9}}
    assert "60b3c937187eae30" in hash_in_format_1(tmp_path, settings, True)


@pytest.mark.parametrize("name", DRAWS)
def test_each_creator_draws_what_it_drew(folder, name):
    creator, count, keys = DRAWS[name]
    add_keys(folder, **keys)
    case = panicum.load_case(folder)
    drawn, expected = draw_scenarios(case, creator, count, seed=7), pd.DataFrame(DRAWN[name])
    for column in ("moisture", "ash", "dry_supply_t"):
        assert getattr(drawn, column).ravel() == pytest.approx(expected[column], rel=1e-10)
    each = expected.drop_duplicates("scenario")
    assert list(drawn.names) == each["scenario"].tolist()
    assert drawn.probabilities == pytest.approx(each["probability"].to_numpy(), rel=1e-10)
    for place, (key, usual) in enumerate(
        {"ethanol_price_usd_per_l": 3.1, "coal_price_usd_per_t": 33.72}.items()
    ):
        expected_usd = each[key].tolist() if key in each else usual
        assert prices_usd(case, drawn)[:, place] == pytest.approx(expected_usd, rel=1e-10)


def test_texas_draws_what_it_drew():
    drawn = draw_scenarios(panicum.load_case("texas"))
    expected = DRAWN["every 500th row of texas"]["moisture"]
    assert drawn.moisture.ravel()[::500] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", ["extended-outlets", "small-technologies"])
def test_upgrade_writes_the_case_as_it_opens_and_keeps_the_optimum(run, cases, name):
    assert run("upgrade", cases / name, "new").status == 0
    new = panicum.load_case("new")
    assert not new.migrated_from
    assert new.fingerprint() == panicum.load_case(cases / name).fingerprint()
    expected_usd = json.loads((cases / name / "expected.json").read_text())["optimum_usd"]
    result = panicum.solve(new, method="ef", gap=0)
    assert result.upper_bound_usd == pytest.approx(expected_usd, rel=1e-7)


def test_upgrade_lists_the_draws_of_a_users_creator(run):
    Path("wet.py").write_text(
        "import panicum\ndraw = lambda case, index, rng: panicum.Scenario(0.1 + index / 10)"
    )
    assert run("upgrade", CASE, "new", "--creator", "wet.py:draw", "--scenarios", 2).status == 0
    assert draw_scenarios(panicum.load_case("new")).moisture[:, 0, 0].tolist() == [0.1, 0.2]


def test_upgrade_refuses_format_2(run):
    assert "in format 2 already" in run("upgrade", "example", "new").err


def test_init_copies_it_in_format_2(run):
    assert run("init", "new", "--from", CASE, "--set", "limits.max_depots=1").status == 0
    new = panicum.load_case("new")
    assert not new.migrated_from and new.limits.max_depots == 1


def test_it_is_changed_by_the_new_names_alone():
    case = panicum.load_case(CASE, {"products.ethanol.price_usd": "+100%"})
    assert case.products.at["ethanol", "price_usd"] == 6.2
    with pytest.raises(panicum.CaseError, match=r"set the cell products\.ethanol\.price_usd"):
        panicum.load_case(CASE, {"market.ethanol_price_usd_per_l": 2})
    with pytest.raises(panicum.CaseError, match="ethanol_price_cv is not a key"):
        draw_scenarios(panicum.load_case(CASE, {"scenarios.ethanol_price_cv": 0.1}))


def test_faults_are_told_by_its_own_files(folder):
    edit(folder, "technologies", oil_share=0.99)
    edit(folder, "cities", latitude="north")
    (folder / "roads.csv").write_text("county,depot,distance_km\n7,nowhere,5\n")
    with pytest.raises(panicum.CaseError) as caught:
        panicum.load_case(folder)
    places = {(fault.file, fault.row, fault.column) for fault in caught.value.faults}
    assert places >= {
        ("technologies.csv", 2, "oil_share"),
        ("cities.csv", 2, "latitude"),
        ("roads.csv", 2, "depot"),
    }


def test_a_supply_and_a_price_of_0_that_a_table_replaces(folder):
    edit(folder, "counties", dry_supply_t=0)
    edit(folder, "scenarios", dry_supply_t=500, ethanol_price_usd_per_l=2, coal_price_usd_per_t=0)
    settings = folder / "case.toml"
    settings.write_text(settings.read_text().replace("3.1", "0"))
    add_keys(folder, **PRICE_CVS)
    case = panicum.load_case(folder)
    drawn = draw_scenarios(case)
    assert (drawn.dry_supply_t == 500).all() and (prices_usd(case, drawn)[:, :2] == [2, 0]).all()
    case = panicum.load_case(folder, {"scenarios.creator": "paper"})
    drawn = draw_scenarios(case)
    assert not drawn.dry_supply_t.any() and not prices_usd(case, drawn)[:, 0].any()


@pytest.mark.parametrize(
    ("listed", "modes"),
    [
        ({"rails": ""}, {"road", "ethanol-truck", "biochar-truck"}),
        ({"roads": "county1,depot1,999", "deliveries": "site1,city1,5"}, {"rail", "ethanol-truck"}),
        ({"roads": "", "rails": "", "deliveries": ""}, set()),
    ],
)
def test_a_table_of_arcs_holds_the_only_ones(cases, tmp_path, listed, modes):
    folder = shutil.copytree(cases / "small-plain", tmp_path / "case")
    ends = {"roads": "county,depot", "rails": "depot,biorefinery"}
    for name, rows in listed.items():
        header = ends.get(name, "biorefinery,destination")
        (folder / f"{name}.csv").write_text(f"{header},distance_km\n{rows}\n")
    case = panicum.load_case(folder)
    assert set(case.with_settings({}).chain.links["mode"]) == modes


def test_a_city_and_a_power_plant_may_share_an_id(folder):
    before = panicum.load_case(folder)
    city = before.markets["id"][0]
    edit(folder, "power_plants", id=lambda table: [city, *table["id"][1:]])
    after = panicum.load_case(folder)
    assert f"{city}-plant" in after.markets["id"].tolist()
    assert after.chain.links["distance_km"].equals(before.chain.links["distance_km"])


def test_a_county_named_like_the_wildcard_keeps_its_own_numbers(cases, tmp_path):
    folder = shutil.copytree(cases / "small-plain", tmp_path / "case")
    expected = draw_scenarios(panicum.load_case(folder))
    edit(folder, "counties", id=lambda table: table["id"].replace("county1", "*"))
    edit(folder, "scenarios", county=lambda table: table["county"].replace("county1", "*"))
    edit(folder, "scenarios", dry_supply_t=lambda table: 1000 + table.index)
    write_case(panicum.load_case(folder), tmp_path / "upgraded")
    for source in (folder, tmp_path / "upgraded"):
        drawn = draw_scenarios(panicum.load_case(source).with_settings({}))
        assert (drawn.moisture == expected.moisture).all()
        assert drawn.dry_supply_t.ravel().tolist() == list(range(1000, 1012))


def test_a_case_with_no_cities_sells_no_ethanol(folder):
    (folder / "cities.csv").write_text("id\n")
    settings = folder / "case.toml"
    settings.write_text(settings.read_text().replace("[market]", "[market]\nethanol_demand_l = 0"))
    case = panicum.load_case(folder)
    assert set(case.markets["product"]) == {"biochar"} and case.products["demand"]["ethanol"] == 0
