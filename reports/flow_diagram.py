"""Where the dry matter goes, from each stage of the chain to the next, as a Sankey diagram."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from panicum.common.text import amount, capitalised, listed
from panicum.reports import theme
from panicum.reports.theme import Figure, plain
from panicum.results.result import Result

_ROUND_OFF = 1e-6  # of all that is bought
_KG_PER_UNIT = {"t": 1000, "tonne": 1000, "tonnes": 1000, "kg": 1}  # if the case gives none
# Each stage's column, from the top down within it. Empty columns close up.
_COLUMNS = {
    "feedstock": 0,
    "direct_haul": 1,
    "collection": 1,
    "county_loss": 1,
    "shipment": 2,
    "depot_loss": 2,
    "added": 2,
    "technology": 3,
    "product": 4,
    "remainder": 4,
}
_LEGS = ("collection", "direct_haul", "shipment")
_LOSSES = ("county_loss", "depot_loss", "remainder")
_COLOURS = {"feedstock": theme.GREEN, "technology": "#00456E", "product": theme.ORANGE}
_MORE_MODE_COLOURS = (theme.PURPLE, "#999933", theme.SKY, "#332288")  # grey is for losses
_NAMES = {
    "county_loss": "Lost in county storage",
    "depot_loss": "Lost in depot storage",
    "remainder": "Lost in conversion",
    "added": "Added in conversion",
}
_GAP_PIXELS, _BANDS_PIXELS = 46, 240
_LEAST_T = 1e-6  # plotly leaves out a band of 0


class FlowNode(NamedTuple):
    """`stage` is feedstock, collection, direct_haul, shipment, technology or product; or else
    county_loss, depot_loss, remainder or added."""

    stage: str
    id: str = ""
    unweighed: tuple[str, ...] = ()  # the products in a remainder


Tonnes = dict[tuple[FlowNode, FlowNode], float]


@dataclass(frozen=True)
class MassBalance:
    """Every node between the first and the last passes on all that it receives."""

    tonnes: Tonnes
    made: dict[FlowNode, dict[str, float]]  # the products in a last node, in their own units


def mass_balance(result: Result, scenario: str | None = None) -> MassBalance:
    """That of one scenario, or the mean."""
    names = pd.Index(result.scenarios.names)
    shares = result.scenarios.probabilities if scenario is None else 1.0 * (names == scenario)
    weights = pd.Series(shares, index=names)

    def table(name: str) -> pd.DataFrame:
        rows = getattr(result, name)
        rows = rows.assign(dry_t=rows["dry_t"] * rows["scenario"].map(weights).astype(float))
        return rows[rows["dry_t"] > 0]

    bought, converted, shipped = table("purchases"), table("conversion"), table("shipments")
    hauled = {"collection": table("collections"), "direct_haul": table("direct_hauls")}
    tonnes: Tonnes = defaultdict(float)
    left_t = _sums(bought, "feedstock")
    for leg, rows in hauled.items():
        for (feedstock, mode), dry_t in _sums(rows, "feedstock", "mode").items():
            tonnes[FlowNode("feedstock", feedstock), FlowNode(leg, mode)] += dry_t
        left_t = left_t.sub(_sums(rows, "feedstock"), fill_value=0)
    for feedstock, dry_t in left_t.items():
        tonnes[FlowNode("feedstock", feedstock), FlowNode("county_loss")] += dry_t

    at_depot = ["scenario", "depot", "feedstock"]
    left_t = _sums(hauled["collection"], "mode")
    for (mode, onward), dry_t in _shared(hauled["collection"], shipped, at_depot, "mode").items():
        tonnes[FlowNode("collection", mode), FlowNode("shipment", onward)] += dry_t
        left_t[mode] -= dry_t
    for mode, dry_t in left_t.items():
        tonnes[FlowNode("collection", mode), FlowNode("depot_loss")] += dry_t

    arriving = pd.concat([shipped, hauled["direct_haul"]])
    at_site, direct = ["scenario", "biorefinery", "feedstock", "season"], hauled["direct_haul"]
    for (mode, technology), dry_t in _shared(arriving, converted, at_site, "technology").items():
        leg = "direct_haul" if (direct["mode"] == mode).any() else "shipment"
        tonnes[FlowNode(leg, mode), FlowNode("technology", technology)] += dry_t

    least_t = _ROUND_OFF * bought["dry_t"].sum()
    made = _convert(result, converted, tonnes)
    # A product with no known mass stays in the balance, even if no mass is left for it.
    kept = {link: float(t) for link, t in tonnes.items() if t > least_t or link[1].unweighed}
    return MassBalance(kept, made)


def _convert(
    result: Result, converted: pd.DataFrame, tonnes: Tonnes
) -> dict[FlowNode, dict[str, float]]:
    """Add each technology's products. What their masses leave of its intake is its remainder."""
    chain = result.case.chain
    by_unit = chain.products["unit"].str.casefold().map(_KG_PER_UNIT)
    kg_per_unit = chain.products["kg_per_unit"].fillna(by_unit)
    intake_t = _sums(converted, "technology", "feedstock").reset_index()
    rows = intake_t.merge(chain.yields).assign(made=lambda r: r["dry_t"] * r["per_dry_t"])
    made = rows[rows["made"] > 0].groupby(["technology", "product"], sort=False)["made"].sum()
    held: dict[FlowNode, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for technology, left_t in _sums(converted, "technology").items():
        node, amounts = FlowNode("technology", technology), dict(made.get(technology, {}))
        unweighed = sorted(product for product in amounts if not kg_per_unit[product] > 0)
        remainder = FlowNode("remainder", "", tuple(unweighed))
        for product, made_units in amounts.items():
            last = remainder if product in unweighed else FlowNode("product", product)
            held[last][product] += made_units
            if last != remainder:
                tonnes[node, last] = made_units * kg_per_unit[product] / 1000
                left_t -= tonnes[node, last]
        tonnes[node, remainder], tonnes[FlowNode("added"), node] = max(left_t, 0), max(-left_t, 0)
    return held


def _sums(rows: pd.DataFrame, *keys: str) -> pd.Series:
    return rows.groupby(list(keys))["dry_t"].sum()


def _shared(
    arriving: pd.DataFrame, leaving: pd.DataFrame, place: list[str], column: str
) -> pd.Series:
    """What leaves, by the mode that brought it: in proportion, as a place mixes its intake."""
    came = _sums(arriving, *place, "mode")
    shares = (came / came.groupby(place).transform("sum")).rename("share").reset_index()
    gone = _sums(leaving, *place, column).reset_index().rename(columns={column: "onward"})
    pairs = shares.merge(gone, on=place)
    return _sums(pairs.assign(dry_t=pairs["dry_t"] * pairs["share"]), "mode", "onward")


def flow_diagram(result: Result, scenario: str | None = None) -> Figure | None:
    """That of one scenario, or of the mean. None if nothing flows."""
    if result.operations is None or not (balance := mass_balance(result, scenario)).tonnes:
        return None
    entering: dict[FlowNode, float] = defaultdict(float)
    leaving: dict[FlowNode, float] = defaultdict(float)
    for (source, target), tonnes in balance.tonnes.items():
        leaving[source] += tonnes
        entering[target] += tonnes
    sizes_t = leaving | entering
    nodes = _in_order(sizes_t, balance)
    columns = sorted({_COLUMNS[node.stage] for node in nodes})
    column_of = {node: columns.index(_COLUMNS[node.stage]) for node in nodes}
    y, height = _stacked(column_of, sizes_t)
    modes = theme.mode_colours(
        {node.id: node.stage for node in nodes if node.stage in _LEGS}, _MORE_MODE_COLOURS
    )
    colours = {
        node: modes[node.id] if node.stage in _LEGS else _COLOURS.get(node.stage, theme.GREY)
        for node in nodes
    }
    names = {node: plain(_name(node)) for node in nodes}

    def band_colour(source: FlowNode, target: FlowNode) -> str:
        is_last = target.stage in (*_LOSSES, "product")
        return theme.translucent(colours[target if is_last else source], 0.3)

    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "textfont": {"size": 12, "shadow": "none"},
        "node": {
            "label": [
                f"<b>{names[node]}</b><br>{_amounts(result, balance, node, sizes_t[node])}"
                for node in nodes
            ],
            # Plotly takes a position of 0 for none.
            "x": [0.001 + 0.998 * column_of[node] / (len(columns) - 1) for node in nodes],
            "y": [y[node] for node in nodes],
            "color": list(colours.values()),
            "align": "left",
            "pad": _GAP_PIXELS,
            "thickness": 14,
            "line": {"width": 0},
            "hovertemplate": "%{label}<extra></extra>",
        },
        "link": {
            "source": [nodes.index(source) for source, _ in balance.tonnes],
            "target": [nodes.index(target) for _, target in balance.tonnes],
            "value": [max(tonnes, _LEAST_T) for tonnes in balance.tonnes.values()],
            "color": [band_colour(*link) for link in balance.tonnes],
            "customdata": [
                f"{names[source]} → {names[target]}" for source, target in balance.tonnes
            ],
            "hovertemplate": "%{customdata}<br>%{value:,.0f} t<extra></extra>",
        },
    }
    when = "on average" if scenario is None else f"in scenario {plain(scenario)}"
    note = {
        "text": f"Tonnes a year, {when}. Biomass is dry matter; products are at their own mass.",
        **{"xref": "paper", "x": 0, "xanchor": "left", "yref": "paper", "y": 0, "yanchor": "top"},
        **{"yshift": -26, "showarrow": False, "font": {"size": 12, "color": theme.SOFT_INK}},
    }
    return theme.figure(
        [trace],
        height=height + 76,
        margin={"l": 10, "r": 10, "t": 24, "b": 52},
        annotations=[note],
        meta={"least_width": 900},
    )


