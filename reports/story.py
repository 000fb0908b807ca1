"""A result in plain sentences, for the report and for the printed summary."""

import numpy as np
import pandas as pd

from panicum.common.text import (
    UNKNOWN,
    amount,
    capitalised,
    count,
    duration,
    listed,
    percent,
    rule_names,
    things_built,
    unit_name,
    usd,
    usd_short,
)
from panicum.cylinders.stopping import ROUND_OFF
from panicum.reports.convergence import cylinder_name
from panicum.results.model_result import ModelResult
from panicum.results.result import AnyResult, Result
from panicum.results.tables import OWN_GROUPS
from panicum.results.verify.unit_costs import demands

_LEAST_SHORTFALL = 1e-7  # of a demand; less is round-off
_FATES = {
    "delivered": "delivered",
    "sold": "sold at the gate",
    "burnt": "burnt as fuel",
    "disposed": "disposed of",
}


def unit_of(result: Result, product: str, plural: bool = False) -> str:
    return unit_name(result.case.chain.products["unit"][product], plural)


def prices_usd(result: Result, product: str) -> np.ndarray:
    """Its price in each scenario; where markets have their own, the mean over its deliveries."""
    chain, operations = result.case.chain, result.operations
    price_usd = chain.products["price_usd"][product]
    own_usd = chain.markets[chain.markets["product"] == product].set_index("id")["price_usd"]
    if operations is not None and own_usd.notna().any():
        delivered = operations.means("deliveries", "amount", "product", "market")[product]
        price_usd = np.average(own_usd[delivered.index].fillna(price_usd), weights=delivered)
    return price_usd * result.scenarios.price_factor[:, chain.products.index.get_loc(product)]


def mean_demand(result: Result, product: str) -> float:
    chain = result.case.chain
    valued = demands(chain).dropna(subset="price_usd")
    factors = result.scenarios.mean().demand_factor[0]
    return (
        valued.loc[valued["product"] == product, "demand"].sum()
        * factors[chain.products.index.get_loc(product)]
    )


def unmet(result: Result) -> pd.DataFrame:
    """For each row of scenario_costs, the unmet demand for each product that is ever bought."""
    valued = demands(result.case.chain).dropna(subset="price_usd")[["product", "market"]]
    sums = result.shortfalls.merge(valued).pivot_table("amount", "scenario", "product", "sum")
    short = [product for product in valued["product"].unique() if product in sums]
    bought = [p for p in short if sums[p].max() > _LEAST_SHORTFALL * mean_demand(result, p)]
    return sums.reindex(index=result.scenario_costs["scenario"], columns=bought).fillna(0.0)


def unit_cost(result: Result) -> str:
    """What a unit of the main product costs to make, and what it fetches."""
    parts = result.cost_per_unit.set_index("item")["usd_per_unit"]
    product = result.cost_per_unit["product"].iloc[0]
    allowances = {
        "coal replaced by biochar": "a credit for the coal that biochar replaces",
        "biodiesel sold": "the sale of biodiesel",
        **{item: f"a {item}" for item in parts.index if item.startswith("credit for")},
        "carbon price": "the carbon price",
        "added rules": "all that the added rules charge or credit",
    }
    counted = [words for item, words in allowances.items() if parts.get(item)]
    after = f", after {listed(counted)}" if counted else ""
    prices = prices_usd(result, product)
    price = usd(prices @ result.scenarios.probabilities) + " on average" * bool(np.ptp(prices))
    deliver = " and deliver" * bool((result.case.chain.markets["product"] == product).any())
    return (
        f"One {unit_of(result, product)} of {product} costs {usd(parts.sum())} to make{deliver}"
        f"{after}. The case values it at {price}."
    )


def fates(result: Result) -> dict[str, str]:
    """How much of each product is made, and what becomes of it."""
    found = {}
    for row in result.products[result.products["made"] > 0].to_dict("records"):
        is_priced = result.case.chain.products.at[row["product"], "price_usd"] != 0
        named = _FATES if is_priced else _FATES | {"sold": "given away"}
        shares = {words: round(row[fate] / row["made"], 9) for fate, words in named.items()}
        parts = [
            f"{'all' if share == 1 else percent(share)} {words}"
            for words, share in shares.items()
            if share
        ]
        made = f"{amount(row['made'])} {unit_name(row['unit'], plural=True)} made"
        found[row["product"]] = ": ".join(filter(None, [made, ", ".join(parts)]))
    return found


def emissions(result: Result) -> str:
    """Nothing, for a case that states none."""
    if result.operations is None or result.emissions.empty:
        return ""
    co2e_t = result.operations.weighted("emissions", "co2e_t")
    emitted, avoided = amount(co2e_t[co2e_t > 0].sum()), amount(-co2e_t[co2e_t < 0].sum())
    offset = f": {emitted} emitted, less {avoided} avoided or stored" * bool((co2e_t < 0).any())
    return f"Net emissions are {amount(co2e_t.sum())} tonnes of CO2e a year{offset}."


