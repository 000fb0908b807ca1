"""Outages: in each year, each site fails or does not, on its own."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from panicum.data.case import Case
from panicum.data.scenario import Scenario
from panicum.scenario_creators.source import Source


def prepare(
    case: Case,
    outage_probability: Annotated[
        float, Field(ge=0, le=1, description="the chance that a site is out in a year")
    ] = 0.1,
    outage_available: Annotated[
        float, Field(ge=0, le=1, description="the share of its capacity that it then has left")
    ] = 0.0,
    outage_sites: Annotated[
        Literal["all", "depots", "biorefineries"], Field(description="all, depots or biorefineries")
    ] = "all",
) -> Source:
    """The typical harvest, with depots and biorefineries taken out at random."""
    sites = {"depots": sorted(case.chain.depot_ids), "biorefineries": sorted(case.chain.site_ids)}

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        left = {}
        for kind, ids in sites.items():
            is_out = (rng.random(len(ids)) < outage_probability) & (outage_sites in ("all", kind))
            left[kind] = {
                id_: outage_available for id_, out in zip(ids, is_out, strict=True) if out
            }
        return Scenario(depot_available=left["depots"], biorefinery_available=left["biorefineries"])

    return Source(draw)
