"""What a case of format 2 holds, in a few lines."""

from panicum.common.text import shorten, some_of
from panicum.data.chain import Chain
from panicum.data.describing import links, sites


def contents(chain: Chain) -> dict[str, str]:
    supply_t = dict(zip(chain.feedstocks["id"], chain.dry_supply_t.sum(axis=0), strict=True))
    rows = {
        "Counties": f"{len(chain.counties):,}, with {sum(supply_t.values()):,.0f} dry t",
        "Feedstocks": some_of(f"{name} ({total_t:,.0f} t)" for name, total_t in supply_t.items()),
    }
    if len(chain.seasons) > 1:
        lengths = chain.seasons["months"].items()
        rows["Seasons"] = some_of((f"{name} ({months:g} months)" for name, months in lengths), 12)
    rows["Depot sites"] = (
        sites(chain.depots, "wet t", chain.currency) if len(chain.depots) else "none"
    )
    rows["Biorefinery sites"] = sites(chain.biorefineries, "dry t", chain.currency)
    rows["Technologies"] = some_of(chain.technologies["id"])
    for product in chain.products.head(12).itertuples():
        markets = chain.markets[chain.markets["product"] == product.id]
        outlets = f"markets: {len(markets):,}" if len(markets) else "sold at the gate"
        demand = product.demand if product.demand >= 0 else markets["demand"].sum(min_count=1)
        price = f"{product.price_usd:,.6g} {chain.currency}/{product.unit}"
        needs = f", demand {demand:,.0f} {product.unit}" if demand >= 0 else ""
        rows[f"Product {shorten(product.id, 30)}"] = f"{price}{needs}, {outlets}"
    for mode in chain.modes.head(12).itertuples():
        found = links(chain.links[chain.links["mode"] == mode.id])
        kind = "contracted links" if mode.annual_cost_usd >= 0 else "links"
        rows[f"Mode {shorten(mode.id, 30)}"] = (
            f"{mode.origin} to {mode.destination}, {kind}: {found}"
        )
    return rows
