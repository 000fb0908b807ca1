"""The results, sweep and checkpoints in tests/format1 open whole."""

import csv
import json
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import panicum
from panicum.results.files.checkpoint import Checkpoint, identify
from panicum.results.migration import migrated_checkpoint
from panicum.scenario_creators.draws import draw_scenarios

pytestmark = pytest.mark.usefixtures("one_pool")
FORMAT_1 = Path(__file__).parents[1] / "format1"
PLAIN = Path(__file__).parents[1] / "cases" / "small-plain"
AWKWARD = FORMAT_1 / "result-awkward"
# Each result, and the case that it is verified against.
RESULTS = {
    "result": FORMAT_1 / "result" / "inputs",
    "result.xlsx": PLAIN,
    "result-awkward": AWKWARD / "inputs",
    "result-awkward/result.xlsx": AWKWARD / "inputs",
    "result-with-rules": FORMAT_1 / "case.xlsx",
    "result-unsold": FORMAT_1 / "result-unsold" / "inputs",
    "result-no-design": PLAIN,
    "result-evaluated": PLAIN,
    "checkpoint-with-rules": FORMAT_1 / "case",
    "sweep/points/2": PLAIN,
    "sweep/points/2.8": PLAIN,
}
FIGURES = [
    *("seconds", "upper_bound_usd", "lower_bound_usd", "gap", "dry_tonnes"),
    *("expected_cost_usd", "buy_everything_usd", "saving_usd", "gap_share_of_saving"),
]
# The items that each of format 1 has become, where its name has changed.
ITEMS = {
    "unit trains": ["rail contracts"],
    "biomass at the farm gate": ["switchgrass supply"],
    "biomass trucking": ["road freight"],
    "product delivery": [
        "ethanol-truck freight",
        "biochar-truck freight",
        "biodiesel burnt as fuel",
    ],
    "coal bought": ["biochar bought"],
}
# The hashes of the case and of its scenarios, in the checkpoints of earlier releases.
BUNDLED = {
    "example": (
        "2ec862c4a5f608a422cbbbd0fb87340bbfeb54f5d7a4a9d2e4c8826164fb9539",
        "ebb76147d95eec3b029c44803d152dabfffebb6f6764412f7c4260ec8d68dfae",
    ),
    "texas": (
        "6c5e3824b7521cfb658b0f4906228acf60f3b16bca64a1f039d7fb0e7c675339",
        "6038d9884d2ca7e11e2585d33c8f9e900e820fe5693d5741543e334604d9edb9",
    ),
    "texas-droughts": (
        "c5837944a7be3ede25bb132de59ad6c2ce959e739719f551710f8cb73fd4ef7b",
        "17a14ebeef0fe1f9f49fa1b76d4fa78183fefec319aeb2d179794c122758b2e7",
    ),
}
OPTIMUM_USD, OPTIMUM_ON_A_BUDGET_USD = 314_797_947.93, 356_394_896.01


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def assert_holds(table, file):
    """The table has every cell of the file, as the standard library reads it, and no more rows."""
    with file.open(encoding="utf-8-sig", newline="") as lines:
        header, *rows = csv.reader(lines)
    assert len(table) == len(rows), file
    for index, column in enumerate(header):
        cells, found = [row[index] for row in rows], table[column].tolist()
        if pd.api.types.is_numeric_dtype(table[column]):
            numbers = [float(cell or "nan") for cell in cells]
            assert found == pytest.approx(numbers, rel=1e-9, nan_ok=True), (file, column)
        else:
            assert found == [cell.removeprefix("'") for cell in cells], (file, column)


@cache
def opened(name):
    return panicum.load_result(FORMAT_1 / name)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_and_verifies(name):
    result = opened(name)
    check = panicum.verify(RESULTS[name], FORMAT_1 / name)
    assert check.passed, str(check)
    assert check.objective_usd == pytest.approx(result.upper_bound_usd)
    assert result.summary()


