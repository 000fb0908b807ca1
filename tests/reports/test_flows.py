"""The flow diagram's tonnes, against figures worked out apart from it."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest

from panicum import CaseError
from panicum.results.tables import Operations


def bands(figure):
    [trace] = figure.data
    names = [re.match("<b>(.*?)</b>", label)[1] for label in trace.node.label]
    links = zip(trace.link.source, trace.link.target, trace.link.value, strict=True)
    return {(names[source], names[target]): tonnes for source, target, tonnes in links}


@pytest.mark.parametrize(("scenario", "dry_t"), [(None, 650), ("dry", 700)])
def test_the_papers_chain(worked, scenario, dry_t):
    """A dry tonne gives 0.2 t of biochar, 100 l of ethanol at 0.8 kg, and 50 l of biodiesel."""
    figure = worked.plot("flows", scenario)
    assert bands(figure) == pytest.approx(
        {
            ("Switchgrass", "Road"): dry_t,
            ("Road", "Rail"): dry_t,
            ("Rail", "Pyrolysis"): dry_t,
            ("Pyrolysis", "Biochar"): 0.2 * dry_t,
            ("Pyrolysis", "Ethanol"): 0.08 * dry_t,
            ("Pyrolysis", "Biodiesel and losses"): 0.72 * dry_t,
        }
    )
    assert worked.scenarios.probabilities.tolist() == [0.75, 0.25]
    labels = " ".join(figure.data[0].node.label)
    assert f"({100 * dry_t:,} l)" in labels
    assert f"with {50 * dry_t:,} l of biodiesel" in labels


def test_every_node_passes_on_what_it_receives(everything):
    entering, leaving = Counter(), Counter()
    for (source, target), tonnes in bands(everything.plot("flows")).items():
        leaving[source] += tonnes
        entering[target] += tonnes
    assert {"Bales", "Fast"} <= (between := entering.keys() & leaving.keys())
    assert [entering[node] for node in between] == pytest.approx([leaving[n] for n in between])
    assert entering["Fast"] == pytest.approx(everything.dry_tonnes)
    assert entering["Fuel"] == pytest.approx(109_551_034.38 * 0.8 / 1000)  # from products.csv


def test_storage_loses_what_the_stock_and_its_rate_imply(everything):
    chain, months = everything.case.chain, everything.case.chain.seasons["months"]
    held = (months + months.shift(-1).fillna(months.iloc[0])) / 2
    stock = everything.county_stock.query("scenario == 's1'")
    rate = stock["feedstock"].map(chain.feedstocks["storage_loss_per_month"])
    lost_t = (stock["dry_t"] * (1 - (1 - rate) ** stock["season"].map(held))).sum()
    drawn = bands(everything.plot("flows", "s1")).items()
    assert lost_t > 0
    assert sum(t for (_, to), t in drawn if to == "Lost in county storage") == pytest.approx(lost_t)


def test_products_that_outweigh_their_feedstock_show_the_mass_added(worked):
    wet = worked.case.yields.replace({"per_dry_t": {100: 1250}})  # 1 t for each dry tonne
    drawn = bands(replace(worked, case=replace(worked.case, yields=wet)).plot("flows"))
    assert drawn["Added in conversion", "Pyrolysis"] == pytest.approx(0.2 * 650)
    assert drawn["Pyrolysis", "Biodiesel and losses"] == pytest.approx(0, abs=1e-3)


def test_a_depot_passes_on_its_modes_in_proportion(everything):
    cargo = {"scenario": "s0", "feedstock": "wood", "season": "spring", "biorefinery": "site3"}
    rows = {
        "purchases": [{"county": "c", "step": "1", "dry_t": 100}],
        "collections": [
            {"county": "c", "depot": "d", "mode": mode, "wet_t": 0, "dry_t": dry_t}
            for mode, dry_t in (("cart", 75), ("lorry", 25))
        ],
        "shipments": [{"depot": "d", "mode": "barge", "dry_t": 80}],
        "direct_hauls": [],
        "conversion": [{"technology": "fast", "size": "", "dry_t": 80}],
    }
    tables = {name: pd.DataFrame(table).assign(**cargo) for name, table in rows.items()}
    tables = {**everything.operations.tables, **tables}
    operations = Operations(tables=tables, objective_usd=everything.upper_bound_usd)
    drawn = bands(replace(everything, operations=operations).plot("flows", "s0"))
    onward = [(mode, to) for to in ("Barge", "Lost in depot storage") for mode in ("Cart", "Lorry")]
    assert [drawn[band] for band in onward] == pytest.approx([60, 20, 15, 5])


def test_without_a_design_there_are_no_flows(unsolved, worked):
    with pytest.raises(CaseError, match="it has no design"):
        unsolved(worked.case).plot("flows")
