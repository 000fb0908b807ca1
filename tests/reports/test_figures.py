import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from panicum import CaseError, load_case
from panicum.common.text import percent, usd, usd_short
from panicum.reports.convergence import bounds_figure, gap_figure
from panicum.reports.network import write_network

PLACES = ("counties", "depots", "biorefineries", "markets")


def moved(result, tables=PLACES, **columns):
    changed = {name: getattr(result.case, name).assign(**columns) for name in tables}
    return replace(result, case=replace(result.case, **changed))


def layers(figure, name):
    return [trace for trace in figure.data if trace.meta == name]


def rings(traces):
    return sum(list(trace.x).count(None) - 1 for trace in traces if trace.mode == "lines")


@pytest.mark.parametrize(
    "name", ["map", "flows", "costs", "cost_per_unit", "bounds", "gap", "scenarios", "capacity"]
)
def test_each_figure_is_a_plotly_figure(worked, name):
    assert json.loads(worked.plot(name).to_json())["data"]


def test_the_map_shows_the_scenario_asked_for(worked):
    assert "700 dry t" in layers(worked.plot("map", "dry"), "biorefinery")[0].hovertext[0]
    assert "650 dry t" in layers(worked.plot("map"), "biorefinery")[0].hovertext[0]
    assert "spare" in layers(worked.plot("map"), "unused biorefinery")[0].hovertext[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pie"], "Choose from map"),
        (["map", "damp"], "The result has dry"),
        (["costs", "dry"], "Only"),
    ],
)
def test_a_wrong_request_for_a_figure_says_what_there_is(worked, arguments, message):
    with pytest.raises(CaseError, match=message):
        worked.plot(*arguments)


def test_real_counties_are_filled_and_made_up_ones_are_not(unsolved, worked):
    assert rings(layers(unsolved(load_case("texas")).plot("map"), "supply")) >= 254
    made_up = worked.plot("map")
    assert rings(layers(made_up, "supply")) == 0
    assert sum(len(trace.x) for trace in layers(made_up, "supply")) == 2
    assert rings(layers(made_up, "county outlines")) > 4


def test_a_case_without_coordinates_gets_a_note(worked, tmp_path):
    result = moved(worked, latitude=np.nan, longitude=np.nan)
    result.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "There is no map" in page
    assert 'id="map"' not in page
    with pytest.raises(CaseError, match="no latitude and longitude"):
        result.plot("map")


def test_places_without_coordinates_are_counted(worked, tmp_path):
    moved(worked, ["counties"], latitude=np.nan, longitude=np.nan).write_report(tmp_path / "r.html")
    assert "leaves out 2 places" in (tmp_path / "r.html").read_text("utf-8")


def test_many_scenarios_do_not_swell_the_map(worked, tmp_path):
    names = [f"s{number}" for number in range(200)]
    tables = {}
    for table in worked.operations.tables:
        rows = getattr(worked, table).query("scenario == 'dry'").drop(columns="scenario")
        tables[table] = pd.DataFrame({"scenario": names}).merge(rows, how="cross")
    tables["scenario_costs"]["probability"] = 1 / 200
    operations = replace(worked.operations, tables=tables, objective_usd=178214.9525395)
    scenarios = replace(worked.scenarios.subset([0] * 200), names=tuple(names))
    many = replace(worked, scenarios=scenarios, operations=operations, lower_bound_usd=0)
    many.write_report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("utf-8").count("<option>") == 26


def test_geojson_has_longitude_first_and_mean_flows(worked, tmp_path):
    worked.save(tmp_path)
    features = json.loads((tmp_path / "network.geojson").read_text("utf-8"))["features"]
    rail = next(feature for feature in features if feature["properties"].get("mode") == "rail")
    assert rail["geometry"] == {"type": "LineString", "coordinates": [[-97.1, 31.1], [-96.8, 31.5]]}
    assert rail["properties"] == {
        "kind": "shipment",
        "mode": "rail",
        "from": "=1+1",
        "to": "a,b",
        "mean_dry_t": 650,
    }
    built = [f["properties"]["id"] for f in features if f["properties"].get("built")]
    assert built == ["=1+1", "a,b"]


