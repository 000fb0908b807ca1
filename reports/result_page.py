"""The report of one result, and each of its figures on its own."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.errors import CaseError
from panicum.data.text import shorten, some_of
from panicum.reports import charts, story
from panicum.reports.assumptions import assumptions
from panicum.reports.bounds import bounds_figure, gap_figure
from panicum.reports.network_map import NetworkMap, has_coordinates, network_map
from panicum.reports.page import Block, Chart, Fact, Note, Page, Section, Table, write_page
from panicum.reports.solved import Solved
from panicum.reports.theme import Figure, to_plotly
from panicum.reports.wording import amount, count, percent, usd, usd_short

MOST_MAP_SCENARIOS = 25  # keeps the report small however many scenarios were solved


def _bounds(result: Solved) -> Figure | None:
    if result.bounds.empty:
        return None
    return bounds_figure({result.method: result.bounds}, {result.method: result.seconds})


def _gap(result: Solved) -> Figure | None:
    if result.bounds["side"].nunique() < 2:
        return None
    return gap_figure({result.method: result.bounds}, {result.method: result.seconds})


# Each figure, and why a result may not have it.
_FIGURES = {
    "map": (network_map, "the case gives no latitude and longitude"),
    "costs": (charts.costs_figure, "it has no costs"),
    "cost_per_litre": (
        charts.cost_per_litre_figure,
        "it makes no ethanol, or none that has a cost",
    ),
    "bounds": (_bounds, "no bound was recorded"),
    "gap": (_gap, "a gap needs both bounds"),
    "scenarios": (charts.scenarios_figure, "it takes two scenarios or more"),
    "capacity": (charts.capacity_figure, "nothing is built"),
}
_NEED_FLOWS = ("costs", "cost_per_litre", "scenarios", "capacity")


def plot(result: Solved, name: str, scenario: str | None) -> Any:
    if name not in _FIGURES:
        raise CaseError(f'There is no figure "{name}". Choose from {", ".join(_FIGURES)}.')
    scenario = None if scenario is None else str(scenario)  # a year may come as a number
    if scenario is not None and name != "map":
        raise CaseError("Only the map is drawn for one scenario.")
    if scenario is not None and scenario not in result.scenarios.names:
        known = some_of(result.scenarios.names)
        raise CaseError(f'There is no scenario "{scenario}". The result has {known}.')
    draw: Any = _FIGURES[name][0]
    figure = network_map(result, scenario) if name == "map" else draw(result)
    if figure is None:
        reason = _FIGURES[name][1]
        if name in _NEED_FLOWS and result.scenario_costs.empty:
            reason = "its flows are missing" if story.lacks_flows(result) else "it has no design"
        raise CaseError(f'This result has no figure "{name}": {reason}.')
    return to_plotly(figure)


def write_report(result: Solved, path: Path) -> None:
    sections = [
        _network(result),
        _costs(result),
        _cost_per_litre(result),
        _certificate(result),
        _spread(result),
        _capacity(result),
        assumptions(result),
    ]
    sentences = [story.cost(result), result.why_nothing_is_built]
    if result.upper_bound_usd is not None:
        sentences.append(story.forced(result))
    sentences += [story.certificate(result), story.missing(result)]
    if result.status != "gap_reached":
        sentences.append(story.ending(result))
    page = Page(
        title=story.title(result),
        lead=" ".join(filter(None, sentences)),
        sections=[section for section in sections if section],
        facts=_facts(result),
        kicker=result.case.name,
    )
    write_page(path, page)


def _facts(result: Solved) -> list[Fact]:
    upper, lower, facts = result.upper_bound_usd, result.lower_bound_usd, []
    if upper is not None:
        label = "Cost a year, with risk" if result.case.risk.cvar_weight else "Expected cost a year"
        facts.append(Fact(label, usd_short(upper), usd(upper)))
        baseline = f"buying all costs {usd_short(result.buy_everything_usd)}"
        baseline += story.baseline(result)
        facts.append(Fact("Saving a year", usd_short(result.saving_usd), baseline))
    if result.gap is not None:
        facts.append(Fact("Certified gap", percent(result.gap), f"lower bound {usd(lower)}"))
    if result.dry_tonnes is not None:
        supply_t = result.scenarios.mean().dry_supply_t.sum()
        share = f"{percent(result.dry_tonnes / supply_t)} of the supply" if supply_t else ""
        facts.append(Fact("Dry tonnes a year", amount(result.dry_tonnes), share))
    return facts


def _network(result: Solved) -> Section:
    blocks: list[Block] = [
        Note("There is no map, because the case gives no latitude and longitude for its places.")
    ]
    if has_coordinates(result):
        blocks = _map(result)
    shown = {"capacity_t": "Capacity, t", "mean_use": "Mean use", "annual_cost_usd": "Cost a year"}
    site = {"name": "Name", "id": "Id"}
    route = {"depot_name": "From", "biorefinery_name": "To", "distance_km": "km"}
    for noun, table, columns in (
        ("biorefinery", result.biorefineries, {**site, "technology": "Technology", **shown}),
        ("depot", result.depots, site | shown),
        ("train", result.trains, route | shown),
    ):
        if len(table):
            frame = table[list(columns)].rename(columns=columns)
            frame = frame.dropna(axis="columns", how="all")  # the use, if flows are missing
            if "Id" in frame and frame["Id"].equals(frame["Name"]):
                frame = frame.drop(columns="Id")
            formats = {"Mean use": "{:.1%}".format, "Cost a year": usd, "km": "{:,.0f}".format}
            folded = has_coordinates(result) or len(table) > 20
            blocks.append(Table(frame, count(len(table), noun), formats, folded))
    return Section("The network", *blocks)


def _map(result: Solved) -> list[Block]:
    scenarios = _scenarios_to_map(result)
    drawing = NetworkMap(result, list(scenarios))
    figure = drawing.figure()
    views: dict[str, Any] = {f"Mean of {count(len(result.scenarios), 'scenario')}": {}}
    for view, label in enumerate(scenarios.values(), start=1):
        pairs = enumerate(zip(drawing.traces(view), figure["data"], strict=True))
        views[label] = {position: trace for position, (trace, mean) in pairs if trace is not mean}
    caption = "Supply and sites. "
    if result.dry_tonnes:
        caption = "Supply, sites and flows in a year. "
        caption += "Lines join the ends of a route and do not follow it. "
    caption += (
        "Point at anything for details, drag to zoom, and click the legend to show or hide a layer."
    )
    if idle := int((result.trains["mean_flow_t"] == 0).sum()):
        caption += f" It leaves out {count(idle, 'train')} that no scenario uses."
    if 0 < len(scenarios) < len(result.scenarios):
        caption += f" The menu offers {len(scenarios)} scenarios, from cheapest to dearest."
    if drawing.base.has_outlines:
        caption += " Outlines: US Census Bureau, through us-atlas."
    blocks: list[Block] = [Chart(figure, caption, "map", views if scenarios else {}, "Scenario")]
    if drawing.unplaced:
        blocks.append(
            Note(f"The map leaves out {count(drawing.unplaced, 'place')} with no coordinates.")
        )
    return blocks


def _scenarios_to_map(result: Solved) -> dict[str, str]:
    """Names and labels for the map's menu: all scenarios, or some spread evenly by cost."""
    costs = result.scenario_costs
    if len(costs) < 2:
        return {}
    marks = {costs["total_usd"].idxmin(): ", cheapest", costs["total_usd"].idxmax(): ", dearest"}
    if len(costs) > MOST_MAP_SCENARIOS:
        ranks = np.linspace(0, len(costs) - 1, MOST_MAP_SCENARIOS).round().astype(int)
        costs = costs.sort_values("total_usd").iloc[ranks]
    return {
        name: f"{name}: {usd(cost)}{marks.get(row, '') if len(marks) > 1 else ''}"
        for row, name, cost in costs[["scenario", "total_usd"]].itertuples()
    }


