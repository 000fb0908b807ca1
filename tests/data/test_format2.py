"""What the tables of format 2 mean, what is said of them, and how they are written."""

import numpy as np
import pandas as pd
import pytest

import panicum
from panicum.data.description import describe_case
from panicum.data.reader import load_saved_case
from panicum.data.reading.numbers import readings
from panicum.data.schema.tables import SCHEMA
from panicum.data.writer import write_case

DEGREE_KM = 111.19508


def column_by(table, keys, column):
    return table.set_index(keys)[column].to_dict()


def test_the_case_with_every_table_has_nothing_odd(clean2):
    assert set(clean2.stated_tables()) == set(SCHEMA.tables)
    assert clean2.notices == clean2.warnings == ()
    text = describe_case(clean2)
    assert "straw (90,000 t), wood (20,000 t)" in text and "3 in the table" in text
    assert "0.6 EUR/l, demand 25,000,000 l" in text and "USD" not in text


def test_a_named_feedstock_replaces_the_wildcard_for_that_product_alone(clean2):
    yields = column_by(clean2.chain.yields, ["technology", "feedstock", "product"], "per_dry_t")
    assert yields.pop(("boiler", "wood", "heat")) == 4.5
    assert {key[1:]: value for key, value in yields.items()} == {
        **{("straw", "oil"): 400, ("straw", "char"): 0.2, ("straw", "diesel"): 10},
        **{("wood", "oil"): 450, ("wood", "char"): 0.2, ("wood", "diesel"): 10},
    }


def test_steps_harvests_and_inherited_cells(clean2):
    chain = clean2.chain
    assert chain.supply[["dry_supply_t", "step"]][:2].values.tolist() == [[30000, 1], [10000, 2]]
    assert chain.dry_supply_t.tolist() == [[40000, 20000], [50000, 0], [0, 0]]
    assert chain.harvests["share"].tolist() == [0.25, 0.75, 0, 4.5 / 12, 1.5 / 12, 0.5]
    assert chain.biorefineries["processing_usd_per_t"].tolist() == [50, 45, 12.5, 50]
    assert chain.depots["longitude"].tolist() == [0.5, 0.5, 2]
    assert chain.counties["name"].tolist() == ["Växjö", "north", "idle"]
    assert chain.quality is None


def test_a_mode_has_its_listed_links_or_every_pair_and_max_km_cuts_both(clean2):
    links = dict(list(clean2.chain.links.groupby("mode")))
    km = {m: column_by(rows, ["origin", "destination"], "distance_km") for m, rows in links.items()}
    assert km["rail"] == {("d1", "b1"): 150.5, ("d2", "b1"): 300}
    terms = links["rail"][["usd_per_t", "annual_cost_usd", "capacity_t"]]
    assert terms.values.tolist() == [[2.5, 120000, 60000], [2, 90000, 45000]]
    degrees = {("007", "d1"): 0.5, ("north", "d1"): 0.5, ("north", "d2"): 1, ("idle", "d2"): 1}
    assert km["bales"] == pytest.approx({k: 1.2 * d * DEGREE_KM for k, d in degrees.items()})
    degrees = {("007", "b2"): 0.25, ("north", "b1"): 0.5}
    assert km["direct"] == pytest.approx({k: 1.5 * d * DEGREE_KM for k, d in degrees.items()})
    assert set(links["tanker"]["destination"]) == {"port"} and len(links["tipper"]) == 4


