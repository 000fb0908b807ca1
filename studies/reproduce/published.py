"""The paper's chain and what it reports, and the rules by which our results are judged.

Keith and Castillo-Villar, Energies 16, 4070 (2023), doi:10.3390/en16104070, sections 3 and 4.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.text import amount, count, listed, percent, usd, usd_short
from panicum.data.chain import Chain
from panicum.reports.story import item_usd
from panicum.results.result import Result
from panicum.results.tables import OPERATING_GROUPS

# What the study's files call the prices that it changes.
ETHANOL, COAL = "ethanol_price_usd_per_l", "coal_price_usd_per_t"
FARM_GATE = "biomass_price_usd_per_dry_t"
_UNITS = {"ethanol": "l", "biochar": "t"}

TOTAL_USD = 4_835_050_875
OWN_USD = 2_932_084_423  # "investment and operation"
THIRD_PARTY_USD = 1_902_966_452
THIRD_PARTY_SHARE = 0.39
SHARES_OF_OWN = {"biorefineries": 0.70, "transport and handling": 0.27, "depots": 0.03}
DEPOTS, BIOREFINERIES, DRY_TONNES, GAP = 33, 10, 8_050_000, 0.025
NETWORK = (254, 33, 167, 17, 10, 20)
COAL_CHANGES = (-0.5, 3.0)  # neither changes the tonnage
ETHANOL_CHANGES = (0.4, -0.015, -0.07)  # changes nothing; lowers the tonnage; stops production
VERDICTS = REPRODUCED, DIFFERENT, FITTED = "reproduced", "different", "fitted by construction"
_CLOSE = 0.01
_FITTED_WHY = (
    "The ethanol demand and quality costs of the Texas cases were fitted to the published totals, "
    "so agreement shows consistency and confirms nothing."
)
Results = Mapping[tuple[str, float], Result]


def require_paper_chain(chain: Chain) -> None:
    """Limits, floors and sizes may be added, as rules may. They leave the findings a meaning."""
    products, modes = chain.products, chain.modes
    from_depots = modes[modes["origin"] == "depot"]
    is_direct = (modes["origin"] == "county") & (modes["destination"] == "biorefinery")
    demanded = products.loc[products["demand"].notna(), "unit"].str.lower().to_dict()
    departures = {
        "no demand for ethanol in l and for biochar in t": not _UNITS.items() <= demanded.items(),
        "other products": bool(set(products.index) - {*_UNITS, "biodiesel"}),
        "several feedstocks": len(chain.feedstocks) > 1,
        "supply curves": (chain.supply["step"] > 1).any(),
        "seasons": len(chain.seasons) > 1,
        "no depots": chain.depots.empty,
        "haulage straight to biorefineries": is_direct.any(),
        "links from depots that need no contract": from_depots["annual_cost_usd"].isna().any(),
        f"money in {chain.currency}": chain.currency != "USD",
    }
    if found := [departure for departure, applies in departures.items() if applies]:
        raise CaseError(
            "reproduce judges the findings of one paper, and needs that paper's chain: one "
            "feedstock, taken through depots and by unit train to make ethanol and biochar, in US "
            f"dollars. This case has {listed(found)}. To vary its prices, use sweep."
        )


class Finding(NamedTuple):
    finding: str
    paper: str
    ours: str
    verdict: str
    rule: str
    note: str = ""


def judge(results: Results, litre: pd.DataFrame) -> pd.DataFrame:
    base = results[ETHANOL, 0.0]
    findings = [*_totals(base), *_design(base), *_sensitivities(results), *_litre(litre)]
    return pd.DataFrame(findings)


def stated_tonnes(key: str) -> dict[float, float]:
    """The points of the paper's Figure 5 that its text gives, by the change in this price."""
    if key == COAL:
        return dict.fromkeys((0.0, *COAL_CHANGES), DRY_TONNES)
    rise, _, stop = ETHANOL_CHANGES
    return {stop: 0, 0.0: DRY_TONNES, rise: DRY_TONNES}


def cost_groups(result: Result) -> pd.DataFrame:
    """The paper's Figure 4, and ours. The paper's parts are its rounded shares of its total."""
    paper = {group: share * OWN_USD for group, share in SHARES_OF_OWN.items()}
    paper["third parties"] = THIRD_PARTY_USD
    costs = result.costs.replace({"group": {"sales": "other"}})  # The paper sells nothing.
    groups = costs["group"].replace(list(OPERATING_GROUPS), "transport and handling")
    ours = costs["cost_usd"].groupby(groups, sort=False).sum().to_dict()
    frame = pd.DataFrame({"paper_usd": paper, "ours_usd": ours})
    return frame.fillna(0.0).rename_axis("group").reset_index()


def _verdict(agrees: bool, if_so: str = REPRODUCED) -> str:
    return if_so if agrees else DIFFERENT


def _near(
    finding: str, paper: float, ours: float, show: Callable[[float], str], if_so: str, note: str
) -> Finding:
    excess = ours / paper - 1
    shown = f"{show(ours)} ({'+' if excess >= 0 else ''}{percent(excess)})"
    verdict = _verdict(abs(excess) <= _CLOSE, if_so)
    return Finding(finding, show(paper), shown, verdict, "within 1%", note)


