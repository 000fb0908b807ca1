"""Values that carry labels go to the counties that they name."""

import re

import numpy as np
import pandas as pd
import pytest

from panicum import CaseError, Scenario
from panicum.scenario_creators.draws import draw_scenarios

FIPS = ["48001", "48003", "01005", "48007"]
HARVEST = pd.Series([4000, 3000, 2000, 1000], index=[48007, 1005, 48003, 48001])


@pytest.fixture(scope="module")
def supply_t(four_counties):
    """What each county gets, in the case's order, from a value that a creator returns."""
    usual = four_counties(ids=FIPS)

    def read(value, ids=None):
        case = four_counties(ids=ids) if ids else usual
        drawn = draw_scenarios(case, lambda case, index, rng: Scenario(dry_supply_t=value), 1)
        return drawn.dry_supply_t.ravel().tolist()

    return read


@pytest.mark.parametrize(
    "value",
    [
        HARVEST,
        HARVEST.set_axis(HARVEST.index.astype(float)),
        HARVEST.set_axis(pd.CategoricalIndex(HARVEST.index)),
        HARVEST.set_axis(FIPS[::-1]).astype("Int64"),
        HARVEST.to_dict(),
        {np.int32(48007): 4000, "01005": 3000, 48003.0: 2000, "48001": np.float32(1000)},
        HARVEST.to_frame("dry_t"),
        HARVEST.to_frame(2011).T,
        pd.Series([1000, 2000, 3000, 4000]),
    ],
)
def test_each_county_gets_its_own_value(supply_t, value):
    assert supply_t(value) == [1000, 2000, 3000, 4000]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (HARVEST.rename({48003: 48030}), "no county '48030'; there is no value for '48003'. Did"),
        (HARVEST.rename({48003: 48001}), "several values for '48001'"),
        (HARVEST.rename({48003: np.nan}), "no county 'nan'"),
        (HARVEST.iloc[:3].to_dict(), "no value for '48001'"),
        ({**HARVEST, 40001: 5}, "no county '40001'"),
        ({0: 1, 1: 2, 2: 3, 3: 4}, "the key '0'"),
        (HARVEST.reset_index(drop=True).sort_values(), "Index it by county id"),
        (HARVEST.set_axis(["Anderson", "Andrews", "Barbour", "Aransas"]), "no county 'Anderson'"),
        (HARVEST.reset_index(), "a table of 2 columns"),
        (pd.Series([1, 2, 3]), "has 3 values"),
    ],
)
def test_labels_that_do_not_match_are_refused(supply_t, value, message):
    with pytest.raises(CaseError, match=f"dry_supply_t .*{re.escape(message)}"):
        supply_t(value)


def test_counties_numbered_from_zero_are_never_confused_with_positions(supply_t):
    ids, values = ["3", "2", "1", "0"], [10, 11, 12, 13]
    assert supply_t(pd.Series(values).rename_axis("id"), ids) == [13, 12, 11, 10]
    assert supply_t(pd.Series(values), ids[::-1]) == values
    with pytest.raises(CaseError, match="If the numbers are ids"):
        supply_t(pd.Series(values), ids)


def test_a_misspelt_label_names_the_creator(four_counties):
    def draw(case, index, rng):
        return Scenario(pd.Series(0.2, index=["a", "b", "c", "dd"]), 0.1)

    with pytest.raises(CaseError, match=r"creator draw, .*moisture .*Did you mean 'd' for 'dd'"):
        draw_scenarios(four_counties(), draw)
