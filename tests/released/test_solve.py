"""`solve`, `evaluate`, `verify` and `load_result`, and the `Result` with its files."""

import json

import pytest

import panicum

pytestmark = pytest.mark.slow

FIGURES = (
    "status method upper_bound_usd lower_bound_usd gap expected_cost_usd buy_everything_usd "
    "saving_usd gap_share_of_saving dry_tonnes why_nothing_is_built seconds settings statistics "
    "notes provenance"
)
OPERATIONS = [
    *("road_flows", "rail_flows", "biochar_flows", "ethanol_flows", "biodiesel_sales"),
    "scenario_costs",
]
TABLES = ["depots", "biorefineries", "trains", "costs", "cost_per_litre", "capacity_use"]
SCENARIO = "moisture ash dry_supply_t ethanol_price_usd_per_l coal_price_usd_per_t"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("solved")


@pytest.fixture(scope="module")
def heard():
    return []


@pytest.fixture(scope="module")
def result(folder, out, heard):
    return panicum.solve(panicum.load_case(folder), gap=1e-9, out=out, progress=heard.append)


@pytest.fixture(scope="module")
def loaded(result, out):
    return panicum.load_result(out)


def test_figures(result, loaded, attributes, unchanged):
    for each in (result, loaded):
        assert isinstance(each, panicum.Result)
        unchanged("result.figures", attributes(each, FIGURES))
        unchanged("result.design", attributes(each.design, "depots biorefineries trains"))
        assert each.case.name == "Released"
        assert each.seconds > 0
        assert f"{each.upper_bound_usd:,.0f}" in each.summary() == str(each)


@pytest.mark.parametrize("name", TABLES + OPERATIONS)
def test_tables_and_their_files(result, loaded, out, name, unchanged, in_order, read_table):
    for table in (getattr(result, name), getattr(loaded, name), read_table(out / f"{name}.csv")):
        unchanged(f"tables.{name}", in_order(table))


@pytest.mark.parametrize("name", TABLES + OPERATIONS)
def test_columns_keep_their_order(result, out, name, recorded, read_table):
    columns = list(recorded(f"tables.{name}"))
    for table in (getattr(result, name), read_table(out / f"{name}.csv")):
        assert [column for column in table if column in columns] == columns


def test_bounds(result, loaded, out, read_table):
    for bounds in (result.bounds, loaded.bounds, read_table(out / "bounds.csv")):
        assert list(bounds)[:4] == ["seconds", "cylinder", "side", "value_usd"]
        assert bounds["cylinder"].str.startswith(("lshaped", "lagrangian", "xhat")).all()
        sides = bounds.groupby("side")["value_usd"]
        assert sides.max()["lower"] == pytest.approx(result.lower_bound_usd)
        assert sides.min()["upper"] == pytest.approx(result.upper_bound_usd)


def test_operations(result, unchanged, in_order):
    operations = result.operations
    assert operations.objective_usd == result.upper_bound_usd
    assert operations.expected("rail_flows", "dry_t") == pytest.approx(result.dry_tonnes)
    for name in OPERATIONS:
        unchanged(f"tables.{name}", in_order(getattr(operations, name)))


def test_scenarios(result, attributes, unchanged):
    scenarios, fields = result.scenarios, f"names probabilities {SCENARIO}"
    unchanged("result.scenarios", attributes(scenarios, f"{fields} origin notices"))
    unchanged("result.one scenario", attributes(scenarios[1], SCENARIO))
    unchanged("result.subset", attributes(scenarios.subset([2, 0]), fields))
    unchanged("result.mean scenario", attributes(scenarios.mean(), fields))
    assert [type(each) for each in scenarios] == [panicum.Scenario] * len(scenarios)
    frame = scenarios.to_frame(result.case)
    unchanged("result.scenario frame", frame)
    assert scenarios.from_frame(result.case, frame).fingerprint() == scenarios.fingerprint()


def test_progress(result, heard):
    fields = "seconds lower_usd upper_usd gap cylinder side improved iterations notice"
    assert all(hasattr(each, name) for each in heard for name in fields.split())
    improvements = [each for each in heard if each.improved]
    assert {each.side for each in improvements} == {"lower", "upper"}
    assert improvements[-1].upper_usd == pytest.approx(result.upper_bound_usd)
    assert improvements[-1].lower_usd == pytest.approx(result.lower_bound_usd)


def test_summary_json(result, out, unchanged):
    unchanged("result.summary.json", json.loads((out / "summary.json").read_text()))


def test_the_other_files(result, out, unchanged):
    files = [path.relative_to(out).as_posix() for path in sorted(out.rglob("*.*"))]
    # Whether a run has cuts to save depends on the order of events.
    unchanged("result.files", {name: True for name in files if name != "checkpoint.npz"})


