from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from panicum import CaseError
from panicum.scenario_creators import draws

MOISTURE = stats.triang(c=0.25, loc=0.145, scale=0.12)
ASH = stats.triang(c=0.5, loc=0.05, scale=0.10)
RAIN_MM = {
    "a": [50, 100, 100, 150],
    "b": [100, 200, 220, 280],
    "c": [10, 10, 10, 50],
    "d": [0, 0, 0, 0],
}
DRAWS = 2000


def draw_scenarios(*arguments):
    """Without the axis of feedstocks, as the case has only one."""
    drawn = draws.draw_scenarios(*arguments)
    fields = ("moisture", "ash", "dry_supply_t")
    return replace(drawn, **{name: getattr(drawn, name)[:, :, 0] for name in fields})


def fits(sample, cdf):
    return stats.kstest(sample, cdf).pvalue > 0.001


def moisture_cdf(humid_probability):
    """A quarter of the triangle lies left of its mode; each side is rescaled to its own chance."""
    return lambda x: np.interp(MOISTURE.cdf(x), [0, 0.25, 1], [0, 1 - humid_probability, 1])


def normal_correlation(first, second):
    return 2 * np.sin(np.pi * stats.spearmanr(first, second).statistic / 6)


@pytest.mark.slow
@pytest.mark.parametrize("creator", ["paper", "correlated"])
def test_each_county_has_the_papers_marginals(four_counties, creator):
    drawn = draw_scenarios(four_counties(), creator, DRAWS)
    for county, humid_probability in enumerate([0.5, 0.2, 1.0, 0.0]):
        assert fits(drawn.moisture[:, county], moisture_cdf(humid_probability))
        assert fits(drawn.ash[:, county], ASH.cdf)
    assert not fits(drawn.moisture[:, 0], MOISTURE.cdf)


def test_paper_draws_independently_and_never_varies_supply(four_counties):
    drawn = draw_scenarios(four_counties(), "paper", DRAWS)
    correlations = np.corrcoef(np.hstack([drawn.moisture, drawn.ash]).T)
    assert abs(correlations - np.eye(8)).max() < 0.08
    assert (drawn.dry_supply_t == [100, 200, 300, 400]).all()


def test_paper_takes_the_chance_of_a_humid_year_from_rain_where_there_is_any(four_counties):
    case = four_counties({county: RAIN_MM[county] for county in "abd"})
    humid = draw_scenarios(case, "paper", DRAWS).moisture > 0.175
    assert humid.mean(axis=0) == pytest.approx([0.25, 0.5, 1.0, 0.0], abs=0.035)


def test_correlation_falls_with_distance_and_supply_keeps_its_mean(four_counties):
    case = four_counties(correlation_km=250, supply_cv=0.4, supply_moisture_correlation=0.6)
    drawn = draw_scenarios(case, "correlated", DRAWS)
    for values in (drawn.moisture, drawn.ash, drawn.dry_supply_t):
        found = [normal_correlation(values[:, 0], values[:, other]) for other in (1, 2, 3)]
        assert found == pytest.approx(np.exp(-np.array([100, 500, 5000]) / 250), abs=0.07)
    supply_t, moisture = drawn.dry_supply_t[:, 0], drawn.moisture[:, 0]
    assert normal_correlation(supply_t, moisture) == pytest.approx(0.6, abs=0.05)
    assert normal_correlation(drawn.ash[:, 0], moisture) == pytest.approx(0, abs=0.07)
    assert drawn.dry_supply_t.mean(axis=0) == pytest.approx([100, 200, 300, 400], rel=0.03)
    assert supply_t.std() == pytest.approx(40, rel=0.08)


def test_correlated_takes_counties_at_one_place_but_not_at_none(four_counties):
    case = four_counties(correlation_km=1e12)
    case.counties.loc["b", "longitude"] = 0.0
    ash = draw_scenarios(case, "correlated", 3).ash
    assert (ash[:, 0] == ash[:, 1]).all()
    case.counties.loc["c", "latitude"] = np.nan
    with pytest.raises(CaseError, match="has none for c"):
        draw_scenarios(case, "correlated")


