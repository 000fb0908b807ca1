"""Warnings about settings that are legal, but leave nothing to build or change nothing."""

import pytest

from panicum import load_case, make_case


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"products.ethanol.price_usd": 0.5}, "nothing can pay"),
        ({"supply.*.price_usd_per_dry_t": 400}, "nothing can pay"),
        ({"products.biochar.demand": 0}, "Nothing can be produced"),
        ({"modes.rail.circuity": 3}, "modes.rail.circuity has no effect"),
        ({"supply.*.dry_supply_t": "+10%"}, "dry_supply_t has no effect"),
    ],
)
def test_a_setting_is_warned_of(cases, settings, words):
    case = load_case(cases / "small-drought")
    links = case.chain.links.query("mode == 'rail'")
    case = make_case(case.stated_settings(), **case.stated_tables() | {"links": links})
    assert words not in " ".join(case.warnings)
    assert words in " ".join(case.with_settings(settings).warnings)


def test_a_cap_that_the_supply_cannot_fill_is_not_remarked_on():
    assert load_case("example").notices == ()
    (notice,) = load_case("example", {"products.biochar.demand": 1000}).notices
    assert "The outlets of biochar are capped" in notice