def test_the_narrower_row_of_a_scenario_wins_cell_by_cell(clean2):
    listed = clean2.listed_scenarios()
    assert listed.names == ("average", "dry", "wet")
    assert listed.probabilities.tolist() == [0.5, 0.25, 0.25]
    average, dry, wet = listed
    offered = clean2.chain.is_offered  # 007's straw and wood, then north's straw
    assert listed.dry_supply_t[1][offered].tolist() == [12000, 14000, 30000]
    assert listed.moisture[1][offered].tolist() == [0.1, 0.3, 0.1]
    assert listed.ash[1][offered].tolist() == [0.03, 0.03, 0.09]
    assert listed.moisture[2][offered].tolist() == [0.15, 0.55, 0.15]
    assert np.array_equal(listed.dry_supply_t[0], clean2.chain.dry_supply_t)
    assert (dry.price_factor["oil"], dry.demand_factor["oil"]) == (1.25, 1)
    assert wet.depot_available == {"d1": 1, "d2": 0} and dry.biorefinery_available["b1"] == 0.5
    assert set(average.price_factor.values()) == {1}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"modes.tipper.product": "oil"}, "No link reaches these markets: port (char), farms"),
        ({"products.char.disposal_usd": "none"}, "outlets of char are capped"),
        ({"limits.min_processed_share": 0.1}, "costliest steps"),
        ({"risk.cvar_weight": 0.5}, "demand of oil, char varies"),
        (
            {"risk.cvar_weight": 1, "scenarios.creator": "paper", "scenarios.price_cv": 0.1},
            "buyer's risk",
        ),
    ],
)
def test_each_notice(clean2, settings, words):
    (notice,) = clean2.with_settings(settings).notices
    assert words in notice


@pytest.mark.parametrize(
    "settings",
    [
        {"products.char.disposal_usd": None, "markets.port.demand": None},
        {"risk.cvar_weight": 0.5, "scenarios.creator": "paper"},
        {
            "risk.cvar_weight": 0.5,
            **{f"{table}.*.min_demand_share": 0 for table in ("products", "markets")},
            **{f"{table}.*.demand": None for table in ("products", "markets")},
        },
    ],
)
def test_no_notice_where_its_cause_is_absent(clean2, settings):
    assert clean2.with_settings(settings).notices == ()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"modes.*.max_km": 40}, "110,000 dry t of supply (100.0% of all) is out of reach"),
        ({"modes.rail.max_km": 200}, "no link to a biorefinery that may open: d2"),
        ({"modes.tanker.max_km": 1, "modes.tipper.product": "char"}, "cannot make oil"),
        ({"quality.grinding_loss": 0.1}, "[quality] have no effect"),
        ({"feedstocks.wood.storage_usd_per_t_month": 1}, "cannot keep wood"),
        ({"scenarios.creator": "paper"}, "tables of scenarios are not used"),
    ],
)
def test_each_warning(clean2, settings, words):
    assert words in " ".join(clean2.with_settings(settings).warnings)


def test_a_row_pasted_twice_and_an_id_in_another_case_get_warnings(folder2):
    folder2.append("supply.csv", "north,straw,50000,38").replace("markets.csv", "farms", "Port")
    twice, alike = folder2.load().warnings
    assert "twice for north (straw)" in twice and "look alike: port, Port" in alike


def test_the_optional_tables_may_all_be_absent(folder2):
    for name in (name for name, table in SCHEMA.tables.items() if not table.required):
        folder2.remove(f"{name}.csv")
    case = folder2.load()
    assert (case.scenarios.creator, len(case.chain.seasons)) == ("typical", 1)
    assert set(case.chain.links["mode"]) == {"direct"}
    assert case.warnings == (
        "Nothing is stored, as the year has one season. Give a table of seasons.",
    )


def test_a_size_that_is_the_sum_of_the_others_is_no_total(folder2):
    sizes = "d1,s,0,0.5,1,10\nd1,m,,,2,20\nd1,l,,,3,30\n"
    folder2.write("depots.csv", f"id,size,latitude,longitude,annual_cost_usd,capacity_t\n{sizes}")
    case = folder2.remove("links.csv").remove("outages.csv").load()
    assert case.depots["size"].tolist() == ["s", "m", "l"] and not case.notices


def test_the_fence_around_a_table_of_one_column_is_no_row(folder2):
    case = folder2.write("scenarios.csv", "```csv\nid\ndry\nwet\n```\n").load()
    assert case.listed_scenarios().names == ("dry", "wet")