def test_a_drought_strikes_the_counties_around_any_one(four_counties):
    case = four_counties(drought_probability=0.8, drought_radius_km=450, drought_loss=0.3)
    drawn, plain = (draw_scenarios(case, creator, 300) for creator in ("drought", "paper"))
    stricken = drawn.dry_supply_t < plain.dry_supply_t
    regions, years = np.unique(stricken, axis=0, return_counts=True)
    around = {"none": "0000", "d": "0001", "c": "0110", "a": "1100", "b": "1110"}
    assert ["".join(map(str, region.astype(int))) for region in regions] == [*around.values()]
    assert stats.chisquare(years).pvalue > 0.001
    assert (drawn.dry_supply_t / plain.dry_supply_t)[stricken] == pytest.approx(0.7)
    assert drawn.moisture[stricken].max() <= 0.175 < drawn.moisture.max()
    assert (drawn.moisture == plain.moisture)[~stricken].all() and (drawn.ash == plain.ash).all()


def test_a_drought_needs_every_countys_place(four_counties):
    case = four_counties()
    case.counties.loc["c", "longitude"] = np.nan
    with pytest.raises(CaseError, match=r"creator drought needs .* has none for c"):
        draw_scenarios(case, "drought")


def test_historical_gives_each_year_once(four_counties):
    drawn = draw_scenarios(four_counties(RAIN_MM), "historical")
    assert drawn.names == ("2001", "2002", "2003", "2004")
    assert drawn.probabilities.tolist() == [0.25] * 4
    assert drawn.dry_supply_t.transpose() == pytest.approx(
        np.array([[50, 100, 100, 125], [100, 200, 220, 250], [150, 150, 150, 375], [400] * 4])
    )
    assert (drawn.moisture > 0.175).T.tolist() == [
        [0, 0, 0, 1],
        [0, 0, 1, 1],
        [0, 0, 0, 1],
        [0] * 4,
    ]


def test_the_response_to_rain_is_adjustable(four_counties):
    case = four_counties(RAIN_MM, rain_elasticity=2, max_supply_factor=2)
    assert draw_scenarios(case, "historical").dry_supply_t[:, 0].tolist() == [25, 100, 100, 200]


def test_a_drought_year_chosen_alone_is_still_a_drought(four_counties):
    drawn = draw_scenarios(four_counties(RAIN_MM, first_year=2001, last_year=2001), "historical")
    assert (drawn.names, drawn.dry_supply_t[0, 0]) == (("2001",), 50)


@pytest.mark.slow
def test_resampled_years_are_equally_likely_and_shared_by_all_counties(four_counties):
    drawn = draw_scenarios(four_counties(RAIN_MM), "historical", DRAWS)
    years, counts = np.unique(drawn.dry_supply_t.round(), axis=0, return_counts=True)
    assert len(years) == 4
    assert stats.chisquare(counts).pvalue > 0.001
    assert "with replacement" in drawn.notices[0]
    asked = draw_scenarios(four_counties(RAIN_MM, resample=True), "historical", 4)
    assert (asked.moisture == drawn.moisture[:4]).all()


@pytest.mark.parametrize(
    ("rain_mm", "keys", "message"),
    [
        (None, {}, "panicum download STATES"),
        ({**RAIN_MM, "b": [1, 2, 3]}, {}, "county b in 2004"),
        (RAIN_MM, {"first_year": 2020}, "runs from 2001 to 2004"),
    ],
)
def test_historical_invents_no_rain(four_counties, rain_mm, keys, message):
    with pytest.raises(CaseError, match=message):
        draw_scenarios(four_counties(rain_mm, **keys), "historical")


@pytest.mark.slow
def test_prices_are_lognormal_around_the_cases_own(four_counties):
    case = four_counties(price_cv={"ethanol": 0.2, "biochar": 0.5}, price_correlation=-0.6)
    drawn = draw_scenarios(case, "paper", DRAWS)
    ethanol, biochar = drawn.price_factor[:, :2].T
    for factors, cv in [(ethanol, 0.2), (biochar, 0.5)]:
        law = stats.lognorm(s=np.sqrt(np.log(1 + cv**2)), scale=1 / np.sqrt(1 + cv**2))
        assert (law.mean(), law.std()) == pytest.approx((1, cv))
        assert fits(factors, law.cdf)
    assert np.corrcoef(np.log(ethanol), np.log(biochar))[0, 1] == pytest.approx(-0.6, abs=0.05)
    assert normal_correlation(ethanol, drawn.moisture[:, 0]) == pytest.approx(0, abs=0.07)


def test_an_elasticity_by_feedstock_must_name_a_feedstock(four_counties):
    case = four_counties(RAIN_MM, rain_elasticity={"switchgras": 0})
    with pytest.raises(CaseError, match="Did you mean switchgrass"):
        draw_scenarios(case, "historical")
