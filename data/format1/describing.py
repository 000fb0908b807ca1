"""What a case of format 1 holds, in a few lines."""

from typing import TYPE_CHECKING

from panicum.common.text import some_of
from panicum.data.describing import links, sites

if TYPE_CHECKING:
    from panicum.data.format1.case import Format1Case


def contents(case: "Format1Case") -> dict[str, str]:
    supply_t, biochar_t = case.counties["dry_supply_t"].sum(), case.biochar_demand_t
    return {
        "Counties": f"{len(case.counties):,}, with {supply_t:,.0f} dry t",
        "Depot sites": sites(case.depots, "wet t", "USD"),
        "Biorefinery sites": sites(case.biorefineries, "dry t", "USD"),
        "Technologies": some_of(case.technologies["id"]),
        "Cities": f"{len(case.cities):,}, needing {case.ethanol_demand_l:,.0f} l of ethanol",
        "Power plants": f"{len(case.power_plants):,}, needing {biochar_t:,.0f} t of biochar",
        "Roads": links(case.roads),
        "Rails": links(case.rails),
        "Deliveries": links(case.deliveries),
    }
