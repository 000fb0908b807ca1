"""A result's costs, spread, use of capacity, supply, stock, emissions and bounds, as charts."""

from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import (
    amount,
    as_money,
    capitalised,
    money_sign,
    percent,
    shorten,
    usd,
    usd_short,
)
from panicum.reports import convergence, story, theme
from panicum.reports.theme import Figure, Trace, plain
from panicum.results.result import Result

_GROUP_COLOURS = {
    "biorefineries": theme.BLUE,
    "depots": theme.ORANGE,
    "biomass": theme.BROWN,
    "storage": "#F0E442",
    "transport": theme.GREEN,
    "processing": theme.VERMILION,
    "third parties": theme.GREY,
    "sales": theme.SKY,
    "other": theme.INK,
}
_NAME_LENGTH = 16  # at each end of a link
_LABELS_OUTSIDE = {"textposition": "outside", "cliponaxis": False}
_NAMES_AXIS = {
    "type": "category",
    "autorange": "reversed",
    "showgrid": False,
    "ticklabelstandoff": 6,
}
_STACKED: dict[str, Any] = {
    "barmode": "stack",
    "showlegend": True,
    "legend": {"traceorder": "normal"},
}
_TOTALS = ("<b>Cost to make</b>", "<b>Value in the case</b>")
_SOURCES = {
    "biomass": "{} supply",
    "freight": "{} freight",
    "processing": "{} processing",
    "avoided": "avoided by {}",
}


def has_shares(result: Result) -> bool:
    """Credits may bring the total to zero or below, and a share of that means nothing."""
    return (result.upper_bound_usd or 0) > 0 and not story.group_usd(result, "sales")


def costs_figure(result: Result) -> Figure | None:
    costs = result.costs[result.costs["cost_usd"].abs() >= 0.005]
    if costs.empty:
        return None
    divisor, unit = theme.money_unit(costs["cost_usd"])

    def of_total(share: float, words: str = "") -> str:
        return f", {percent(share)}{words}" if has_shares(result) else ""

    traces = []
    for group, rows in costs.groupby("group", sort=False):
        name = str(group).capitalize() + of_total(rows["share"].sum())
        items, costs_usd = [plain(capitalised(item)) for item in rows["item"]], rows["cost_usd"]
        hover = (
            plain(usd(cost)) + of_total(share, " of the total")
            for cost, share in zip(costs_usd, rows["share"], strict=True)
        )
        trace = theme.bars(name, items, costs_usd / divisor, hover, _GROUP_COLOURS[str(group)])
        traces.append(trace | _LABELS_OUTSIDE | {"text": [plain(usd_short(c)) for c in costs_usd]})
    ends = costs["cost_usd"] / divisor
    return _bar_figure(traces, f"Cost, {unit} a year", ends, legend_rows=max(len(traces), 4))


def cost_per_unit_figure(result: Result) -> Figure | None:
    parts = result.cost_per_unit[result.cost_per_unit["usd_per_unit"].abs() > 1e-9]
    if parts.empty:
        return None
    values, product = parts["usd_per_unit"].to_numpy(), parts["product"].iloc[0]
    price = story.prices_usd(result, product) @ result.scenarios.probabilities
    decimals = 3 if abs(values).max() < 10 else 2
    amounts = [*values, values.sum(), price]
    trace = _labelled_bars(
        [*(plain(capitalised(item)) for item in parts["item"]), *_TOTALS],
        np.abs(amounts),
        [plain(as_money(f"{abs(value):,.{decimals}f}", bool(value < 0))) for value in amounts],
        [*(theme.SKY if value > 0 else theme.ORANGE for value in values), theme.BLUE, theme.GREY],
    )
    trace["base"] = [*(values.cumsum() - values.clip(min=0)), min(values.sum(), 0), min(price, 0)]
    title = plain(f"{money_sign()} for each {story.unit_of(result, product)} of {product}")
    return _bar_figure([trace], title, [*values.cumsum(), values.sum(), price])


def _labelled_bars(names: list[str], values: Any, texts: list[str], colours: list[str]) -> Trace:
    """Each in its own colour, with its text at its end."""
    trace = {"type": "bar", "orientation": "h", "y": names, "x": values, "text": texts}
    look = {"marker": {"color": colours}, "hoverinfo": "text+y", "showlegend": False}
    return trace | look | _LABELS_OUTSIDE