def lines_in_geojson(result, folder):
    write_network(result, folder / "network.geojson")
    features = json.loads((folder / "network.geojson").read_text("utf-8"))["features"]
    return [feature for feature in features if "from" in feature["properties"]]


@pytest.mark.parametrize(
    ("depot", "site", "coordinates"),
    [
        (179, -177, [[[179, 10], [180, 11]], [[-180, 11], [-177, 14]]]),
        (-179, 177, [[[-179, 10], [-180, 11]], [[180, 11], [177, 14]]]),
        (180, -177, [[-180, 10], [-177, 14]]),
        (179, -180, [[179, 10], [180, 14]]),
        (-180, 180, [[180, 10], [180, 14]]),
        (-1, 1, [[-1, 10], [1, 14]]),
    ],
)
def test_a_line_never_goes_round_the_globe(worked, tmp_path, depot, site, coordinates):
    result = moved(worked, longitude=depot, latitude=10)
    result = moved(result, ["biorefineries"], longitude=site, latitude=14)
    [rail] = [f for f in lines_in_geojson(result, tmp_path) if f["properties"]["mode"] == "rail"]
    shape = "MultiLineString" if np.ndim(coordinates) == 3 else "LineString"
    assert rail["geometry"] == {"type": shape, "coordinates": coordinates}
    [drawn] = [trace for trace in layers(result.plot("map"), "rail") if len(trace.x) > 1]
    assert abs(drawn.x[2] - drawn.x[0]) < 450  # km, which is over four degrees


def test_no_zero_flow_is_drawn(worked, tmp_path):
    design = replace(
        worked.design,
        trains=(*worked.design.trains, ("NA", "spare")),
        train_modes=(*worked.design.train_modes, ("NA", "spare", "rail")),
    )
    only_dry = worked.shipments.assign(dry_t=[700, 0])
    tables = {**worked.operations.tables, "shipments": only_dry}
    result = replace(worked, design=design, operations=replace(worked.operations, tables=tables))
    rails = [f for f in lines_in_geojson(result, tmp_path) if f["properties"]["mode"] == "rail"]
    assert [rail["properties"]["mean_dry_t"] for rail in rails] == [525]
    for scenario, lines in [(None, 1), ("dry", 1), ("wet<b>", 0)]:
        assert rings(layers(result.plot("map", scenario), "rail")) == lines
    result.write_report(tmp_path / "report.html")
    assert "leaves out 1 train that no" in (tmp_path / "report.html").read_text("utf-8")


def test_bounds_show_each_cylinders_best_so_far():
    rows = [(1, "xhat", "upper", 200), (2, "lshaped", "lower", 50), (3, "xhat", "upper", 300)]
    rows += [(4, "lagrangian", "lower", 90), (5, "xhat", "upper", 100), (6, "lshaped", "lower", 80)]
    bounds = pd.DataFrame(rows, columns=["seconds", "cylinder", "side", "value_usd"])
    runs = {"one": bounds, "none": bounds.head(0)}
    lines = {
        t.get("name"): (list(t["x"]), list(t["y"])) for t in bounds_figure(runs, {"one": 8})["data"]
    }
    assert lines["Incumbent spoke, best design"] == ([1, 5, 8], [200, 100, 100])
    assert lines["L-shaped hub, lower bound"] == ([2, 6, 8], [50, 80, 80])
    gaps = gap_figure(runs, {"one": 8})["data"][0]
    assert list(gaps["x"]) == [2, 4, 5, 8]
    assert list(gaps["y"]) == pytest.approx([75, 55, 10, 10])


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (usd, -1e-9, "$0"),
        (usd, -1234.6, "-$1,235"),
        (usd_short, 4835050875, "$4.84 billion"),
        (usd_short, 999_900_000, "$1.00 billion"),
        (usd_short, -207e6, "-$207 million"),
        (percent, 0.0000123, "0.0012%"),
        (percent, 5.1e-12, "0%"),
        (percent, 0.1, "10%"),
        (percent, 0.997, "99.7%"),
    ],
)
def test_numbers_read_well(show, value, text):
    assert show(value) == text