def _costs(result: Solved) -> Section | None:
    if (figure := charts.costs_figure(result)) is None:
        return None
    total = {"item": ["total"], "cost_usd": [result.upper_bound_usd], "share": [1.0]}
    table = pd.concat([result.costs, pd.DataFrame(total)])
    table = table.set_axis(["Item", "Group", "Cost a year", "Share"], axis=1)
    caption = "Expected cost by item, with each group's share of the total."
    if not charts.has_shares(result):
        table, caption = table.drop(columns="Share"), "Expected cost by item."
    return Section(
        "Costs",
        story.cost_by_group(result),
        Chart(figure, caption, "costs"),
        Table(table, "Costs to the dollar", {"Cost a year": usd, "Share": percent}, folded=True),
    )


def _cost_per_litre(result: Solved) -> Section | None:
    if (figure := charts.cost_per_litre_figure(result)) is None:
        return None
    caption = "Expected costs over expected litres made, at the design's actual use of capacity."
    return Section("Cost per litre", story.litre(result), Chart(figure, caption, "cost_per_litre"))


def _certificate(result: Solved) -> Section | None:
    blocks: list[Block] = [Note(note) for note in result.notes]
    if (figure := _bounds(result)) is not None:
        caption = "The best bound so far from each part of the solver. "
        if result.bounds["side"].nunique() == 2:
            caption += "The optimum lies between the best design and the highest lower bound. "
        caption += "Early bounds may be off the scale."
        blocks.append(Chart(figure, caption, "bounds"))
    if (figure := _gap(result)) is not None and len(figure["data"][0]["x"]) > 2:
        blocks.append(Chart(figure, "The gap between the best bounds, as a share of cost.", "gap"))
    return Section("The certificate", story.ending(result), *blocks) if blocks else None


