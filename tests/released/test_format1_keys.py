"""The keys, columns and defaults of format 1, and the fingerprints that checkpoints hold."""

from pathlib import Path

import pytest
import tomli_w

import panicum

FORMAT_1 = Path(__file__).parents[1] / "format1"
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


def load(folder, settings, optional_columns):
    (folder / "case.toml").write_text(tomli_w.dumps(settings))
    for name, (required, others) in ROWS.items():
        row = required | others if optional_columns else required
        (folder / f"{name}.csv").write_text(
            f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"
        )
    return panicum.load_case(folder)


def settings_of(case):
    return {
        section: {key: getattr(getattr(case, section), key) for key in keys}
        for section, keys in DEFAULTS.items()
    }


def tables_of(case):
    return {name: getattr(case, name.replace("scenarios", "scenario_table")) for name in ROWS}


def test_defaults(tmp_path, unchanged):
    case = load(tmp_path, {"format": 1}, optional_columns=False)
    assert settings_of(case) == DEFAULTS
    assert case.name == tmp_path.name
    unchanged("format1.tables with defaults", tables_of(case), tolerance=0)
    unchanged("format1.fingerprint with defaults", case.fingerprint())


def test_every_key_and_column_is_read(tmp_path, unchanged):
    settings = {
        section: {key: 0.5 * default + 0.125 for key, default in keys.items()}
        for section, keys in DEFAULTS.items()
        if section != "scenarios"
    } | {"scenarios": {"creator": "table", "count": 1, "seed": 9}}
    case = load(tmp_path, {"format": 1, "name": "Full", **settings}, optional_columns=True)
    assert settings_of(case) == settings
    assert (case.name, case.ethanol_demand_l, case.biochar_demand_t) == ("Full", 4000, 500)
    for name, table in tables_of(case).items():
        required, others = ROWS[name]
        assert table.iloc[0].to_dict().items() >= (required | others).items()
    unchanged("format1.fingerprint with every key", case.fingerprint())


@pytest.mark.parametrize("name", ["example", "texas"])
def test_fingerprints_of_the_bundled_cases(name, unchanged):
    unchanged(f"format1.fingerprint of {name}", panicum.load_case(name).fingerprint())


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_a_saved_case_has_the_fingerprint_that_its_checkpoint_holds(name):
    case = panicum.load_case(FORMAT_1 / name)
    assert case.name == "Small, demand"
    assert case.fingerprint() == "49886c88627af69335a76acb56f986ab3d4fbf1a56badfc3b15b612a75119e5c"
