"""Supply by feedstock, stock through the year and emissions by source, where a case has them."""

import pandas as pd

from panicum.common.wording import amount, capitalised, percent
from panicum.reports import theme
from panicum.reports.charts import BARS, bar_figure
from panicum.reports.theme import Figure, plain
from panicum.results.result import Result

_SOURCES = {
    "biomass": "{} supply",
    "freight": "{} freight",
    "processing": "{} processing",
    "avoided": "avoided by {}",
}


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
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": list(map(plain, table.index)),
            "x": tonnes.clip(lower=0),
            "marker": {"color": colour},
            "hovertext": [
                f"{name}: {t:,.0f} dry t, {percent(t / all_t if all_t else 0)}"
                for t, all_t in zip(tonnes.clip(lower=0), table["On offer"], strict=True)
            ],
            "hoverinfo": "text",
        }
        for name, (tonnes, colour) in parts.items()
        if tonnes.sum() > 0.5
    ]
    yaxis = {"type": "category", "autorange": "reversed", "showgrid": False, "ticklabelstandoff": 6}
    height, legend = 110 + 34 * len(table), {"traceorder": "normal"}
    return theme.figure(
        traces,
        "Dry tonnes a year",
        height=height,
        barmode="stack",
        yaxis=yaxis,
        legend=legend,
        showlegend=True,
    )


def stock_figure(result: Result) -> Figure | None:
    if result.operations is None:
        return None
    chain, traces = result.case.chain, []
    for table, place, pattern in (
        ("county_stock", "in counties", ""),
        ("depot_stock", "at depots", "/"),
    ):
        stock_t = result.operations.means(table, "dry_t", "feedstock", "season")
        for position, feedstock in enumerate(chain.feedstocks.index):
            if feedstock in stock_t.index and stock_t[feedstock].sum() > 0.5:
                tonnes = stock_t[feedstock].reindex(chain.seasons.index, fill_value=0.0)
                name = f"{plain(feedstock)} {place}"
                colour = theme.PALETTE[position % len(theme.PALETTE)]
                traces.append(
                    {
                        "type": "bar",
                        "name": name,
                        "x": list(map(plain, tonnes.index)),
                        "y": tonnes,
                        "marker": {"color": colour, "pattern": {"shape": pattern}},
                        "hovertext": [f"{name}: {t:,.0f} dry t" for t in tonnes],
                        "hoverinfo": "text",
                    }
                )
    if not traces:
        return None
    layout = {
        "barmode": "stack",
        "showlegend": True,
        "legend": {"traceorder": "normal"},
        "xaxis": {"type": "category"},
    }
    return theme.figure(traces, "At the end of", "Stock, dry tonnes", 360, **layout)


def emissions_t(result: Result) -> pd.Series:
    """The mean by source, from field to market."""
    if result.operations is None:
        return pd.Series(dtype=float)
    means = result.operations.means("emissions", "co2e_t", "source", "subject")
    found = {
        words.format(subject): co2e_t
        for kind, words in _SOURCES.items()
        for (source, subject), co2e_t in sorted(means.items())
        if source == kind
    }
    return pd.Series(found, dtype=float)


def emissions_figure(result: Result) -> Figure | None:
    if (sources := emissions_t(result)).empty:
        return None
    values = [*sources, sources.sum()]
    trace = {
        **BARS,
        "y": [*(plain(capitalised(name)) for name in sources.index), "<b>Net</b>"],
        "x": values,
        "text": list(map(amount, values)),
        "hoverinfo": "text+y",
        "marker": {
            "color": [*(theme.ORANGE if t > 0 else theme.GREEN for t in sources), theme.BLUE]
        },
        "showlegend": False,
    }
    return bar_figure([trace], "Tonnes of CO2e a year", values, legend_rows=0)
