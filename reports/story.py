"""A result in plain sentences, for the report and for the printed summary."""

import numpy as np
import pandas as pd

from panicum.common.wording import (
    METHOD_NAMES,
    amount,
    capitalised,
    count,
    duration,
    listed,
    percent,
    rule_names,
    things_built,
    usd_short,
)
from panicum.reports.names import names_in
from panicum.results.result import Result
from panicum.results.tables import OWN_GROUPS
from panicum.results.verify.unit_costs import demands


def built(result: Result) -> str:
    depots, plants, trains = map(len, (result.depots, result.biorefineries, result.trains))
    return things_built(depots, plants, trains, result.case.chain.link_noun)


def things(result: Result) -> dict[str, pd.DataFrame]:
    """The tables of what is built, by the word for it."""
    links = f"{result.case.chain.link_noun}s"
    return {"depots": result.depots, links: result.trains, "biorefineries": result.biorefineries}


def measure(result: Result) -> tuple[str, int]:
    """What the objective is called, and the sign that turns a cost into that."""
    return ("cost", 1) if result.case.chain.has_demand else ("profit", -1)


def goods_bought(result: Result) -> str:
    """What meets the demand that the chain does not."""
    names = names_in(result.case).bought
    products = demands(result.case.chain)["product"].unique()
    return listed([names.get(product, product) for product in products])


def builds_nothing(result: Result) -> bool:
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
        return f"A given design: {'nothing built' if builds_nothing(result) else built(result)}"
    return "Build nothing" if builds_nothing(result) else f"Build {built(result)}"


def decision(result: Result) -> str:
    if result.upper_bound_usd is None:
        return "The run ended before it had a design."
    if builds_nothing(result):
        bought = ", and all demand is bought" * result.case.chain.has_demand
        return f"Nothing is built{bought}. {result.why_nothing_is_built or ''}"
    verb = "The design has" if result.status == "evaluated" else "Build"
    tonnes = result.dry_tonnes
    purpose = "" if tonnes is None else f", to process {amount(tonnes)} dry tonnes a year"
    return f"{verb} {built(result)}{purpose}. {forced(result)}".rstrip()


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


def ending(result: Result) -> str:
    """How the run ended."""
    time = duration(result.seconds)
    method = METHOD_NAMES.get(result.method, result.method)
    asked = result.settings.get("gap")
    target = f"the {percent(asked)} gap" if isinstance(asked, int | float) else "the gap"
    sentence = {
        "gap_reached": f"{method} reached {target} asked for in {time}.",
        "time_limit": f"{method} stopped at the time limit, after {time}.",
        "iteration_limit": f"{method} stopped at the iteration limit, after {time}.",
        "stalled": f"{method} stalled after {time}: it cannot narrow the gap further.",
        "interrupted": f"{method} was interrupted after {time}.",
        "evaluated": "the design was evaluated as given, without a search for a better one.",
    }[result.status]
    return sentence if sentence.startswith("mpi-sppy") else sentence[0].upper() + sentence[1:]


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
    elif builds_nothing(result):
        sentence = f"all {goods_bought(result)} is bought, for {total}."
    elif is_forced(result):
        sentence = f"meeting demand then costs {total}."
    else:
        comparison = f"{usd_short(abs(saving))} {'less' if saving > 0 else 'more'} than"
        against = f"{comparison if saving else 'the same as'} buying all the {goods_bought(result)}"
        sentence = f"meeting demand then costs {total}, {against}{baseline(result)}."
    if result.case.risk.cvar_weight:
        return f"Counting {objective(result)}, {sentence}"
    return capitalised(sentence)


def cost_by_group(result: Result) -> str:
    """Every part of the cost, so that the sums named add up to the whole."""
    own, sentences = {group: group_usd(result, group) for group in OWN_GROUPS}, []
    if total := sum(own.values()):
        shares = (f"{group} {percent(part / total)}" for group, part in own.items() if part)
        detail = f": {', '.join(shares)}" if min(own.values()) >= 0 else ""
        sentences.append(f"Investment and operation cost {usd_short(total)} a year{detail}.")
    if result.case.chain.has_demand:
        goods, bought_usd = capitalised(goods_bought(result)), group_usd(result, "third parties")
        sentences.append(f"{goods} bought from third parties cost {usd_short(bought_usd)}.")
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


def certificate(result: Result) -> str:
    """What is proven."""
    upper, lower = result.upper_bound_usd, result.lower_bound_usd
    has_demand = result.case.chain.has_demand
    if lower is None:
        rival = f", so a {'cheaper' if has_demand else 'better'} design may exist" * (
            upper is not None
        )
        return f"No {'lower bound' if has_demand else 'limit on the profit'} is known{rival}."
    scope = "this scenario" if len(result.scenarios) == 1 else "these scenarios"
    scope += ", counting risk," if result.case.risk.cvar_weight else ""
    if upper is None:
        limit = (
            f"cost less than {usd_short(lower)}"
            if has_demand
            else f"earn more than {usd_short(-lower)}"
        )
        return f"On {scope} no {rivals(result)} can {limit} a year."
    if upper - lower <= 1e-9 * abs(upper) or result.gap == 0:
        better = "costs less" if has_demand else "earns more"
        return f"On {scope} the design is proven optimal: no {rivals(result)} {better}."
    shares = {"cost": result.gap, "saving": result.gap_share_of_saving}
    shares = shares if has_demand else {"profit" if upper < 0 else "loss": result.gap}
    known = [f"{percent(share)} of the {whole}" for whole, share in shares.items() if share]
    return (
        f"It is proven that on {scope} no {rivals(result)} beats it by more than "
        f"{usd_short(upper - lower)}{', which is ' if known else ''}{' and '.join(known)}."
    )


def deviation_usd(result: Result) -> float:
    """The standard deviation of the cost across scenarios."""
    costs = result.scenario_costs
    squares = (costs["total_usd"] - result.expected_cost_usd) ** 2
    return float(np.sqrt(costs["probability"] @ squares))