def test_network_geojson(result, out, unchanged):
    features = {}
    for feature in json.loads((out / "network.geojson").read_text())["features"]:
        about = feature["properties"]
        ids = [about[key] for key in ("kind", "id", "technology", "from", "to") if key in about]
        features[" ".join(ids)] = about | feature["geometry"]
    unchanged("network.features", features)


@pytest.mark.parametrize(
    "name", ["map", "costs", "cost_per_litre", "bounds", "gap", "scenarios", "capacity"]
)
def test_plots(result, name):
    assert result.plot(name).update_layout(height=600).data


def test_the_map_of_one_scenario(result):
    assert result.plot("map", scenario="dry").to_json() != result.plot().to_json()


def test_saving(result, tmp_path):
    for place in (tmp_path / "folder", tmp_path / "book.xlsx"):
        result.save(place)
        with pytest.raises(panicum.CaseError):
            result.save(place)
        assert panicum.load_result(str(place)).design == result.design
    result.save(tmp_path / "book.xlsx", overwrite=True)
    result.write_report(tmp_path / "alone.html")
    assert "Released" in (tmp_path / "alone.html").read_text("utf-8")


def test_a_result_can_be_made_from_its_parts(result, attributes, unchanged):
    parts = (
        "case scenarios design operations status method seconds lower_bound_usd bounds settings "
        "statistics notes provenance"
    )
    made = panicum.Result(**attributes(result, parts))
    for each in (made, panicum.Result.from_record(result.to_record())):
        unchanged("result.figures", attributes(each, FIGURES))


def test_verify(result, folder, out):
    for check in (panicum.verify(folder, out), panicum.verify(case=result.case, result=result)):
        assert check and check.passed and str(check)
        assert (check.breach_count, len(check.breaches)) == (0, 0)
        assert check.checks > 0 and all(isinstance(note, str) for note in check.notes)
        assert check.objective_usd == pytest.approx(result.upper_bound_usd)


def test_verify_fails_on_another_case(result, folder):
    other = panicum.load_case(folder)
    other.depots["capacity_t"] = 1.0
    check = panicum.verify(other, result)
    assert not check and not check.passed
    assert check.breach_count > 0 and isinstance(check.breaches[0], str)


def test_the_defaults_of_a_solve_and_a_case_in_which_nothing_pays(unchanged):
    nothing = panicum.solve(panicum.load_case("example", {"market.ethanol_price_usd_per_l": 1}))
    unchanged("result.default settings", nothing.settings)
    assert nothing.design == panicum.Design()
    assert nothing.upper_bound_usd == pytest.approx(150e6 * 1 + 400_000 * 33.72)
    assert (nothing.saving_usd, nothing.gap_share_of_saving) == (0, None)
    assert nothing.why_nothing_is_built and nothing.depots.empty


def test_every_keyword_of_solve(result, folder, plugin, tmp_path, attributes, unchanged):
    def draw(case, index, rng):
        return panicum.Scenario(0.2, rng.uniform(0.05, 0.15), None, 3.0 + index, 35.0)

    result.save(tmp_path)
    other = panicum.solve(
        str(folder),
        method="ef",
        gap=0,
        time_limit=500,
        ranks=1,
        solver="highs",
        tighten=False,
        creator=draw,
        scenarios=2,
        seed=5,
        extend=plugin("toll"),
        start=[result.design],
        out=tmp_path,
        overwrite=True,
        resume=False,
        progress=None,
    )
    figures = FIGURES.removesuffix(" provenance")
    unchanged("result.with every keyword", attributes(other, figures))
    assert panicum.load_result(tmp_path).method == "ef"


def test_evaluate(result, folder, plugin, tmp_path, attributes, unchanged, in_order):
    heard = []
    priced = panicum.evaluate(
        panicum.load_case(folder, {"risk.cvar_weight": 0.4, "risk.cvar_level": 0.5}),
        result,
        creator="correlated",
        scenarios=3,
        seed=2,
        extend=[plugin("toll")],
        ranks=1,
        progress=heard.append,
        out=tmp_path,
        overwrite=True,
    )
    unchanged("evaluate.figures", attributes(priced, FIGURES))
    unchanged("evaluate.costs", in_order(priced.costs))
    unchanged("evaluate.summary.json", json.loads((tmp_path / "summary.json").read_text()))
    assert any(hasattr(each, "title") for each in heard)


def test_evaluate_takes_a_saved_result_and_its_scenarios(result, folder, out):
    priced = panicum.evaluate(folder, out, scenarios=result.scenarios.subset([1]))
    totals_usd = result.scenario_costs.set_index("scenario")["total_usd"]
    assert priced.upper_bound_usd == pytest.approx(totals_usd["usual"])