def capacity_use(result: Result) -> dict[str, tuple[float, float]]:
    """By the word for each kind of thing built: the mean use of them all, and of the least used."""
    links = f"{result.case.chain.link_noun}s"
    tables = {"depots": result.depots, links: result.trains, "biorefineries": result.biorefineries}
    return {
        kind: (table["mean_flow_t"].sum() / table["capacity_t"].sum(), table["mean_use"].min())
        for kind, table in tables.items()
        if table["capacity_t"].sum()
    }


def measure(result: AnyResult) -> tuple[str, int]:
    """What the objective is called, and the sign that turns a cost into that."""
    if isinstance(result, ModelResult):
        return "objective", result.sense
    return ("cost", 1) if result.case.chain.has_demand else ("profit", -1)


def _goods_in_demand(result: Result) -> str:
    """What would be bought if nothing were built."""
    ids = demands(result.case.chain)["product"].unique()
    return listed([p for p in ids if mean_demand(result, p)] or ids)


def _builds_nothing(result: Result) -> bool:
    return result.depots.empty and result.biorefineries.empty and result.trains.empty


def lacks_flows(result: Result) -> bool:
    """Whether there is a design and its cost, but no record of how it is run."""
    return result.upper_bound_usd is not None and result.scenario_costs.empty


def item_usd(result: Result, item: str) -> float:
    """One row of the table of costs; 0 if it is absent, or is only round-off."""
    cost_usd = float(result.costs.loc[result.costs["item"] == item, "cost_usd"].sum())
    return cost_usd if abs(cost_usd) >= 0.005 else 0.0


def group_usd(result: Result, group: str) -> float:
    return float(result.costs.loc[result.costs["group"] == group, "cost_usd"].sum())


def title(result: Result) -> str:
    if result.upper_bound_usd is None:
        return "No design was found"
    if result.status == "evaluated":
        return f"A given design: {'nothing built' if _builds_nothing(result) else _built(result)}"
    return f"Build {_built(result)}"


def _built(result: Result) -> str:
    depots, plants, trains = map(len, (result.depots, result.biorefineries, result.trains))
    return things_built(depots, plants, trains, result.case.chain.link_noun)


def decision(result: Result) -> str:
    if result.upper_bound_usd is None:
        return "The run ended before it had a design."
    if _builds_nothing(result):
        bought = ", and all demand is bought" * result.case.chain.has_demand
        return f"Nothing is built{bought}. {result.why_nothing_is_built or ''}"
    verb = "The design has" if result.status == "evaluated" else "Build"
    tonnes = result.dry_tonnes
    purpose = "" if tonnes is None else f", to process {amount(tonnes)} dry tonnes a year"
    return f"{verb} {_built(result)}{purpose}. {forced(result)}".rstrip()


def forced(result: Result) -> str:
    """What is built because the case says so, which may be why the design loses money."""
    sites = {"depot": result.case.chain.depots, "biorefinery": result.case.chain.biorefineries}
    numbers = {noun: int((table["status"] == "open").sum()) for noun, table in sites.items()}
    parts = [count(number, noun) for noun, number in numbers.items() if number]
    return f"The case requires {' and '.join(parts)}, by the status open." if parts else ""


def missing(result: Result) -> str:
    if not lacks_flows(result):
        return ""
    return (
        "The design's flows could not be computed, so tonnages, costs by item and by scenario, and "
        "the use of capacity are missing. `panicum evaluate` gives them."
    )


def ending(result: AnyResult) -> str:
    """How the run ended. That is the work of all its cylinders, so no method is named."""
    time = duration(result.seconds)
    return {
        "gap_reached": f"The run reached the gap asked for{_target(result)} in {time}.",
        "time_limit": f"The run stopped at the time limit, after {time}.",
        "iteration_limit": f"The run stopped at the iteration limit, after {time}.",
        "stalled": f"The run stalled after {time}, short of the gap asked for.",
        "interrupted": f"The run was interrupted after {time}.",
        "evaluated": "The design was evaluated as given, without a search for a better one.",
    }[result.status]


def _target(result: AnyResult) -> str:
    of_cost, of_saving = (result.settings.get(key) for key in ("gap", "saving_gap"))
    share, asked = gap_share(result), dict[str, float]()
    whole = share[1] if share and measure(result)[1] < 0 else measure(result)[0]
    if isinstance(of_saving, int | float):
        # Where little or nothing is saved, a millionth of the cost ends the run instead.
        asked = {share[1]: of_saving} if share and share[0] <= of_saving else {whole: 1e-6}
    if isinstance(of_cost, int | float):
        asked[whole] = min(of_cost, asked.get(whole, 1))
    parts = [f"{percent(fraction)} of the {name}" for name, fraction in asked.items()]
    return f" ({listed(parts)})" if parts else ""


