"""A result in plain sentences, for the report and for the printed summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from panicum.reports.solved import Solved
from panicum.reports.wording import METHOD_NAMES, amount, count, duration, percent, usd, usd_short


def built(result: Solved) -> str:
    """33 depots, 10 biorefineries and 40 trains."""
    sites = count(len(result.biorefineries), "biorefinery")
    return f"{count(len(result.depots), 'depot')}, {sites} and {count(len(result.trains), 'train')}"


def builds_nothing(result: Solved) -> bool:
    return result.depots.empty and result.biorefineries.empty and result.trains.empty


def lacks_flows(result: Solved) -> bool:
    """Whether there is a design and its cost, but no record of how it is run."""
    return result.upper_bound_usd is not None and result.scenario_costs.empty


def rule_names(settings: Mapping[str, Any]) -> str:
    """The rules that a run added, or nothing."""
    rules = settings.get("extend")
    listed = rules if isinstance(rules, list | tuple) else []
    return ", ".join(str(rule.get("label") if isinstance(rule, dict) else rule) for rule in listed)


def item_usd(result: Solved, item: str) -> float:
    """One row of the table of costs; 0 if it is absent, or is only round-off."""
    cost_usd = float(result.costs.loc[result.costs["item"] == item, "cost_usd"].sum())
    return cost_usd if abs(cost_usd) >= 0.005 else 0.0


def title(result: Solved) -> str:
    if result.upper_bound_usd is None:
        return "No design was found"
    if result.status == "evaluated":
        return f"A given design: {'nothing built' if builds_nothing(result) else built(result)}"
    return "Build nothing" if builds_nothing(result) else f"Build {built(result)}"


def decision(result: Solved) -> str:
    if result.upper_bound_usd is None:
        return "The run ended before it had a design."
    if builds_nothing(result):
        return f"Nothing is built, and all demand is bought. {result.why_nothing_is_built or ''}"
    verb = "The design has" if result.status == "evaluated" else "Build"
    tonnes = result.dry_tonnes
    purpose = "" if tonnes is None else f", to process {amount(tonnes)} dry tonnes a year"
    return f"{verb} {built(result)}{purpose}. {forced(result)}".rstrip()


def forced(result: Solved) -> str:
    """What is built because the case says so, which may be why the design loses money."""
    sites = {"depot": result.case.depots, "biorefinery": result.case.biorefineries}
    numbers = {noun: int((table["status"] == "open").sum()) for noun, table in sites.items()}
    parts = [count(number, noun) for noun, number in numbers.items() if number]
    return f"The case requires {' and '.join(parts)}, by the status open." if parts else ""


def missing(result: Solved) -> str:
    if not lacks_flows(result):
        return ""
    return (
        "The design's flows could not be computed, so tonnages, costs by item and by scenario, and "
        "the use of capacity are missing. `panicum evaluate` prices the design again."
    )


def ending(result: Solved) -> str:
    """How the run ended."""
    time = duration(result.seconds)
    method = METHOD_NAMES.get(result.method, result.method)
    asked = result.settings.get("gap")
    target = f"the {percent(asked)} gap" if isinstance(asked, int | float) else "the gap"
    sentence = {
        "gap_reached": f"{method} reached {target} asked for in {time}.",
        "time_limit": f"{method} stopped at the time limit, after {time}.",
        "stalled": f"{method} stalled after {time}: it cannot narrow the gap further.",
        "interrupted": f"{method} was interrupted after {time}.",
        "evaluated": "the design was priced as given, without a search for a better one.",
    }[result.status]
    return sentence[0].upper() + sentence[1:]


def objective(result: Solved) -> str:
    risk = result.case.risk
    return (
        f"{percent(1 - risk.cvar_weight)} expected cost and {percent(risk.cvar_weight)} the mean "
        f"of the worst {percent(1 - risk.cvar_level)} (CVaR)"
    )


def baseline(result: Solved) -> str:
    """What to add wherever a saving is stated: buying everything is priced without the rules."""
    return " without the added rules" if rule_names(result.settings) else ""


def rivals(result: Solved) -> str:
    """The designs that a lower bound speaks of."""
    return "design that meets the added rules" if rule_names(result.settings) else "design"


def cost(result: Solved) -> str:
    """What the design costs, against buying everything."""
    saving, total = result.saving_usd, f"{usd_short(result.upper_bound_usd)} a year"
    if saving is None:
        return ""
    if rules_usd := item_usd(result, "added rules"):
        kind = "a cost" if rules_usd > 0 else "a credit"
        total += f" with {kind} of {usd_short(abs(rules_usd))} from the added rules"
    if builds_nothing(result):
        sentence = f"all ethanol and coal is bought, for {total}."
    else:
        comparison = f"{usd_short(abs(saving))} {'less' if saving > 0 else 'more'} than"
        against = f"{comparison if saving else 'the same as'} buying all the ethanol and coal"
        sentence = f"meeting demand then costs {total}, {against}{baseline(result)}."
    if result.case.risk.cvar_weight:
        return f"Counting {objective(result)}, {sentence}"
    return sentence[0].upper() + sentence[1:]


def cost_by_group(result: Solved) -> str:
    """Every part of the cost, so that the sums named add up to the whole."""
    groups = result.costs.groupby("group")["cost_usd"].sum()
    own = groups[["biorefineries", "transport and handling", "depots"]]
    sentences = []
    if own.sum():
        shares = (f"{group} {percent(part / own.sum())}" for group, part in own[own != 0].items())
        total = usd_short(own.sum())
        sentences.append(f"Investment and operation cost {total} a year: {', '.join(shares)}.")
    sentences.append(
        f"Ethanol and coal bought from third parties cost {usd_short(groups['third parties'])}."
    )
    if sales_usd := item_usd(result, "biodiesel sold"):
        sentences.append(f"Biodiesel is sold for {usd_short(-sales_usd)}.")
    if rules_usd := item_usd(result, "added rules"):
        verb = "cost" if rules_usd > 0 else "give a credit of"
        sentences.append(f"The added rules {verb} {usd_short(abs(rules_usd))}.")
    if result.case.risk.cvar_weight:
        sentences.append(
            f"The risk premium, {usd_short(item_usd(result, 'risk premium'))}, is what the weight "
            "on the worst years adds to the expected cost."
        )
    return " ".join(sentences)


def litre(result: Solved) -> str:
    """What a litre costs to make and to buy."""
    parts = result.cost_per_litre.set_index("item")["usd_per_l"]
    allowances = {
        "coal replaced by biochar": "a credit for the coal that biochar replaces",
        "biodiesel sold": "the sale of biodiesel",
        "added rules": "all that the added rules charge or credit",
    }
    counted = [words for item, words in allowances.items() if parts.get(item)]
    after = f", after {' and '.join(counted)}" if counted else ""
    price = float(result.scenarios.mean().ethanol_price_usd_per_l[0])
    average = " on average" if np.ptp(result.scenarios.ethanol_price_usd_per_l) else ""
    return (
        f"A litre of ethanol costs {usd(parts.sum())} to make and deliver{after}. "
        f"Its market price is {usd(price)}{average}."
    )


def certificate(result: Solved) -> str:
    """What is proven."""
    upper, lower = result.upper_bound_usd, result.lower_bound_usd
    if lower is None:
        return (
            f"No lower bound is known{'' if upper is None else ', so a cheaper design may exist'}."
        )
    scope = "this scenario" if len(result.scenarios) == 1 else "these scenarios"
    scope += ", counting risk," if result.case.risk.cvar_weight else ""
    if upper is None:
        return f"On {scope} no {rivals(result)} can cost less than {usd_short(lower)} a year."
    if upper - lower <= 1e-9 * abs(upper):
        return f"On {scope} the design is proven optimal: no {rivals(result)} costs less."
    shares = {"cost": result.gap, "saving": result.gap_share_of_saving}
    known = [f"{percent(share)} of the {whole}" for whole, share in shares.items() if share]
    return (
        f"It is proven that on {scope} no {rivals(result)} beats it by more than "
        f"{usd_short(upper - lower)}{', which is ' if known else ''}{' and '.join(known)}."
    )


def deviation_usd(result: Solved) -> float:
    """The standard deviation of the cost across scenarios."""
    costs = result.scenario_costs
    squares = (costs["total_usd"] - result.expected_cost_usd) ** 2
    return float(np.sqrt(costs["probability"] @ squares))
