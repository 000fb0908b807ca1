import json
import re

import pandas as pd
import pytest

import panicum


@pytest.fixture(scope="module", autouse=True)
def on_one_pool(one_pool):
    """Every test of a study gets it."""


@pytest.fixture(scope="session")
def exact():
    """Options under which a small case is solved to its optimum, in this process."""
    return {"method": "ef", "gap": 1e-9, "ranks": 1, "time_limit": 60}


@pytest.fixture(scope="session")
def expected(cases):
    return lambda name: json.loads((cases / name / "expected.json").read_text())


@pytest.fixture(scope="session")
def chain():
    """One county and one depot, a small and a large biorefinery: simple enough to do on paper.

    A dry tonne makes 100 l of ethanol, worth $100, and costs nothing to move or process. The
    small site takes 100 t for $4,000 and the large one 300 t for $15,000. Buying all the ethanol
    costs $100,000.
    """
    sites, places = ["small", "large"], ["county", "depot", "biorefinery", "market"]
    links = [("road", "farm", "yard"), *(("rail", "yard", site) for site in sites)]
    links += [("truck", site, market) for site in sites for market in ("town", "plant")]
    products = ["ethanol", "biochar"]
    return panicum.make_case(
        {"name": "Chain", "scenarios": {"creator": "paper", "count": 3}},
        counties={"id": ["farm"]},
        feedstocks={"id": ["grass"], "moisture": 0.175, "ash": 0.1},
        supply={"county": ["farm"], "feedstock": "grass", "dry_supply_t": 300},
        depots={"id": ["yard"], "annual_cost_usd": 0, "capacity_t": 1000},
        biorefineries={"id": sites, "technology": "fire"}
        | {"annual_cost_usd": [4000, 15_000], "capacity_t": [100, 300]},
        technologies={"id": ["fire"], "processing_usd_per_t": 0},
        yields={
            "technology": "fire",
            "feedstock": "*",
            "product": products,
            "per_dry_t": [100, 0.2],
        },
        products={"id": products, "unit": ["l", "t"], "price_usd": [1, 0]}
        | {"demand": [100_000, 1000], "kg_per_unit": [0.789, 1000]},
        markets={"id": ["town", "plant"], "product": products},
        modes={"id": ["road", "rail", "truck"], "origin": places[:3], "destination": places[1:]}
        | {"usd_per_t": 0, "usd_per_t_km": 0}
        | {"annual_cost_usd": [None, 0, None], "capacity_t": [None, 1000, None]},
        links=pd.DataFrame(links, columns=["mode", "origin", "destination"]).assign(distance_km=0),
    )


@pytest.fixture(scope="session")
def harvests():
    """A creator whose scenarios have these supplies, in turn."""

    def creator(*tonnes):
        return lambda case, index, rng: panicum.Scenario(0.2, 0.1, tonnes[index % len(tonnes)])

    return creator


@pytest.fixture(scope="session")
def building():
    """The design of the chain that builds these sites."""

    def design(*sites):
        return panicum.Design(
            ("yard",), [(site, "fire") for site in sites], [("yard", site) for site in sites]
        )

    return design


@pytest.fixture(scope="session")
def mill():
    """Makes a case with the chain's numbers, but in euros, for profit, with no depot.

    A dry tonne makes a tonne of pellets, worth 100. The works is small (100 t for 4,000) or large
    (300 t for 15,000), so that on the typical 300 t it earns 6,000 or 15,000.
    """

    def make(settings=None, large_use_share=0, **tables):
        ends = {"origin": ["wood"], "destination": "works"}
        usual = {
            "counties": {"id": ["wood"]},
            "feedstocks": {"id": ["pine"], "moisture": 0.2, "ash": 0.1},
            "supply": {"county": "wood", "feedstock": "pine", "dry_supply_t": [100, 200]},
            "biorefineries": {
                **{"id": "works", "technology": "press", "size": ["small", "large"]},
                **{"annual_cost_usd": [4000, 15_000], "capacity_t": [100, 300]},
                "min_use_share": [0, large_use_share],
            },
            "technologies": {"id": ["press"], "processing_usd_per_t": 0},
            "yields": {
                **{"technology": ["press"], "feedstock": "*"},
                **{"product": "pellets", "per_dry_t": 1},
            },
            "products": {"id": ["pellets"], "unit": "t", "price_usd": 100},
            "modes": {
                **{"id": ["lorry"], "origin": "county", "destination": "biorefinery"},
                **{"usd_per_t": 0, "usd_per_t_km": 0},
            },
            "links": {"mode": "lorry", **ends, "distance_km": 10},
        }
        settings = {"name": "Mill", "currency": "EUR", **(settings or {})}
        return panicum.make_case(settings, **usual | tables)

    usual_case = make()
    return lambda *changes, **more: make(*changes, **more) if changes or more else usual_case


@pytest.fixture(scope="session")
def works():
    """The design of the mill that builds this size."""
    return lambda size: panicum.Design(
        biorefineries=[("works", "press")], biorefinery_sizes=[("works", "press", size)]
    )


@pytest.fixture(scope="session")
def told():
    """The summary of a study of the mill, once it and its saved page are seen to fit that case."""

    def summary(study, folder):
        page = (folder / "report.html").read_text()
        page = re.sub(r"(?s)<(script|style)>.*?</\1>", "", page)
        for text in (study.summary(), page):
            assert "EUR" in text and "minus the profit" in " ".join(text.split())
            assert not re.findall(r"(?i).{,30}(?:\$|dollar|depot|\btrain|ethanol).{,30}", text)
        return " ".join(study.summary().split())

    return summary