def _totals(base: Result) -> Iterator[Finding]:
    chain = base.case.chain
    outlets = (chain.markets[chain.markets["product"] == each] for each in ("biochar", "ethanol"))
    places = (chain.counties, chain.depot_ids, chain.site_ids, *outlets)
    network = tuple(map(len, (*places, base.scenarios.names)))
    paper, ours = (", ".join(map(str, sizes)) for sizes in (NETWORK, network))
    note = "Counties, depot sites, biorefinery sites, coal plants, cities, scenarios: all inputs."
    yield Finding("Network", paper, ours, _verdict(network == NETWORK, FITTED), "equal", note)

    groups = cost_groups(base).set_index("group")["ours_usd"]
    total_usd, bought_usd = groups.sum(), groups["third parties"]
    own_usd = total_usd - bought_usd - item_usd(base, "risk premium")
    yield _near("Total cost", TOTAL_USD, total_usd, usd, FITTED, _FITTED_WHY)
    yield _near("Investment and operation", OWN_USD, own_usd, usd, FITTED, _FITTED_WHY)
    yield _near("Bought from third parties", THIRD_PARTY_USD, bought_usd, usd, FITTED, _FITTED_WHY)
    shares = [("Third parties, of the total", THIRD_PARTY_SHARE, bought_usd, total_usd)]
    for group, share in SHARES_OF_OWN.items():
        shares.append(
            (f"{group.capitalize()}, of investment and operation", share, groups[group], own_usd)
        )
    for finding, share, part_usd, whole_usd in shares:
        found = part_usd / whole_usd if whole_usd else 0.0
        verdict = _verdict(abs(found - share) <= _CLOSE, FITTED)
        yield Finding(
            finding, f"{share:.0%}", f"{found:.1%}", verdict, "within 1 point", _FITTED_WHY
        )


def _design(base: Result) -> Iterator[Finding]:
    note = "The paper's supply by county is unpublished; this depends on ours filling the depots."
    for finding, paper, ours in (
        ("Depots built", DEPOTS, len(base.depots)),
        ("Biorefineries built", BIOREFINERIES, len(base.biorefineries)),
    ):
        yield Finding(finding, str(paper), str(ours), _verdict(ours == paper), "equal", note)
    yield _near("Dry tonnes", DRY_TONNES, base.dry_tonnes or 0.0, amount, REPRODUCED, note)
    verdict = _verdict(base.gap is not None and base.gap <= GAP)
    note = ""
    if base.saving_usd and base.saving_usd > 0 and base.upper_bound_usd:
        share = GAP * base.upper_bound_usd / base.saving_usd
        note = f"A gap of 2.5% would be {percent(share)} of all that this design saves."
    yield Finding("Certified gap", percent(GAP), percent(base.gap), verdict, "no wider", note)


def _sensitivities(results: Results) -> Iterator[Finding]:
    base_t = results[ETHANOL, 0.0].dry_tonnes or 0.0
    unchanged = ("tonnage unchanged", "within 1%", lambda t: abs(t - base_t) <= _CLOSE * base_t)
    lower = ("tonnage falls", "down by over 1%", lambda t: t < (1 - _CLOSE) * base_t)
    stopped = ("production stops", "under 1 tonne", lambda t: t < 1)
    claims = [((COAL, change), unchanged) for change in COAL_CHANGES]
    for change, claim in zip(ETHANOL_CHANGES, (unchanged, lower, stopped), strict=True):
        claims.append(((ETHANOL, change), claim))
    for (key, change), (paper, rule, holds) in claims:
        result = results[key, change]
        tonnes = result.dry_tonnes or 0.0
        yield Finding(
            f"{key.partition('_')[0].capitalize()} price {100 * change:+g}%",
            paper,
            f"{amount(tonnes)} t, {count(len(result.biorefineries), 'biorefinery')}",
            _verdict(base_t > 0 and holds(tonnes)),  # What never started cannot stay or stop.
            rule,
            _how_sure(result) + (_where_it_falls(results, holds) if paper == lower[0] else ""),
        )


def _how_sure(result: Result) -> str:
    if result.upper_bound_usd is None or result.lower_bound_usd is None:
        return "This solve proved no bound."
    slack = usd_short(result.upper_bound_usd - result.lower_bound_usd)
    return f"The best design found. None is cheaper by more than {slack} a year."


def _where_it_falls(results: Results, has_fallen: Callable[[float], bool]) -> str:
    falls = [
        change
        for (key, change), result in results.items()
        if key == ETHANOL and change < 0 and has_fallen(result.dry_tonnes or 0.0)
    ]
    if not falls:
        return ""
    return f" Of the cuts tried, the least that lowers the tonnage is {100 * max(falls):.3g}%."


def _litre(litre: pd.DataFrame) -> Iterator[Finding]:
    costs = litre.set_index("item")["at_full_capacity_usd_per_l"].clip(lower=0)
    if costs.sum() > 0:
        share = costs.reindex(["biorefineries", "processing"]).sum() / costs.sum()
        yield Finding(
            "Biorefineries, of a litre's cost",
            "most",
            f"{share:.0%}",
            _verdict(share > 0.5),
            "over half",
            "At full capacity, with processing. This is arithmetic on the case's unit costs.",
        )