def _in_order(sizes_t: dict[FlowNode, float], balance: MassBalance) -> list[FlowNode]:
    """By stage and size; but the last column follows the technologies, so that few bands cross."""
    nodes = sorted(sizes_t, key=lambda node: (list(_COLUMNS).index(node.stage), -sizes_t[node]))

    def mean_source(node: FlowNode) -> float:
        sources = {
            nodes.index(s): t + _LEAST_T for (s, to), t in balance.tonnes.items() if to == node
        }
        return round(sum(place * t for place, t in sources.items()) / sum(sources.values()), 6)

    last = [node for node in nodes if node.stage in ("product", "remainder")]
    return [*(node for node in nodes if node not in last), *sorted(last, key=mean_source)]


def _stacked(
    column_of: dict[FlowNode, int], sizes_t: dict[FlowNode, float]
) -> tuple[dict[FlowNode, float], int]:
    """The middle of each node, as a share of the height from the top; and the height in pixels."""
    columns = [[n for n in column_of if column_of[n] == c] for c in sorted(set(column_of.values()))]
    pixels_per_t = _BANDS_PIXELS / max(sum(sizes_t[node] for node in nodes) for nodes in columns)
    direct = [sizes_t[node] for node in column_of if node.stage == "direct_haul"]
    middles, height = {}, 0.0
    for nodes in columns:
        top = 0.0
        if direct and _COLUMNS[nodes[0].stage] == _COLUMNS["shipment"]:
            top = sum(direct) * pixels_per_t + len(direct) * _GAP_PIXELS  # they pass over it
        for node in nodes:
            middles[node] = top + sizes_t[node] * pixels_per_t / 2
            top += sizes_t[node] * pixels_per_t + _GAP_PIXELS
        height = max(height, top - _GAP_PIXELS)
    return {node: max(middle / height, 0.001) for node, middle in middles.items()}, round(height)


def _name(node: FlowNode) -> str:
    if node.unweighed:
        return capitalised(listed([*node.unweighed, "losses"]))
    return _NAMES.get(node.stage) or capitalised(node.id)


def _amounts(result: Result, balance: MassBalance, node: FlowNode, tonnes: float) -> str:
    """Its tonnes, and the amount of each product in it that has a unit of its own."""
    units, lines = result.case.chain.products["unit"], [f"{_number(tonnes)} t"]
    for product, made in balance.made.get(node, {}).items():
        if node.unweighed:
            lines.append(f"with {_number(made)} {units[product]} of {product}")
        elif abs(made - tonnes) > 1e-6 * tonnes:
            lines.append(f"({_number(made)} {units[product]})")
    return "<br>".join(map(plain, lines))


def _number(value: float) -> str:
    return amount(value) if value >= 100 else f"{round(value, 3):.3g}"
