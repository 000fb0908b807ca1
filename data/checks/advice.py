"""What is legal in a case, but may not be meant."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.text import some_of
from panicum.data.chain import Chain, usable
from panicum.data.checks.places import odd_links, outliers
from panicum.data.reading.spelling import plain
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.fields import EVERY
from panicum.data.schema.tables import QUALITY_KEYS, SCHEMA

if TYPE_CHECKING:
    from panicum.data.case import Case


def notices(case: "Case") -> Iterator[str]:
    chain = case.chain
    markets, routes = chain.markets, chain.routes()
    reached = list(zip(routes["market"], routes["product"], strict=True))
    is_reached = pd.MultiIndex.from_frame(markets[["id", "product"]]).isin(reached)
    if len(cut_off := markets[~is_reached]):
        counts = " Their demand counts all the same." * bool((cut_off["demand"] > 0).any())
        names = some_of(cut_off["id"] + " (" + cut_off["product"] + ")")
        yield f"No link reaches these markets: {names}.{counts}"
    if capped := _capped_by_products(chain):
        yield (
            f"The outlets of {some_of(capped)} are capped, and with no disposal_usd none can be "
            "thrown away. A plant must then stop when they are full, whatever else it makes."
        )
    if chain.limits.min_processed_share and (chain.supply["step"] > 1).any():
        yield (
            "limits.min_processed_share is a share of all the supply on offer, so the costliest "
            "steps of the supply curves count too."
        )
    yield from buyers_risk(chain, _varying_products(case))
    yield from _sizes_beside_open_ones(chain)
    yield from map(str, odd_links(case.tables()))


def _sizes_beside_open_ones(chain: Chain) -> Iterator[str]:
    for name, plant in (("depots", ["id"]), ("biorefineries", ["id", "technology"])):
        sites = getattr(chain, name)
        is_open = sites["status"] == "open"
        barred = sites[sites["status"] == "candidate"].merge(sites.loc[is_open, plant])
        if len(barred):
            yield (
                f"These sizes of {name} can never be built, as another size is open and a site has "
                f"only one: {some_of(barred['id'] + ' (' + barred['size'] + ')')}. To state an "
                "extension, give it an id of its own at the same place, with the same links, and "
                "only the added capacity and cost. Or make both sizes candidates."
            )


def alike_scenarios(scenarios: ScenarioSet) -> Iterator[str]:
    arrays = (getattr(scenarios, name) for name in scenarios.ARRAYS)
    if len(scenarios) > 1 and all((values == values[0]).all() for values in arrays):
        yield (
            f"The {len(scenarios):,} scenarios are all alike, so the design allows for no "
            "uncertainty. Listed scenarios differ by their rows in scenario_supply, "
            "scenario_markets and outages."
        )


def buyers_risk(chain: Chain, varying: Collection[str]) -> Iterator[str]:
    """The notice of CVaR beside a valued demand, given the products whose factors vary."""
    products, markets = chain.products, chain.markets.dropna(subset="demand")
    is_valued = products["demand"].notna() | products["id"].isin(markets["product"])
    names = [name for name in products.loc[is_valued, "id"] if name in varying]
    if chain.risk.cvar_weight and names:
        yield (
            f"The price or the demand of {some_of(names)} varies, and what is not made counts as "
            "bought. So CVaR measures the buyer's risk, for whom high prices are the bad years. "
            "For a producer's risk, state no demand."
        )


def warnings(case: "Case") -> Iterator[str]:
    chain = case.chain
    yield from _stranded(chain)
    yield from _stuck_products(chain)
    yield from _nothing_pays(case)
    yield from _without_effect(case)
    yield from _replaced_overrides(case)
    yield from _repeats(case)
    if case.scenarios.creator == "table" and not case.scenarios.has_uncertain_prices:
        yield from alike_scenarios(case.listed_scenarios())
    yield from _odd_places(chain)


def _odd_places(chain: Chain) -> Iterator[str]:
    places = {name: getattr(chain, name) for name in SCHEMA.places}
    for name, far in outliers(places, SCHEMA).items():
        if len(far):
            ids = some_of(places[name].loc[far.index, "id"].unique())
            yield (
                f"These {name} lie over {far['km'].min():,.0f} km from the other places; "
                f"check their coordinates and signs: {ids}."
            )
    counties, rain = chain.counties["id"], chain.precipitation
    if rain is not None and len(missing := counties[~counties.isin(rain["county"])]):
        yield f"The table of precipitation has no row for {some_of(missing)}."


def _capped_by_products(chain: Chain) -> list[str]:
    """Those made beside a product of more worth, and of which only so much can leave the plant."""
    products, made = chain.products, chain.yields[chain.yields["per_dry_t"] > 0]
    worth_usd = made["per_dry_t"] * made["product"].map(products["price_usd"])
    most_usd = worth_usd.groupby([made["technology"], made["feedstock"]]).transform("max")
    by_product = chain.markets["demand"].fillna(float("inf")).groupby(chain.markets["product"])
    caps = pd.concat([products["demand"], by_product.sum()], axis=1).min(axis=1)
    best_yields = made.groupby(["product", "feedstock"])["per_dry_t"].max().reset_index()
    supply_t = chain.supply.groupby("feedstock")["dry_supply_t"].sum()
    most = best_yields["per_dry_t"] * best_yields["feedstock"].map(supply_t)
    most = most.groupby(best_yields["product"]).sum()
    is_capped = products["id"].map(caps) < products["id"].map(most)
    is_by_product = products["id"].isin(made.loc[worth_usd < most_usd, "product"])
    return products.loc[is_by_product & is_capped & products["disposal_usd"].isna(), "id"].tolist()


def _varying_products(case: "Case") -> set[str]:
    """As far as the settings and tables tell. Only its draws tell for a user's creator."""
    spreads = case.scenarios.options.get("price_cv")
    spreads = spreads if isinstance(spreads, dict) else dict.fromkeys(case.products["id"], spreads)
    varying = {name for name, spread in spreads.items() if spread}
    if case.risk.cvar_weight and case.scenarios.creator == "table":
        varying |= case.listed_scenarios().varying_products()
    return varying


