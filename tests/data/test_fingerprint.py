"""A release that adds a key or a column must still know the checkpoints of earlier ones."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import panicum
from panicum.data.schema.fields import Field

TOLL = Field("toll_usd_per_t", "a later addition", "USD/t", default=0.0, required=False)


@pytest.mark.parametrize(("toll", "is_same"), [(0.0, True), (2.0, False)])
def test_a_new_key_counts_only_away_from_its_default(monkeypatch, toll, is_same):
    case = panicum.load_case("example")
    before = case.fingerprint()
    monkeypatch.setitem(case.schema.keys["storage"], TOLL.name, TOLL)
    monkeypatch.setitem(case.schema.fields, f"storage.{TOLL.name}", TOLL)
    storage = SimpleNamespace(**vars(case.storage), toll_usd_per_t=toll)
    assert (replace(case, storage=storage).fingerprint() == before) == is_same


@pytest.mark.parametrize(("toll", "is_same"), [(0.0, True), (float("nan"), True), (2.0, False)])
def test_a_new_column_counts_only_away_from_its_default(monkeypatch, toll, is_same):
    case = panicum.load_case("example")
    before = case.fingerprint()
    depots = case.schema.tables["depots"]
    monkeypatch.setitem(
        case.schema.tables, "depots", replace(depots, fields=(*depots.fields, TOLL))
    )
    case.depots[TOLL.name] = toll
    assert (case.fingerprint() == before) == is_same
