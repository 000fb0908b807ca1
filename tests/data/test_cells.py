"""Settings that reach cells, as TABLE.ID.COLUMN, and cases that are made in Python."""

import re
import tomllib

import pandas as pd
import pytest

import panicum
from panicum.data.writer import copy_case


def test_a_figure_a_percentage_and_a_blank(clean2):
    case = clean2.with_settings(
        {
            "products.oil.price_usd": "0.75",
            "supply.*.price_usd_per_dry_t": "+20%",
            "feedstocks.wood.moisture": "40%",
            "feedstocks.straw.moisture": "-50%",
            "Depots.d1.Status": "Closed",
            "markets.*.demand": "-10%",
            "modes.bales.max_km": "none",
        }
    )
    assert case.products["price_usd"].tolist() == [0.75, 200, 0.1, 35]
    assert case.supply["price_usd_per_dry_t"].tolist() == pytest.approx([66.6, 42, 50.4, 45.6])
    assert case.feedstocks["moisture"].tolist() == [0.075, 0.4]
    assert case.depots["status"].tolist() == ["closed", "closed", "candidate"]
    assert case.markets["demand"].fillna(-1).tolist() == [-1, 4500, 7200]
    assert (case.chain.links["mode"] == "bales").sum() == 6
    assert clean2.products.loc["oil", "price_usd"] == 0.6


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("product.oil.price_usd", 1, "Did you mean products?"),
        ("products.oil.price", 1, "Did you mean price_usd?"),
        ("products.oill.price_usd", 1, 'no id "oill". Did you mean "oil"?'),
        ("products.price_usd", 1, "write products.ID.COLUMN"),
        ("supply.north.dry_supply_t", 1, "Write supply.*.dry_supply_t"),
        ("products.oil.price_usd", "20%", "expected a number (EUR/unit)"),
        ("products.oil.price_usd", None, "expected a number"),
        ("products.heat.demand", "+5%", "all blank"),
        ("feedstocks.*.moisture", "+100%", "gives 1; expected a fraction"),
        ("seasons.winter.months", 5, "add up to 12"),
        ("scenarios.price_cv.oil", 0.2, "scenarios.price_cv={"),
    ],
)
def test_a_wrong_cell_is_refused(clean2, key, value, words):
    with pytest.raises(panicum.CaseError, match=re.escape(words)):
        clean2.with_settings({key: value})


@pytest.mark.parametrize(
    ("changes", "d1_t", "d2_t"),
    [
        ([("*", "+50%"), ("d2", 10), ("*", "+100%")], 120000, 20),
        ([("d2", "+50%"), ("*", 10), ("d2", "+100%")], 10, 20),
        ([("d2", 10), ("*", "+50%"), ("d2", "+100%")], 60000, 30),
    ],
)
def test_the_recorded_overrides_repeat_a_series_of_changes(clean2, changes, d1_t, d2_t):
    case = clean2
    for id_, value in changes:
        case = case.with_settings({f"depots.{id_}.capacity_t": value})
    for each in (case, clean2.with_settings(case.overrides)):
        assert each.depots["capacity_t"][[0, 2]].tolist() == [d1_t, d2_t]


def test_a_copy_holds_the_changed_cells_and_the_comments(folder2, tmp_path):
    settings = {"biorefineries.b1.capacity_t": "+10%"}
    copy = copy_case(folder2.path, tmp_path / "copy", settings=settings)
    changed = folder2.load(settings).fingerprint()
    assert panicum.load_case(copy).fingerprint() == changed != folder2.load().fingerprint()
    assert "on the equator" in (copy / "case.toml").read_text()


@pytest.fixture
def frames(folder2):
    return {path.stem: pd.read_csv(path) for path in folder2.path.glob("*.csv")}


def test_make_case_gives_what_the_files_give(folder2, clean2, frames):
    settings = tomllib.loads(folder2.files["case.toml"])
    frames["feedstocks"] = frames["feedstocks"].set_index("id")
    assert panicum.make_case(settings, **frames).fingerprint() == clean2.fingerprint()
    again = panicum.make_case(clean2.stated_settings(), **clean2.tables())
    assert again.fingerprint() == clean2.fingerprint()


def test_make_case_lists_every_fault(frames):
    frames["supply"].loc[1, "dry_supply_t"] = -1
    frames |= {"yield": frames.pop("yields"), "modes": "trucks", "outages": pd.DataFrame()}
    with pytest.raises(panicum.CaseError) as caught:
        panicum.make_case({"limits": {"max_depot": 1}}, **frames)
    found = {(fault.file, fault.row, fault.column or fault.key) for fault in caught.value.faults}
    assert found == {
        (None, None, "limits.max_depot"),
        ("supply", 3, "dry_supply_t"),
        *((name, None, None) for name in ("yield", "yields", "modes")),
    }
