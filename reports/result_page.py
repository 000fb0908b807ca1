"""The report of one result."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import (
    amount,
    capitalised,
    count,
    listed,
    percent,
    rule_names,
    shorten,
    usd,
    usd_short,
)
from panicum.data.origins import overridden
from panicum.reports import charts, story
from panicum.reports.flow_diagram import flow_diagram
from panicum.reports.maps.network_map import NetworkMap, has_coordinates
from panicum.reports.maps.regions import MapRegions
from panicum.reports.page import (
    PAPER,
    Block,
    Callout,
    Chart,
    DataTable,
    Fact,
    Page,
    Section,
    caveats,
    with_cautions,
    write_page,
)
from panicum.results.result import Result

_TABLES_SHOWN = ("feedstocks", "technologies", "yields", "products", "modes", "seasons", "harvests")
MOST_MAP_SCENARIOS = 25  # keeps the report small however many scenarios were solved
_MOST_MAP_SOURCES = 10_000  # over all the scenarios in its menu


def write_report(result: Result, path: Path, regions: MapRegions | None = None) -> list[str]:
    """Returns the map's notices, which the report also shows."""
    network = _network(result, regions)
    sections = [
        network,
        _flows(result),
        _costs(result),
        _cost_per_unit(result),
        _biomass(result),
        _products(result),
        _certificate(result),
        _spread(result),
        _capacity(result),
        _assumptions(result),
    ]
    sentences = [story.certificate(result), story.cost(result), result.why_nothing_is_built]
    if result.upper_bound_usd is not None:
        sentences.append(story.forced(result))
    sentences.append(story.missing(result))
    if result.status != "gap_reached":
        sentences.append(story.ending(result))
    page = Page(
        title=story.title(result),
        lead=" ".join(filter(None, sentences)),
        sections=[section for section in sections if section],
        facts=_facts(result),
        kicker=result.case.name,
        currency=result.currency,
    )
    write_page(path, _with_cautions(page, result))
    return [block.text for block in network.blocks if isinstance(block, Callout)]


def _with_cautions(page: Page, result: Result) -> Page:
    """Those of the case as it was solved: its saved inputs list the scenarios, and lack notices."""
    case, record = result.case, result.provenance
    origins, creator = case.origins, result.scenarios.origin.get("creator")
    if creator != record["scenarios"].get("creator"):
        origins = overridden(origins, ["scenarios"])
    warnings, notices = record.get("warnings", case.warnings), record.get("notices", ())
    return with_cautions(page, origins, warnings, notices)


def _facts(result: Result) -> list[Fact]:
    upper, lower, facts = result.upper_bound_usd, result.lower_bound_usd, []
    (measure, sign), has_risk = story.measure(result), result.case.risk.cvar_weight
    if upper is not None and lower is not None:
        bound = f"{'lower bound' if sign > 0 else 'most possible'} {usd(sign * lower)}"
        if gap := story.gap_share(result):
            facts.append(Fact("Certified gap", percent(gap[0]), f"of the {gap[1]}; {bound}"))
        else:
            facts.append(Fact("Certified gap", usd_short(upper - lower), bound))
    if upper is not None:
        label = f"{measure} a year, with risk" if has_risk else f"expected {measure} a year"
        facts.append(Fact(label.capitalize(), usd_short(sign * upper), usd(sign * upper)))
    if upper is not None and sign > 0 and not story.is_forced(result):
        baseline = f"buying all costs {usd_short(result.buy_everything_usd)}"
        baseline += story.baseline(result)
        facts.append(Fact("Saving a year", usd_short(result.saving_usd), baseline))
    if result.net_co2e_t:
        facts.append(Fact("Net emissions a year", amount(result.net_co2e_t), "tonnes of CO2e"))
    if result.dry_tonnes is not None:
        supply_t = result.scenarios.mean().dry_supply_t.sum()
        share = f"{percent(result.dry_tonnes / supply_t)} of the supply" if supply_t else ""
        facts.append(Fact("Dry tonnes a year", amount(result.dry_tonnes), share))
    return facts