def _bar_figure(traces: list[Trace], title: str, ends: Any, legend_rows: int = 0) -> Figure:
    low, high = min(0, *ends), max(0, *ends)

    def with_room(share: float) -> dict[str, Any]:
        room = share * (high - low)  # for the label at the end of a bar
        return {"range": [low - room * (low < 0), high + room]}

    height = 28 * len(ends) + (100 if legend_rows else 80)
    narrow = {"xaxis": with_room(0.65 if low >= 0 else 1.5), "font": {"size": 11}}
    narrow["legend"] = {"x": -0.45}
    return theme.figure(
        traces,
        x=title,
        height=height,
        barmode="overlay",
        xaxis={**with_room(0.14), "zeroline": True, "tickformat": ",~f"},
        yaxis=_NAMES_AXIS,
        meta={"narrow": {**narrow, "height": height + 14 * legend_rows}},
    )


def scenarios_figure(result: Result) -> Figure | None:
    """The distribution of cost. Steps show unequal probabilities, and stay clear for thousands."""
    costs, expected = result.scenario_costs, result.expected_cost_usd
    if expected is None or len(costs) < 2:
        return None
    measure, sign = story.measure(result)
    costs = costs.assign(total_usd=sign * costs["total_usd"]).sort_values("total_usd")
    expected *= sign
    divisor, unit = theme.money_unit(costs["total_usd"])
    x, y = (costs["total_usd"] / divisor).tolist(), costs["probability"].cumsum().tolist()
    rows = costs[["scenario", "total_usd", "probability"]].to_numpy()
    steps = {
        "x": [x[0], *x],
        "y": [0, *y],
        "mode": "lines",
        "line": {"shape": "hv", "color": theme.SKY, "width": 1.5},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    dots = {
        "name": "Scenario",
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": {"color": theme.BLUE, "size": 8 if len(costs) <= 60 else 3},
        **theme.on_hover(
            f"<b>{plain(name)}</b><br>{plain(usd(cost))}<br>Probability {percent(chance)}"
            for name, cost, chance in rows
        ),
    }
    label = f"Expected {measure}, {plain(usd(expected))}"
    mean = theme.guide(label, [expected / divisor] * 2, [0, 1], theme.VERMILION)
    margin = max(0.05 * (x[-1] - x[0]), 1e-5 * abs(x[0])) or 1
    return theme.figure(
        [steps, dots, mean],
        f"{measure.capitalize()}, {unit} a year",
        f"Chance of this {measure} or less",
        xaxis={"tickformat": ",~f", "range": [x[0] - margin, x[-1] + margin], "showline": True},
        yaxis={"tickformat": ".0%", "range": [0, 1.04]},
    )


def capacity_figure(result: Result) -> Figure | None:
    """A named bar for everything built, fullest first, with its range across scenarios."""
    use = result.capacity_use
    if use.empty:
        return None
    keys = ["kind", "id", "technology", "to_biorefinery", "mode"]
    ranges = use.groupby(keys)["use"].agg(["min", "max"])
    trains = result.trains.rename(columns={"depot": "id", "biorefinery": "to_biorefinery"})
    trains["name"] = [
        f"{shorten(start, _NAME_LENGTH)} to {shorten(end, _NAME_LENGTH)}"
        for start, end in trains[["depot_name", "biorefinery_name"]].to_numpy()
    ]
    traces, taken = [], set[str]()
    for kind, label, colour, built in (
        ("depot", "Depots", theme.ORANGE, result.depots),
        ("train", f"{result.case.chain.link_noun.capitalize()}s", theme.SKY, trains),
        ("biorefinery", "Biorefineries", theme.BLUE, result.biorefineries),
    ):
        if built.empty:
            continue
        rows = built.assign(kind=kind).reindex(columns=[*keys, "name", "mean_use"], fill_value="")
        rows = rows.join(ranges, on=keys).sort_values("mean_use", ascending=False)
        whiskers = {
            "array": (rows["max"] - rows["mean_use"]).clip(lower=0),
            "arrayminus": (rows["mean_use"] - rows["min"]).clip(lower=0),
        }
        hover = (
            f"<b>{plain(name)}</b><br>{mean:.1%} on average<br>{least:.1%} to {most:.1%}"
            for name, mean, least, most in rows[["name", "mean_use", "min", "max"]].to_numpy()
        )
        names = [_own_category(name, taken) for name in rows["name"]]
        trace = theme.columns(label, names, rows["mean_use"], hover, colour)
        trace["error_y"] = {**whiskers, "color": theme.INK, "thickness": 1, "width": 0}
        traces.append(trace | {"width": 0.8})
    return theme.figure(
        traces,
        y="Share of capacity used",
        height=460,
        showlegend=True,
        barmode="overlay",
        xaxis={"type": "category", "showgrid": False, "tickfont": {"size": 10}, "nticks": 90},
        yaxis={"tickformat": ".0%", "range": [0, 1.03]},
        meta={"narrow": {"font": {"size": 11}, "margin": {"r": 24}, "xaxis": {"nticks": 24}}},
    )


def _own_category(name: str, taken: set[str]) -> str:
    """Bars of one category would cover each other, so a name that comes again gains a space."""
    category = plain(shorten(name, 2 * _NAME_LENGTH + 4))
    while category in taken:
        category += " "
    taken.add(category)
    return category


def supply_table(result: Result) -> pd.DataFrame:
    """For each feedstock, the mean dry tonnes on offer, bought and processed."""
    assert result.operations is not None
    chain, means = result.case.chain, result.operations.means
    offered_t = result.scenarios.mean().dry_supply_t[0].sum(axis=0)
    table = pd.DataFrame({"On offer": offered_t}, chain.feedstocks.index)
    table["Bought"] = means("purchases", "dry_t", "feedstock")
    table["Processed"] = means("conversion", "dry_t", "feedstock")
    return table.astype(float).fillna(0.0)


def supply_figure(result: Result) -> Figure | None:
    if not result.dry_tonnes or len(result.case.chain.feedstocks) < 2:
        return None
    table = supply_table(result)
    parts = {
        "Processed": (table["Processed"], theme.GREEN),
        "Lost in storage": (table["Bought"] - table["Processed"], theme.VERMILION),
        "Not bought": (table["On offer"] - table["Bought"], "#D3D6D9"),
    }
    traces = []
    for name, (tonnes, colour) in parts.items():
        if tonnes.sum() > 0.5:
            shown_t = tonnes.clip(lower=0)
            hover = (
                f"{name}: {t:,.0f} dry t, {percent(t / all_t if all_t else 0)}"
                for t, all_t in zip(shown_t, table["On offer"], strict=True)
            )
            traces.append(theme.bars(name, map(plain, table.index), shown_t, hover, colour))
    height = 110 + 34 * len(table)
    return theme.figure(traces, "Dry tonnes a year", height=height, yaxis=_NAMES_AXIS, **_STACKED)


def stock_figure(result: Result) -> Figure | None:
    if result.operations is None:
        return None
    chain, traces = result.case.chain, []
    stores = ("county_stock", "in counties", ""), ("depot_stock", "at depots", "/")
    for table, place, pattern in stores:
        stock_t = result.operations.means(table, "dry_t", "feedstock", "season")
        for position, feedstock in enumerate(chain.feedstocks.index):
            if feedstock in stock_t.index and stock_t[feedstock].sum() > 0.5:
                tonnes = stock_t[feedstock].reindex(chain.seasons.index, fill_value=0.0)
                name = f"{plain(feedstock)} {place}"
                colour = theme.PALETTE[position % len(theme.PALETTE)]
                hover = (f"{name}: {t:,.0f} dry t" for t in tonnes)
                traces.append(theme.columns(name, map(plain, tonnes.index), tonnes, hover, colour))
                traces[-1]["marker"]["pattern"] = {"shape": pattern}
    if not traces:
        return None
    titles = "At the end of", "Stock, dry tonnes"
    return theme.figure(traces, *titles, xaxis={"type": "category"}, **_STACKED)


def emissions_figure(result: Result) -> Figure | None:
    """The mean by source, from field to market."""
    if result.operations is None:
        return None
    means = result.operations.means("emissions", "co2e_t", "source", "subject")
    sources = {
        plain(capitalised(words.format(subject))): co2e_t
        for kind, words in _SOURCES.items()
        for (source, subject), co2e_t in sorted(means.items())
        if source == kind
    }
    if not sources:
        return None
    values = [*sources.values(), np.sum(list(sources.values()))]
    colours = [*(theme.ORANGE if t > 0 else theme.GREEN for t in sources.values()), theme.BLUE]
    trace = _labelled_bars([*sources, "<b>Net</b>"], values, list(map(amount, values)), colours)
    return _bar_figure([trace], "Tonnes of CO2e a year", values)


def bounds_figure(result: Result) -> Figure | None:
    if result.bounds.empty:
        return None
    return convergence.bounds_figure(
        {result.method: result.bounds}, {result.method: result.seconds}
    )


def gap_figure(result: Result) -> Figure | None:
    if result.bounds["side"].nunique() < 2:
        return None
    return convergence.gap_figure({result.method: result.bounds}, {result.method: result.seconds})