@pytest.mark.parametrize("name", [name for name in RESULTS if name != "result.xlsx"])
def test_a_result_holds_all_that_its_files_do(name):
    result = opened(name)
    folder = FORMAT_1 / name.removesuffix("/result.xlsx")
    summary = read_json(folder / "summary.json")
    for key in FIGURES:
        saved = summary[key]
        assert getattr(result, key) == (
            None if saved is None else pytest.approx(saved, abs=1e-6)
        ), key
    for key in ("settings", "statistics"):
        assert getattr(result, key) == summary[key]
    assert result.provenance["versions"] == summary["provenance"]["versions"]
    assert (result.status, result.method) == (summary["status"], summary["method"])
    assert result.case.name == summary["case"]
    design = summary["design"] and panicum.Design.from_dict(summary["design"]).as_in(result.case)
    assert result.design == design
    for table in ("depots", "biorefineries", "trains", "capacity_use", "bounds"):
        assert_holds(getattr(result, table), folder / f"{table}.csv")
    costs_usd = result.costs.set_index("item")["cost_usd"]
    for item, saved_usd in summary["costs_usd"].items():
        found_usd = costs_usd.reindex(ITEMS.get(item, [item])).sum()
        assert found_usd == pytest.approx(saved_usd, rel=1e-7, abs=1e-3), item


def test_an_edited_flow_is_found(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "result-with-rules", tmp_path / "result")
    flows = pd.read_csv(folder / "rail_flows.csv")
    flows.assign(dry_t=flows["dry_t"] * 1.001).to_csv(folder / "rail_flows.csv", index=False)
    assert "(6) depot balance" in str(panicum.verify(FORMAT_1 / "case", folder))


def test_biodiesel_that_a_rule_left_unsold_is_thrown_away(tmp_path):
    result = opened("result-unsold")
    biodiesel = result.products.set_index("product").loc["biodiesel"]
    assert biodiesel["sold"] == pytest.approx(1e6)
    assert biodiesel["disposed"] == pytest.approx(99_061_680 - 4_454_407.68316)
    result.save(tmp_path / "again.xlsx")
    assert panicum.verify(RESULTS["result-unsold"], tmp_path / "again.xlsx")


def test_the_settings_of_its_solve_are_applied_under_their_new_names():
    point = FORMAT_1 / "sweep" / "points" / "2"
    assert "products.ethanol.price_usd = 2" in str(panicum.verify(PLAIN, point))
    assert not panicum.verify(panicum.load_case(PLAIN, {"products.ethanol.price_usd": 3}), point)


def test_a_table_that_it_changed_by_a_setting_with_no_new_name_is_taken_as_saved(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "result-with-rules", tmp_path / "result")
    case = panicum.load_case(FORMAT_1 / "case", {"supply.*.dry_supply_t": "-50%"})
    case = panicum.make_case(case.stated_settings(), **case.stated_tables())
    assert not panicum.verify(case, folder)
    summary = read_json(folder / "summary.json")
    summary["provenance"]["overrides"] = {"counties.*.dry_supply_t": "+100%"}
    (folder / "summary.json").write_text(json.dumps(summary))
    check = panicum.verify(case, folder)
    assert check.passed and "The solve changed supply" in str(check)


def test_saved_inputs_are_read_as_written_when_given_as_a_case():
    case = panicum.load_case(AWKWARD / "inputs")
    assert case.counties["id"].tolist() == ["007", "7", "1e5", "NA", "Total"]
    assert case.depots["id"].tolist() == ["# palestine", "1,234", "Łódź"]
    assert case.markets["id"].tolist()[:3] == ["São Paulo", "Zürich", "All cities"]
    assert case.products.at["ethanol", "demand"] == 100_000_000