def _stranded(chain: Chain) -> Iterator[str]:
    depots, plants = usable(chain.depots)["id"], usable(chain.biorefineries)
    onward = chain.leg("depot", "biorefinery")
    onward = onward[onward["destination"].isin(plants["id"]) & (onward["capacity_t"] != 0)]
    if len(cut_off := depots[~depots.isin(onward["origin"])].unique()):
        yield f"These depots have no link to a biorefinery that may open: {some_of(cut_off)}."
    technologies = plants["technology"].drop_duplicates()
    if len(idle := technologies[~technologies.isin(chain.yields["technology"])]):
        yield f"These technologies take no feedstock, as they have no yields: {some_of(idle)}."

    supply = chain.supply[chain.supply["dry_supply_t"] > 0]
    taken = chain.yields.loc[chain.yields["technology"].isin(plants["technology"]), "feedstock"]
    if len(untaken := supply.loc[~supply["feedstock"].isin(taken), "feedstock"]):
        yield f"No biorefinery that may open takes these feedstocks: {some_of(untaken.unique())}."
    stranded = supply
    for kind, sites in (("depot", depots), ("biorefinery", plants["id"])):
        hauls = chain.arcs("county", kind)
        stranded = stranded[~stranded["county"].isin(hauls.loc[hauls[kind].isin(sites), "county"])]
    if supply.empty:
        yield "No county has any supply."
    elif len(stranded):
        stranded_t = stranded["dry_supply_t"].sum()
        share = stranded_t / supply["dry_supply_t"].sum()
        yield (
            f"{stranded_t:,.0f} dry t of supply ({share:.1%} of all) is out of reach. These "
            "counties have no link to a depot or biorefinery that may open: "
            f"{some_of(stranded['county'].unique())}."
        )


def _stuck_products(chain: Chain) -> Iterator[str]:
    plants = usable(chain.biorefineries)[["id", "technology"]]
    made = plants.merge(chain.yields[chain.yields["per_dry_t"] > 0])
    routes, products = chain.routes(), chain.products
    must_travel = products["id"].isin(chain.markets["product"]) & products["disposal_usd"].isna()
    for product in products.loc[must_travel, "id"]:
        makers = made.loc[made["product"] == product, "id"]
        linked = routes.loc[routes["product"] == product, "biorefinery"]
        if len(stuck := makers[~makers.isin(linked)]):
            yield (
                f"These biorefineries cannot make {product}, as no link leads from them to one of "
                f"its markets and it cannot be thrown away: {some_of(stuck.unique())}."
            )
    has_no_outlet = (products["demand"] == 0) & products["disposal_usd"].isna()
    blocked = made[made["product"].isin(products.loc[has_no_outlet, "id"])]
    process = ["technology", "feedstock"]
    if len(made) and blocked.groupby(process).ngroups == made.groupby(process).ngroups:
        yield (
            f"Nothing can be produced: the demand for {some_of(blocked['product'].unique())} is 0, "
            "and with no disposal_usd none can be thrown away."
        )


