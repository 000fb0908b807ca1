"""A case keeps the origins of its inputs, and never claims one for a value that has changed."""

from functools import cache

import pytest

from panicum import CaseError, load_case, make_case
from panicum.data.reading.sources import BUNDLED
from panicum.data.writer import copy_case, write_case

PRICE = "products.pellets.price_usd"
TEXT = 'a "quote", <b>, # and \\ on\ntwo lines: é'


@cache
def forestry():
    return load_case("forestry")


def stating(origins):
    return make_case({"currency": "EUR", "origins": origins}, **forestry().tables())


@pytest.fixture(scope="module")
def case():
    price_usd = float(forestry().products["price_usd"]["pellets"])
    return stating(
        {
            "counties": "Public",
            "supply": {"kind": "public", "source": TEXT},
            "modes.usd_per_t": {"kind": "assumed", "caveat": "Freight is a guess."},
            PRICE: {"kind": "paper", "value": price_usd, "caveat": "It is a penalty."},
        }
    )


@pytest.mark.parametrize("name", ["folder", "case.xlsx"])
def test_origins_are_written_and_read_back(case, tmp_path, name):
    write_case(case, tmp_path / name)
    assert load_case(tmp_path / name).origins == case.origins
    assert case.origins["supply"] == {"kind": "public", "source": TEXT}


def test_origins_are_no_part_of_the_problem(case):
    assert case.fingerprint() == stating({}).fingerprint()
    assert case.scenarios.options == {}


def test_a_replaced_input_is_the_users_own(case):
    changed = case.with_settings({"modes.*.usd_per_t": "+5%", "supply.*.dry_supply_t": 9}).origins
    assert "caveat" not in changed["modes.usd_per_t"]
    kinds = {name: origin["kind"] for name, origin in changed.items()}
    assert kinds == {"counties": "public", "supply": "public", PRICE: "paper"} | {
        "modes.usd_per_t": "own",
        "supply.dry_supply_t": "own",
    }


def test_an_origin_with_a_value_holds_only_for_that_value(case):
    assert case.with_settings({PRICE: "+0%"}).origins == case.origins
    assert case.with_settings({"products.*.price_usd": 1}).origins[PRICE]["kind"] == "own"
    edited = case.with_settings({})
    edited.products.loc["pellets", "price_usd"] = 1
    assert edited.origins[PRICE]["kind"] == "own"


def test_a_copy_with_other_values_does_not_keep_their_origins(tmp_path):
    copy = load_case(copy_case("forestry", tmp_path / "copy", settings={PRICE: 1}))
    assert (copy.origins[PRICE]["kind"], copy.origins["products"]["kind"]) == ("own", "assumed")


def test_a_dotted_key_needs_no_quotes(tmp_path):
    file = copy_case("forestry", tmp_path / "copy") / "case.toml"
    file.write_text(f'{file.read_text().partition("[origins]")[0]}[origins]\n{PRICE} = "own"\n')
    assert load_case(file).origins == {PRICE: {"kind": "own"}}


@pytest.mark.parametrize(
    ("name", "origin", "advice"),
    [
        ("suply", "public", "Did you mean supply"),
        ("supply.cost", "public", "supply has no cost"),
        ("supply.north.dry_supply_t", "public", "rows have ids"),
        ("supply", "the census", "kind must be one of"),
        ("supply", {"kind": "own", "note": "x"}, "has no note"),
        ("supply", {"kind": "own", "source": 3}, "must be text"),
        ("supply", {"kind": "own", "value": 3}, "Only a key or a column"),
        (PRICE, {"kind": "own", "value": "high"}, "must be a number"),
    ],
)
def test_a_faulty_origin_is_refused_by_name(name, origin, advice):
    with pytest.raises(CaseError, match=f"origins.{name}.*{advice}"):
        stating({name: origin})


@pytest.mark.parametrize("name", [path.parent.name for path in BUNDLED.glob("*/case.toml")])
def test_a_bundled_case_states_the_origin_of_every_table(name):
    case = load_case(name)
    assert {origin["kind"] for origin in case.origins.values()} <= {"paper", "public", "assumed"}
    assert set(case.stated_tables()) <= set(case.origins)