def _network(result: Result, regions: MapRegions | None) -> Section:
    blocks: list[Block] = [
        Callout("There is no map, because the case gives no latitude and longitude for its places.")
    ]
    if has_map := regions is not None or has_coordinates(result):
        blocks = _map(result, regions)
    shown = {"capacity_t": "Capacity, t", "mean_use": "Mean use", "annual_cost_usd": "Cost a year"}
    site = {"name": "Name", "id": "Id", "size": "Size"}
    route = {"depot_name": "From", "biorefinery_name": "To", "distance_km": "km"}
    route |= {"mode": "Mode"} if result.case.chain.contracts["mode"].nunique() > 1 else {}
    for noun, table, columns in (
        ("biorefinery", result.biorefineries, {**site, "technology": "Technology", **shown}),
        ("depot", result.depots, site | shown),
        (result.case.chain.link_noun, result.trains, route | shown),
    ):
        if len(table):
            frame = table[list(columns)].rename(columns=columns)
            # The use, if flows are missing, and the size, if there is no choice.
            frame = frame.mask(frame == "").dropna(axis="columns", how="all")
            if "Id" in frame and frame["Id"].equals(frame["Name"]):
                frame = frame.drop(columns="Id")
            formats = {"Mean use": "{:.1%}".format, "Cost a year": usd, "km": "{:,.0f}".format}
            folded = has_map or len(table) > 20
            blocks.append(DataTable(frame, count(len(table), noun), formats, folded))
    return Section("The network", *blocks)


def _map(result: Result, regions: MapRegions | None) -> list[Block]:
    scenarios = _scenarios_to_map(result)
    drawing = NetworkMap(result, list(scenarios), regions)
    figure = drawing.figure()
    views: dict[str, Any] = {f"Mean of {count(len(result.scenarios), 'scenario')}": {}}
    for view, label in enumerate(scenarios.values(), start=1):
        pairs = enumerate(zip(drawing.traces(view), figure["data"], strict=True))
        views[label] = {position: trace for position, (trace, mean) in pairs if trace is not mean}
    caption = "Supply and sites. "
    if result.dry_tonnes:
        caption = "Supply, sites and flows in a year. "
        caption += "Lines join the ends of a route and do not follow it. "
    if drawing.routes.has_bundles:
        caption += "A bundled line adds up the flows from neighbouring counties to one place. "
    caption += (
        "Point at anything for details, drag to zoom, and click the legend to show or hide a layer."
    )
    if idle := int((result.trains["mean_flow_t"] == 0).sum()):
        caption += (
            f" It leaves out {count(idle, result.case.chain.link_noun)} that no scenario uses."
        )
    if 0 < len(scenarios) < len(result.scenarios):
        caption += f" The menu offers {len(scenarios)} scenarios, from best to worst."
    caption = " ".join(filter(None, [caption, drawing.base.shading.method, drawing.base.credit]))
    chart = Chart(figure, caption, "map", views if scenarios else {}, "Scenario")
    return [chart, *map(Callout, drawing.notices)]


def _flows(result: Result) -> Section | None:
    if (figure := flow_diagram(result)) is None:
        return None
    caption = "From feedstocks through modes and technologies to products. "
    caption += "Point at a band for its amount."
    return Section("From field to product", Chart(figure, caption, "flows"))


