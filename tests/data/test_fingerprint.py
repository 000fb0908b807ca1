"""A release that adds a key or a column must still know the checkpoints of earlier ones."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import panicum
from panicum.data.format1.schema import KEYS, TABLES
from panicum.data.schema.fields import Field

TOLL = Field("toll_usd_per_t", "a later addition", "USD/t", default=0.0, required=False)


@pytest.mark.parametrize(("toll", "is_same"), [(0.0, True), (2.0, False)])
def test_a_new_key_counts_only_away_from_its_default(monkeypatch, toll, is_same):
    case = panicum.load_case("example")
    before = case.fingerprint()
    monkeypatch.setitem(KEYS["transport"], TOLL.name, TOLL)
    transport = SimpleNamespace(**vars(case.transport), toll_usd_per_t=toll)
    assert (replace(case, transport=transport).fingerprint() == before) == is_same


@pytest.mark.parametrize(("toll", "is_same"), [(0.0, True), (float("nan"), True), (2.0, False)])
def test_a_new_column_counts_only_away_from_its_default(monkeypatch, toll, is_same):
    case = panicum.load_case("example")
    before = case.fingerprint()
    depots = TABLES["depots"]
    monkeypatch.setitem(TABLES, "depots", replace(depots, fields=(*depots.fields, TOLL)))
    case.depots[TOLL.name] = toll
    assert (case.fingerprint() == before) == is_same