def credit(result: AnyResult) -> str:
    """Which cylinder found each final bound, and what the hub did."""
    if result.status == "evaluated":
        return ""
    sign, bound = measure(result)[1], _bound_noun(result)
    designer, prover = result.upper_bound_by, result.lower_bound_by
    if isinstance(result, ModelResult) and sign < 0:
        designer, prover = prover, designer
    sources = [(what, who) for what, who in (("design", designer), (bound, prover)) if who]
    clauses = [
        f"the {what} {'' if position else 'comes '}from {cylinder_name(who)}"
        for position, (what, who) in enumerate(sources)
    ]
    if designer and designer == prover:
        clauses = [f"the design and the {bound} come from {cylinder_name(designer)}"]
    sentences = [capitalised(f"{', and '.join(clauses)}.")] if clauses else []
    deeds, number, own_usd = [], result.hub_iterations, result.hub_bound_usd
    if number is not None and result.method != "ef":
        since = " since the run was resumed" * ("resumed_at_seconds" in result.statistics)
        deeds.append(f"finished {count(number, 'iteration') if number else 'no iteration'}{since}")
    if own_usd is None:
        deeds.append("proved no bound of its own")
    elif prover != result.method and _says_nothing(result, own_usd):
        deeds.append("proved no useful bound of its own")
    elif prover != result.method:
        deeds.append(f"by itself proved a {bound} of {usd(sign * own_usd)}")
    if deeds:
        hub = cylinder_name(result.method)
        hub = hub if hub.startswith("mpi-sppy") else capitalised(hub)
        sentences.append(f"{hub} {', and '.join(deeds)}.")
    return " ".join(sentences)


def _bound_noun(result: AnyResult) -> str:
    if isinstance(result, ModelResult):
        return "bound"
    return "lower bound" if result.case.chain.has_demand else "limit on the profit"


def _says_nothing(result: AnyResult, bound_usd: float) -> bool:
    """Whether a lower bound falls short by more than all the money at stake.

    That is the cost of doing nothing or, if more, all that the design spends and earns.
    """
    best_usd = result.lower_bound_usd if result.upper_bound_usd is None else result.upper_bound_usd
    if best_usd is None or isinstance(result, ModelResult):
        return False
    turnover_usd = result.costs["cost_usd"].abs().sum()
    at_stake_usd = max(abs(result.buy_everything_usd), turnover_usd, abs(best_usd), 1)
    return bool(best_usd - bound_usd > at_stake_usd)


def gap_usd(result: AnyResult) -> float | None:
    """The distance between the bounds; 0 if it is only round-off."""
    upper, lower = result.upper_bound_usd, result.lower_bound_usd
    if upper is None or lower is None:
        return None
    return upper - lower if upper - lower > ROUND_OFF * abs(upper) and result.gap != 0 else 0.0


def gap_share(result: AnyResult) -> tuple[float, str] | None:
    """The gap as a share of what the design changes, and the word for that."""
    if (gap := gap_usd(result)) is None or not (saving := result.saving_usd):
        return None
    gain, loss = ("saving", "extra cost") if measure(result)[1] > 0 else ("profit", "loss")
    return gap / abs(saving), gain if saving > 0 else loss


def gap_of(result: AnyResult) -> str:
    """As a share of the saving or profit, or else of the cost, or else in money."""
    if (gap := gap_usd(result)) is None:
        return UNKNOWN
    if share := gap_share(result):
        return f"{percent(share[0])} of the {share[1]}"
    if cost_usd := result.upper_bound_usd:
        return f"{percent(gap / abs(cost_usd))} of the cost"
    return usd_short(gap)


def objective(result: Result) -> str:
    risk = result.case.risk
    return (
        f"{percent(1 - risk.cvar_weight)} expected {measure(result)[0]} and "
        f"{percent(risk.cvar_weight)} the mean of the worst {percent(1 - risk.cvar_level)} (CVaR)"
    )


def baseline(result: Result) -> str:
    """What to add wherever a saving is stated: buying everything is priced without the rules."""
    return " without the added rules" if rule_names(result.settings) else ""


def is_forced(result: Result) -> bool:
    """Whether floors demand a chain that costs more than buying, which is then no baseline."""
    return result.case.chain.has_floors and (result.saving_usd or 0) < 0


def rivals(result: Result) -> str:
    """The designs that a lower bound speaks of."""
    return "design that meets the added rules" if rule_names(result.settings) else "design"