@pytest.mark.parametrize("name", ["result-awkward", "result-no-design"])
def test_a_result_can_be_saved_again_with_its_report(name, tmp_path):
    result = opened(name)
    result.save(tmp_path)
    assert (tmp_path / "report.html").is_file()
    again = panicum.load_result(tmp_path)
    assert again.design == result.design and panicum.verify(RESULTS[name], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "gap"), [("checkpoint", "lshaped", 1e-7), ("checkpoint-ph", "ph", 0.013)]
)
def test_a_checkpoint_resumes_with_its_bounds(name, method, gap, tmp_path):
    out = shutil.copytree(FORMAT_1 / name, tmp_path / "run")
    saved = read_json(out / "checkpoint.json")
    result = panicum.solve(FORMAT_1 / "case", method=method, gap=gap, out=out, resume=True)
    assert result.bounds["value_usd"].tolist()[: len(saved["bounds"])] == [
        row[3] for row in saved["bounds"]
    ]
    assert result.upper_bound_usd == pytest.approx(OPTIMUM_USD, rel=1e-7)
    assert saved["lower_bound_usd"] - 1 <= result.lower_bound_usd <= OPTIMUM_USD + 1


@pytest.mark.slow
def test_a_checkpoint_with_rules_resumes(tmp_path):
    out = shutil.copytree(FORMAT_1 / "checkpoint-with-rules", tmp_path / "run")
    design = opened("checkpoint-with-rules").design
    rule = f"{FORMAT_1 / 'rules.py'}:budget"
    result = panicum.solve(FORMAT_1 / "case", gap=1e-7, extend=rule, out=out, resume=True)
    assert (result.status, result.design) == ("gap_reached", design)
    assert result.upper_bound_usd == pytest.approx(OPTIMUM_ON_A_BUDGET_USD, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "settings", "is_same"),
    [
        *((name, {}, True) for name in BUNDLED),
        ("example", {"scenarios.seed": 1}, False),
        ("example", {"products.ethanol.price_usd": 3}, False),
        # Format 1 cannot state these, so its hash does not see them.
        ("example", {"limits.max_depots": 1}, False),
        ("example", {"products.biochar.disposal_usd": 1}, False),
        ("example", {"modes.ethanol-truck.max_km": 1e4}, False),
    ],
)
def test_a_bundled_cases_checkpoint_is_believed_for_the_same_problem_alone(
    name, settings, is_same, tmp_path
):
    case = panicum.load_case(name, settings)
    scenarios = draw_scenarios(case)
    old = Checkpoint(dict(zip(("case", "scenarios"), BUNDLED[name], strict=True)), format=1)
    new = migrated_checkpoint(old, tmp_path, case, scenarios, identify(case, scenarios, []))
    assert (new.doubt is None) == is_same


def test_a_checkpoint_keeps_its_design_alone_for_a_problem_that_may_differ(tmp_path):
    out = shutil.copytree(FORMAT_1 / "checkpoint", tmp_path / "run")
    case = panicum.load_case(FORMAT_1 / "case", {"modes.rail.annual_cost_usd": 1e6})
    result = panicum.solve(case, method="ef", out=out, resume=True)
    assert "bounds are dropped" in result.notes[0]
    assert result.upper_bound_usd < OPTIMUM_USD - 6e6


def test_a_checkpoint_is_refused_where_its_result_shows_another_problem(tmp_path):
    out = shutil.copytree(FORMAT_1 / "sweep" / "points" / "2", tmp_path / "run")
    with pytest.raises(panicum.CaseError, match="differs in the case"):
        panicum.solve(PLAIN, method="ef", out=out, resume=True)
    assert (out / "road_flows.csv").exists()


def test_a_sweep_resumes_under_the_new_name_of_its_key(run):
    shutil.copytree(FORMAT_1 / "sweep", "sweep")
    vary = "products.ethanol.price_usd=2,2.8"
    done = run("sweep", PLAIN, "--vary", vary, "--method", "ef", "--out", "sweep", "--resume")
    assert done.status == 0, done.err
    columns = ["value", "upper_bound_usd", "depots", "dry_tonnes"]
    before, after = (pd.read_csv(Path(home, "sweep/sweep.csv"))[columns] for home in (FORMAT_1, ""))
    pd.testing.assert_frame_equal(after, before)
    for point in ("2", "2.8"):
        saved = opened(f"sweep/points/{point}").bounds["seconds"].tolist()
        bounds = panicum.load_result(f"sweep/points/{point}").bounds
        assert bounds["seconds"].tolist()[: len(saved)] == saved
        assert not Path("sweep/points", point, "road_flows.csv").exists()