def _scenarios_to_map(result: Result) -> dict[str, str]:
    """Names and labels for the map's menu: all scenarios, or some spread evenly by cost."""
    costs, sign = result.scenario_costs, story.measure(result)[1]
    if len(costs) < 2:
        return {}
    marks = {costs["total_usd"].idxmin(): ", best", costs["total_usd"].idxmax(): ", worst"}
    most = np.clip(_MOST_MAP_SOURCES // len(result.case.chain.counties), 3, MOST_MAP_SCENARIOS)
    if len(costs) > most:
        ranks = np.linspace(0, len(costs) - 1, most).round().astype(int)
        costs = costs.sort_values("total_usd").iloc[ranks]
    return {
        name: f"{name}: {usd(sign * cost)}{marks.get(row, '') if len(marks) > 1 else ''}"
        for row, name, cost in costs[["scenario", "total_usd"]].itertuples()
    }


def _costs(result: Result) -> Section | None:
    if (figure := charts.costs_figure(result)) is None:
        return None
    total = {"item": ["total"], "cost_usd": [result.upper_bound_usd], "share": [1.0]}
    table = pd.concat([result.costs, pd.DataFrame(total)])
    table = table.set_axis(["Item", "Group", "Cost a year", "Share"], axis=1)
    caption = "Expected cost by item, with each group's share of the total."
    if not charts.has_shares(result):
        table = table.drop(columns="Share")
        caption = "Expected cost by item."
        caption += " What is earned is below zero." * bool((result.costs["cost_usd"] < 0).any())
    return Section(
        "Costs",
        story.cost_by_group(result),
        Chart(figure, caption, "costs"),
        DataTable(table, "Costs in full", {"Cost a year": usd, "Share": percent}, folded=True),
    )


def _cost_per_unit(result: Result) -> Section | None:
    if (figure := charts.cost_per_unit_figure(result)) is None:
        return None
    unit = story.unit_of(result, result.cost_per_unit["product"].iloc[0])
    caption = "Expected costs over the expected amount, at the design's actual use of capacity."
    chart = Chart(figure, caption, "cost_per_litre" if unit == "litre" else "cost_per_unit")
    text = " ".join([story.unit_cost(result), *caveats(result.case)])
    return Section(f"Cost per {unit}", text, chart)


def _biomass(result: Result) -> Section | None:
    blocks: list[Block] = []
    if (figure := charts.supply_figure(result)) is not None:
        blocks.append(Chart(figure, "What becomes of each feedstock, on average.", "supply"))
    if (figure := charts.stock_figure(result)) is not None:
        totals_t = charts.supply_table(result).sum()
        if (lost_t := totals_t["Bought"] - totals_t["Processed"]) > 0.5:
            lost, share = amount(lost_t), percent(lost_t / totals_t["Bought"])
            blocks.append(f"Storage loses {lost} dry tonnes a year, {share} of all bought.")
        blocks.append(Chart(figure, "The mean stock that is kept into the next season.", "stock"))
    return Section("The biomass", *blocks) if blocks else None


def _products(result: Result) -> Section | None:
    blocks: list[Block] = []
    if made := story.fates(result):
        fates = pd.DataFrame(made.items(), columns=["Product", "In a year, on average"])
        blocks.append(DataTable(fates))
    if (figure := charts.emissions_figure(result)) is None:
        return Section("Products", *blocks) if blocks else None
    chart = Chart(figure, "Expected emissions by source.", "emissions")
    return Section("Products and emissions", *blocks, story.emissions(result), chart)


def _certificate(result: Result) -> Section | None:
    blocks: list[Block] = [Callout(note) for note in result.notes]
    if (figure := charts.bounds_figure(result)) is not None:
        caption = "The best bound so far from each part of the solver. "
        if result.bounds["side"].nunique() == 2:
            caption += "The optimum lies between the best design and the highest lower bound. "
        caption += "Early bounds may be off the scale."
        caption += " The cost is minus the profit." * (not result.case.chain.has_demand)
        blocks.append(Chart(figure, caption, "bounds"))
    if (figure := charts.gap_figure(result)) is not None and len(figure["data"][0]["x"]) > 2:
        blocks.append(Chart(figure, "The gap between the best bounds, as a share of cost.", "gap"))
    text = f"{story.ending(result)} {story.credit(result)}".rstrip()
    return Section("The certificate", text, *blocks) if blocks else None


def _spread(result: Result) -> Section | None:
    if (figure := charts.scenarios_figure(result)) is None:
        return None
    costs = result.scenario_costs
    best, worst = story.best_and_worst(result)
    measure, sign = story.measure(result)
    if (spread := worst["total_usd"] - best["total_usd"]) < 0.005:
        return Section("Across scenarios", f"The {measure} is the same in every scenario.")
    worse = f"costs {usd_short(spread)} more" if sign > 0 else f"earns {usd_short(spread)} less"
    text = (
        f"The worst scenario, {shorten(worst['scenario'])}, {worse} than the best, "
        f"{shorten(best['scenario'])}. The standard deviation is "
        f"{usd_short(story.deviation_usd(result))}."
    )
    columns = {
        "Scenario": costs["scenario"],
        "Probability": costs["probability"],
        measure.capitalize(): sign * costs["total_usd"],
    }
    formats: dict[str, Any] = {"Probability": percent, measure.capitalize(): usd}
    units = result.case.chain.products["unit"]
    amounts = {
        f"{capitalised(product)} bought, {units[product]}": unmet.to_numpy()
        for product, unmet in story.unmet(result).items()
    }
    amounts |= {"Net CO2e, t": costs["net_co2e_t"]} if len(result.emissions) else {}
    formats |= dict.fromkeys(amounts, lambda value: f"{round(value):,}")
    return Section(
        "Across scenarios",
        text,
        Chart(figure, f"The {measure} of the design in each scenario, lowest first.", "scenarios"),
        DataTable(pd.DataFrame(columns | amounts), "Each scenario", formats, folded=True),
    )


def _capacity(result: Result) -> Section | None:
    if (figure := charts.capacity_figure(result)) is None:
        return None
    uses = [f"{percent(use)} for {kind}" for kind, (use, _) in story.capacity_use(result).items()]
    text = f"The mean use of capacity is {', '.join(uses) or 'nil'}."
    caption = "A bar for each thing built, fullest first."
    caption += " A line spans its range across scenarios." * (len(result.scenarios) > 1)
    return Section("Use of capacity", text, Chart(figure, caption, "capacity"))


def _assumptions(result: Result) -> Section:
    case, chain = result.case, result.case.chain
    origin = result.scenarios.origin
    source = f' from the creator "{origin["creator"]}"' if "creator" in origin else ""
    decided = (
        ["depots"] * bool(len(chain.depots))
        + ["biorefineries"]
        + [f"{chain.link_noun}s"] * bool(len(chain.contracts))
    )
    model = (
        f"The model follows {PAPER}. The "
        f"{listed(decided)} are chosen first; flows are chosen once the year's harvest is "
        f"known. Costs and bounds hold for {count(len(result.scenarios), 'scenario')}{source}, "
        "and other years may differ from them."
    )
    if case.risk.cvar_weight:
        model += f" Unlike the paper's, its objective is {story.objective(result)}."
    if rules := rule_names(result.settings):
        model += f" It includes the rules added by {rules}."

    def heading(column: str) -> str:
        return column.replace("_", " ").replace("usd", result.currency)

    tables = [
        DataTable(
            table.dropna(axis="columns", how="all").rename(columns=heading),
            name.capitalize(),
            folded=True,
        )
        for name, table in case.tables().items()
        if name in _TABLES_SHOWN and len(table)
    ]
    return Section(
        "Assumptions",
        model,
        " ".join([_sizes(result), *_markets(result)]) + _farm_gate(result),
        DataTable(_settings(result), "Settings", folded=True),
        *tables,
        DataTable(_run(result), "The run and its software", folded=True),
    )


def _sizes(result: Result) -> str:
    chain = result.case.chain
    numbers = {
        "county": len(chain.counties),
        "depot site": len(chain.depot_ids),
        "biorefinery site": len(chain.site_ids),
        f"possible {chain.link_noun}": len(chain.contracts),
        "market": chain.markets["id"].nunique(),
    }
    return f"The case has {listed([count(n, noun) for noun, n in numbers.items() if n])}."


def _markets(result: Result) -> Iterator[str]:
    disposal_usd = result.case.chain.products["disposal_usd"]
    wanted = {p: demand for p in disposal_usd.index if (demand := story.mean_demand(result, p))}
    needs = [f"{amount(n)} {story.unit_of(result, p, True)} of {p}" for p, n in wanted.items()]
    if needs:
        yield f"Demand is {listed(needs)} a year; what is not made is bought."
    elif not result.case.chain.has_demand:
        yield "No demand is stated, so all that is made can be sold at its price."
    if kept := [product for product in wanted if pd.isna(disposal_usd[product])]:
        yield f"No {' or '.join(kept)} can be thrown away, so no more is made than has an outlet."


def _farm_gate(result: Result) -> str:
    if result.case.chain.supply["price_usd_per_dry_t"].any():
        return ""
    if rule_names(result.settings):
        return " The case sets no price at the farm gate, beyond any that the added rules charge."
    flatters = result.dry_tonnes and (result.saving_usd or 0) > 0
    return (
        f" Biomass costs nothing at the farm gate{', which flatters the result' * bool(flatters)}."
    )


def _in_use(result: Result, key: str, value: float) -> str:
    """What the model uses in place of a setting, where depots have their own."""
    own = result.case.depots.get(key, pd.Series()).dropna()
    if (own == value).all():
        return ""
    ends = dict.fromkeys(f"{end:,.6g}" for end in (own.min(), own.max()))
    return f". Depots have their own: {' to '.join(ends)}"


def _settings(result: Result) -> pd.DataFrame:
    case, rows = result.case, []
    for section, keys in case.schema.keys.items():
        if section == "scenarios" or (section == "quality" and case.chain.quality is None):
            continue
        for key, declared in keys.items():
            # A demand is asked of the case itself, since its outlets' own may replace it.
            if (value := getattr(case, key, getattr(getattr(case, section), key))) is not None:
                default = "" if declared.default in (value, None) else _shown(declared.default)
                meaning = declared.meaning + _in_use(result, key, value)
                unit = re.sub("money|USD", lambda _: result.currency, declared.unit)
                rows.append((f"{section}.{key}", _shown(value), unit, default, meaning))
    return pd.DataFrame(rows, columns=["Key", "Value", "Unit", "Default, if different", "Meaning"])


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:,.10g}"


def _run(result: Result) -> pd.DataFrame:
    origin = result.scenarios.origin
    items: dict[str, Any] = {"method": result.method, "status": result.status}
    items |= {**result.settings, "extend": rule_names(result.settings)}
    items |= {key: origin.get(key) for key in ("creator", "seed")}
    if isinstance(origin.get("options"), dict):
        items |= {f"scenarios.{key}": value for key, value in origin["options"].items()}
    items |= {f"--set {key}": value for key, value in result.provenance["overrides"].items()}
    items |= result.provenance["versions"]
    rows = [(key, str(value)) for key, value in items.items() if value not in (None, "")]
    return pd.DataFrame(rows, columns=["Item", "Value"])