def _spread(result: Solved) -> Section | None:
    if (figure := charts.scenarios_figure(result)) is None:
        return None
    costs = result.scenario_costs
    best, worst = (costs.loc[row] for row in costs["total_usd"].agg(["idxmin", "idxmax"]))
    if (spread := worst["total_usd"] - best["total_usd"]) < 0.005:
        return Section("Across scenarios", "The design costs the same in every scenario.")
    text = (
        f"The dearest scenario, {shorten(worst['scenario'])}, costs {usd_short(spread)} more "
        f"than the cheapest, {shorten(best['scenario'])}. The standard deviation is "
        f"{usd_short(story.deviation_usd(result))}."
    )
    columns = {
        "scenario": "Scenario",
        "probability": "Probability",
        "total_usd": "Cost",
        "bought_ethanol_l": "Ethanol bought, l",
        "bought_coal_t": "Coal bought, t",
    }
    formats: dict[str, Any] = {"Probability": percent, "Cost": usd}
    formats |= dict.fromkeys(list(columns.values())[3:], lambda value: f"{round(value):,}")
    table = costs[list(columns)].rename(columns=columns)
    return Section(
        "Across scenarios",
        text,
        Chart(figure, "The cost of the design in each scenario, cheapest first.", "scenarios"),
        Table(table, "Each scenario's cost and purchases", formats, folded=True),
    )


def _capacity(result: Solved) -> Section | None:
    if (figure := charts.capacity_figure(result)) is None:
        return None
    kinds = {
        "depots": result.depots,
        "trains": result.trains,
        "biorefineries": result.biorefineries,
    }
    uses = [
        f"{percent(table['mean_flow_t'].sum() / table['capacity_t'].sum())} for {kind}"
        for kind, table in kinds.items()
        if table["capacity_t"].sum()
    ]
    text = f"The mean use of capacity is {', '.join(uses) or 'nil'}."
    caption = "A bar for each thing built, fullest first. A line spans its range across scenarios."
    return Section("Use of capacity", text, Chart(figure, caption, "capacity"))