def test_rows_of_totals_are_skipped(folder2, clean2):
    folder2.append("seasons.csv", "Total,12").append("scenarios.csv", "Total,1")
    case = folder2.append("supply.csv", "Total,,110000,").load()
    assert case.fingerprint() == clean2.fingerprint() and len(case.notices) == 3


@pytest.mark.parametrize(
    ("currency", "text", "numbers"),
    [
        ("EUR", "€12", {12}),
        ("EUR", "-1.234,5 €", {-1234.5}),
        ("EUR", "EUR 12", {12}),
        ("€", "12 EUR", {12}),
        ("EUR", "€1,234", {1234, 1.234}),
        ("EUR", "$12", set()),
        ("USD", "€12", set()),
        ("USD", "$1,234", {1234}),
        ("CAD", "$12", {12}),
        ("CAD", "US$12", set()),
        ("SEK", "1 250 kr", {1250}),
        ("INR", "Rs. 1,25,000", {125000}),
        ("ducats", "12 ducats", {12}),
        ("2020", "2020", {2020}),
    ],
)
def test_money_may_carry_its_own_currencys_mark(currency, text, numbers):
    field = SCHEMA.in_currency(currency).tables["products"]["price_usd"]
    assert set(readings(text, field).values()) == numbers


def test_euros_are_read_in_tables_settings_and_overrides(folder2, clean2):
    folder2.replace("supply.csv", "55.5", "€55.50").replace("case.toml", "= 40", '= "40 €"')
    assert folder2.load({"products.char.price_usd": "€200"}).fingerprint() == clean2.fingerprint()
    assert clean2.with_settings({"limits.budget_usd": "€7"}).limits.budget_usd == 7


def test_the_fingerprint_follows_the_content_and_not_its_order(folder2, clean2):
    def reverse(name):
        header, *rows = folder2.files[name].splitlines()
        folder2.write(name, "\n".join([header, *rows[::-1]]))

    for name in set(folder2.files) - {"case.toml", "seasons.csv"}:
        reverse(name)
    same = folder2.load({"name": "Another", "modes.bales.circuity": 1.2, "risk.cvar_weight": 0})
    assert same.fingerprint() == clean2.fingerprint()
    reverse("seasons.csv")
    changes = {"currency": "SEK", "limits.max_depots": None, "products.heat.demand": 0}
    others = [folder2.load(), *(clean2.with_settings({k: v}) for k, v in changes.items())]
    assert len({case.fingerprint() for case in [clean2, *others]}) == 5


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_what_is_written_reads_back_the_same(clean2, tmp_path, name):
    case = clean2.with_settings({"scenarios.price_cv": {"oil": 0.2, "char": 0.1}})
    write_case(case, tmp_path / name)
    back = panicum.load_case(tmp_path / name)
    assert (back.fingerprint(), back.currency, back.notices) == (case.fingerprint(), "EUR", ())
    assert list(back.scenarios.options["price_cv"]) == ["oil", "char"]
    for table, frame in case.tables().items():
        pd.testing.assert_frame_equal(back.tables()[table], frame)


def test_a_case_that_lists_its_scenarios_gives_them_back(clean2, tmp_path):
    scenarios = clean2.listed_scenarios().subset([1, 2])
    listed = clean2.with_settings({"scenarios.creator": "paper"}).listing(scenarios)
    write_case(listed, tmp_path)
    for case in (listed, load_saved_case(tmp_path)):
        assert case.listed_scenarios().fingerprint() == scenarios.fingerprint()


def test_edits_in_place_are_checked_and_followed(folder2):
    case = folder2.load()
    case.counties.loc["idle", "longitude"] = 9.0
    assert "idle" not in set(case.with_settings({}).chain.links["origin"])
    case.seasons.loc["winter", "months"] = 7.0
    with pytest.raises(panicum.CaseError, match="add up to 12"):
        case.with_settings({})
