"""Where the dry matter goes: tonnes from each stage of the chain to the next."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from panicum.results.result import Result

_ROUND_OFF = 1e-6  # of all that is bought
_KG_PER_UNIT = {"t": 1000, "tonne": 1000, "tonnes": 1000, "kg": 1}  # if the case gives none


class Node(NamedTuple):
    """`stage` is feedstock, collection, direct_haul, shipment, technology or product; or else
    county_loss, depot_loss, remainder or added."""

    stage: str
    id: str = ""
    unweighed: tuple[str, ...] = ()  # the products in a remainder


Tonnes = dict[tuple[Node, Node], float]


@dataclass(frozen=True)
class MassBalance:
    """Every node between the first and the last passes on all that it receives."""

    tonnes: Tonnes
    made: dict[Node, dict[str, float]]  # the products in a last node, in their own units


def mass_balance(result: Result, scenario: str | None = None) -> MassBalance:
    """That of one scenario, or the mean."""
    weights = pd.Series(result.scenarios.probabilities, index=list(result.scenarios.names))
    if scenario is not None:
        weights[:] = (weights.index == scenario).astype(float)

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
            tonnes[Node("feedstock", feedstock), Node(leg, mode)] += dry_t
        left_t = left_t.sub(_sums(rows, "feedstock"), fill_value=0)
    for feedstock, dry_t in left_t.items():
        tonnes[Node("feedstock", feedstock), Node("county_loss")] += dry_t

    at_depot = ["scenario", "depot", "feedstock"]
    left_t = _sums(hauled["collection"], "mode")
    for (mode, onward), dry_t in _shared(hauled["collection"], shipped, at_depot, "mode").items():
        tonnes[Node("collection", mode), Node("shipment", onward)] += dry_t
        left_t[mode] -= dry_t
    for mode, dry_t in left_t.items():
        tonnes[Node("collection", mode), Node("depot_loss")] += dry_t

    arriving = pd.concat([shipped, hauled["direct_haul"]])
    at_site, direct = ["scenario", "biorefinery", "feedstock", "season"], hauled["direct_haul"]
    for (mode, technology), dry_t in _shared(arriving, converted, at_site, "technology").items():
        leg = "direct_haul" if (direct["mode"] == mode).any() else "shipment"
        tonnes[Node(leg, mode), Node("technology", technology)] += dry_t

    least_t = _ROUND_OFF * bought["dry_t"].sum()
    made = _convert(result, converted, tonnes)
    # A product with no known mass stays in the balance, even if no mass is left for it.
    kept = {link: float(t) for link, t in tonnes.items() if t > least_t or link[1].unweighed}
    return MassBalance(kept, made)


def _convert(
    result: Result, converted: pd.DataFrame, tonnes: Tonnes
) -> dict[Node, dict[str, float]]:
    """Add each technology's products. What their masses leave of its intake is its remainder."""
    chain = result.case.chain
    by_unit = chain.products["unit"].str.casefold().map(_KG_PER_UNIT)
    kg_per_unit = chain.products["kg_per_unit"].fillna(by_unit)
    intake_t = _sums(converted, "technology", "feedstock").reset_index()
    rows = intake_t.merge(chain.yields).assign(made=lambda r: r["dry_t"] * r["per_dry_t"])
    made = rows[rows["made"] > 0].groupby(["technology", "product"], sort=False)["made"].sum()
    held: dict[Node, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for technology, left_t in _sums(converted, "technology").items():
        node, amounts = Node("technology", technology), dict(made.get(technology, {}))
        unweighed = sorted(product for product in amounts if not kg_per_unit[product] > 0)
        remainder = Node("remainder", "", tuple(unweighed))
        for product, amount in amounts.items():
            last = remainder if product in unweighed else Node("product", product)
            held[last][product] += amount
            if last != remainder:
                tonnes[node, last] = amount * kg_per_unit[product] / 1000
                left_t -= tonnes[node, last]
        tonnes[node, remainder], tonnes[Node("added"), node] = max(left_t, 0), max(-left_t, 0)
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