def _nothing_pays(case: "Case") -> Iterator[str]:
    """Set the most that a dry tonne earns against what it costs in a full plant, before freight."""
    chain = case.chain
    has_carbon_price = chain.emissions.carbon_price_usd_per_t
    if chain.has_floors or has_carbon_price or case.scenarios.has_uncertain_prices:
        return
    at_markets_usd = chain.markets.groupby("product")["price_usd"].max()
    prices_usd = pd.concat([chain.products["price_usd"], at_markets_usd], axis=1).max(axis=1)
    factors = case.scenario_markets.groupby("product")["price_factor"].max().clip(lower=1)
    prices_usd = prices_usd.clip(lower=0).mul(factors, fill_value=1)
    yields = chain.yields
    earned = yields.assign(earned_usd=yields["per_dry_t"] * yields["product"].map(prices_usd))
    earned = earned.groupby(["technology", "feedstock"], as_index=False)["earned_usd"].sum()
    rows = usable(chain.biorefineries).merge(earned)
    cost_usd = (
        rows["feedstock"].map(chain.supply.groupby("feedstock")["price_usd_per_dry_t"].min())
        + rows["processing_usd_per_t"]
        + rows["annual_cost_usd"].where(rows["status"] != "open", 0) / rows["capacity_t"]
    )
    margin_usd = (rows["earned_usd"] - cost_usd).dropna()
    if len(margin_usd) and margin_usd[best := margin_usd.idxmax()] < 0:
        yield (
            "At these prices nothing can pay: at the best site a dry tonne earns at most "
            f"{rows['earned_usd'][best]:,.2f} {chain.currency}, and costs {cost_usd[best]:,.2f} "
            "before any freight."
        )


def _replaced_overrides(case: "Case") -> Iterator[str]:
    """Cells that the user has just set, and that another table replaces."""
    is_listed = case.scenarios.creator == "table" and case.scenario_supply["dry_supply_t"].count()
    for key in filter(SCHEMA.is_cell, case.overrides):
        (name, _, rest), column = key.partition("."), key.rpartition(".")[2]
        if (name, column) == ("modes", "circuity"):
            id_ = rest.rpartition(".")[0]
            if set(case.modes["id"] if id_ == EVERY else [id_]) <= set(case.links["mode"]):
                yield f"{key} has no effect: the distances are listed in links."
        elif (name, column) == ("supply", "dry_supply_t") and is_listed:
            yield f"{key} has no effect where scenario_supply gives dry_supply_t."


def _repeats(case: "Case") -> Iterator[str]:
    """In the tables where rows may share an id, a slip makes no duplicate for the checks to see."""
    supply = case.supply
    if len(twice := supply[supply.duplicated() & (supply["dry_supply_t"] > 0)]):
        names = some_of((twice["county"] + " (" + twice["feedstock"] + ")").unique())
        yield f"The table of supply has the same row twice for {names}. Both count, as two steps."
    for name in ("depots", "biorefineries", "markets"):
        ids = getattr(case, name)["id"].drop_duplicates()
        if len(alike := ids[ids.map(plain).duplicated(keep=False)]):
            yield f"These {name} are different places, with ids that look alike: {some_of(alike)}."


def _without_effect(case: "Case") -> Iterator[str]:
    has_keys = any(getattr(case.quality, k) != each.default for k, each in QUALITY_KEYS.items())
    has_columns = case.depots[list(QUALITY_KEYS)].notna().any(axis=None)
    if case.quality.model == "none" and (has_keys or has_columns):
        yield 'The keys of [quality] have no effect unless quality.model is "paper".'
    feedstocks = case.feedstocks
    is_kept = feedstocks["storage_loss_per_month"].notna()
    if (is_kept.any() or (case.depots["storage_t"] > 0).any()) and len(case.seasons) < 2:
        yield "Nothing is stored, as the year has one season. Give a table of seasons."
    if len(unkept := feedstocks.loc[~is_kept & (feedstocks["storage_usd_per_t_month"] > 0), "id"]):
        yield (
            f"Counties cannot keep {some_of(unkept)}, which has a cost of storage but no "
            "storage_loss_per_month. Write 0 for no loss."
        )
    if case.scenario_table is not None and case.scenarios.creator != "table":
        yield f"The tables of scenarios are not used, as the creator is {case.scenarios.creator}."