def cost(result: Result) -> str:
    """What the design costs against buying everything or, with no demand, what it earns."""
    if (saving := result.saving_usd) is None:
        return ""
    has_demand = result.case.chain.has_demand
    total = f"{usd_short(result.upper_bound_usd if has_demand else abs(saving))} a year"
    if rules_usd := item_usd(result, "added rules"):
        kind = "a cost" if rules_usd > 0 else "a credit"
        total += f" with {kind} of {usd_short(abs(rules_usd))} from the added rules"
    if not (has_demand or saving):
        sentence = "there is then neither profit nor loss."
    elif not has_demand:
        sentence = f"the chain then makes a {'profit' if saving > 0 else 'loss'} of {total}."
    elif _builds_nothing(result):
        sentence = f"all {_goods_in_demand(result)} is bought, for {total}."
    elif is_forced(result):
        sentence = f"meeting demand then costs {total}."
    else:
        comparison = f"{usd_short(abs(saving))} {'less' if saving > 0 else 'more'} than"
        against = (
            f"{comparison if saving else 'the same as'} buying all the {_goods_in_demand(result)}"
        )
        sentence = f"meeting demand then costs {total}, {against}{baseline(result)}."
    if result.case.risk.cvar_weight:
        return f"Counting {objective(result)}, {sentence}"
    return capitalised(sentence)


def cost_by_group(result: Result) -> str:
    """Every part of the cost, so that the sums named add up to the whole."""
    own, sentences = {group: group_usd(result, group) for group in OWN_GROUPS}, []
    if total := sum(own.values()):
        shares = (
            f"{group} {percent(part / total)}" for group, part in own.items() if abs(part) >= 0.005
        )
        detail = f": {', '.join(shares)}" if min(own.values()) >= 0 else ""
        sentences.append(f"Investment and operation cost {usd_short(total)} a year{detail}.")
    if bought := listed(unmet(result).columns):
        bought_usd = group_usd(result, "third parties")
        sentences.append(f"Buying {bought} from third parties costs {usd_short(bought_usd)}.")
    elif result.case.chain.has_demand:
        sentences.append("Nothing is bought from third parties.")
    for product in result.case.chain.products.index:
        if sales_usd := item_usd(result, f"{product} sold"):
            sentences.append(f"{capitalised(product)} is sold for {usd_short(-sales_usd)}.")
    for item, subject in (("carbon price", "Net emissions"), ("added rules", "The added rules")):
        if cost_usd := item_usd(result, item):
            verb = "cost" if cost_usd > 0 else "give a credit of"
            sentences.append(f"{subject} {verb} {usd_short(abs(cost_usd))}.")
    if result.case.risk.cvar_weight:
        sentences.append(
            f"The risk premium, {usd_short(item_usd(result, 'risk premium'))}, is what the weight "
            "on the worst years adds to the expected cost."
        )
    return " ".join(sentences)


def certificate(result: Result, is_brief: bool = False) -> str:
    """What is proven. A brief one gives the gap in one measure, for a table to give the others."""
    upper, lower = result.upper_bound_usd, result.lower_bound_usd
    has_demand = result.case.chain.has_demand
    if lower is None:
        rival = f", so a {'cheaper' if has_demand else 'better'} design may exist"
        return f"No {_bound_noun(result)} is known{'' if upper is None else rival}."
    scope = "this scenario" if len(result.scenarios) == 1 else "these scenarios"
    scope += ", counting risk," if result.case.risk.cvar_weight else ""
    if upper is None:
        verb, sign = ("cost less", 1) if has_demand else ("earn more", -1)
        return f"On {scope} no {rivals(result)} can {verb} than {usd_short(sign * lower)} a year."
    if not gap_usd(result):
        better = "costs less" if has_demand else "earns more"
        return f"On {scope} the design is proven optimal: no {rivals(result)} {better}."
    margin = f"{usd_short(upper - lower)} a year"
    if has_demand and result.gap:
        margin += f", or {percent(result.gap)} of the cost"
    if is_brief:
        margin = gap_of(result)
    elif gap_share(result):
        margin = f"{gap_of(result)}. That gap is {margin}"
    return f"It is proven that on {scope} no {rivals(result)} beats this one by more than {margin}."


def best_and_worst(result: Result) -> tuple[pd.Series, pd.Series]:
    """The cheapest and the costliest row of scenario_costs."""
    costs = result.scenario_costs
    best, worst = (costs.loc[row] for row in costs["total_usd"].agg(["idxmin", "idxmax"]))
    return best, worst


def deviation_usd(result: Result) -> float:
    """The standard deviation of the cost across scenarios."""
    costs = result.scenario_costs
    squares = (costs["total_usd"] - result.expected_cost_usd) ** 2
    return float(np.sqrt(costs["probability"] @ squares))
