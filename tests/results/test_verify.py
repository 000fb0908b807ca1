import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from panicum import Design, load_case, verify
from panicum.results.files.layout import TABLES
from panicum.results.tables import OPERATIONS

BALANCE = "(7), (8), (11) product balance"


def rules_broken(verification):
    return {breach.split(":")[0] for breach in verification.breaches}


def test_the_worked_result_passes(case, result):
    verification = verify(case, result)
    assert verification.passed
    assert verification.objective_usd == pytest.approx(194024.696082125, abs=1e-6)


@pytest.mark.slow
def test_no_model_or_solver_is_loaded(saved):
    script = (
        "import sys, panicum\n"
        "assert panicum.verify(sys.argv[1] + '/inputs', sys.argv[1])\n"
        "heavy = ('pyomo', 'highspy', 'mpi4py', 'mpisppy', 'plotly', 'panicum.models.model')\n"
        "print(*(name for name in sys.modules if name.startswith(heavy)))"
    )
    run = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True)
    assert run.stdout.split() == [] and not run.returncode, run.stderr


# The worked result has no rows in these, or claims nothing from them. test_format2_files.py alters
# the flows that it lacks.
UNUSED = {"direct_hauls", "county_stock", "depot_stock", "disposal", "emissions", "iterations"}
NAMED = {"shipments", "deliveries", "shortfalls", "gate_sales", "fuel_use"}  # in the next test
# Every number of the other flows and their costs, and one of each other table.
NUMBERS = [
    (table, column)
    for table, (_, numbers) in TABLES.items()
    for column in (numbers if table in OPERATIONS else numbers[-1:])
    if table not in UNUSED | NAMED
]


@pytest.mark.slow
@pytest.mark.parametrize(("table", "column"), NUMBERS)
def test_any_altered_number_fails(case, saved, table, column):
    path = saved / f"{table}.csv"
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    frame.loc[frame.index[-1], column] = str(float(frame[column].iloc[-1]) + 1)
    frame.to_csv(path, index=False)
    assert not verify(case, saved).passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "old", "new", "rule"),
    [
        ("depots", "'=1+1", "NA", "depots"),
        ("biorefineries", '"a,b"', "spare", "biorefineries"),
        ("trains", '"a,b"', "spare", "trains"),
        ("collections", "dry,007,'=1+1", "dry,007,NA", "collections"),
        ("collections", "dry,007", "wet<b>,007", "collections"),
        ("collections", "375,300", "-375,-300", "(14)-(23) no negative flow"),
        ("conversion", "pyrolysis", "other", "conversion"),
        ("shipments", ",700", ",690", "(6) depot balance, dry t"),
        ("deliveries", ",140", ",150", BALANCE),
        ("shortfalls", ",860", ",850", "(9), (10) demand"),
        ("gate_sales", "33600", "33700", BALANCE),
        ("fuel_use", ",1400", ",1500", "(12), (13) fuel burnt, in money"),
        ("scenario_costs", "dry,", "damp,", "scenario_costs"),
        ("bounds", "150000", "200000", "bounds, a lower bound above the design's cost"),
        (
            "inputs/scenario_supply",
            "dry,007,switchgrass,0.2",
            "dry,007,switchgrass,0.21",
            "not the scenarios of scenarios.csv, moisture",
        ),
    ],
)
def test_a_breach_names_its_rule(case, saved, table, old, new, rule):
    path = saved / f"{table}.csv"
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    assert rule in rules_broken(verify(case, saved))


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"upper_bound_usd": 194024.0}, "(1) upper_bound_usd"),
        ({"lower_bound_usd": 194000.0}, "lower_bound_usd"),
        ({"lower_bound_usd": None}, "lower_bound_usd"),
        ({"gap": 0.0005}, "gap"),
        ({"settings": {"gap": 0.0001}}, "status"),
        ({"saving_usd": 160000}, "saving_usd"),
        ({"costs_usd": {"depots": 1}}, "costs_usd, depots"),
        ({"design": {"depots": []}}, "(3) depot capacity, wet t"),
        ({"design": {"biorefineries": []}}, "(4) biorefinery capacity, dry t"),
        ({"design": {"trains": []}}, "(5) train capacity, dry t"),
        ({"design": {"depots": ["=1+1", "NA"]}}, "(1) cost"),
        ({"design": {"depots": ["=1+1", "unheard of"]}}, "(24)-(26) design"),
    ],
)
def test_an_altered_summary_fails(case, saved, changes, rule):
    summary = json.loads((saved / "summary.json").read_text())
    design = summary["design"] | changes.get("design", {})
    (saved / "summary.json").write_text(json.dumps(summary | changes | {"design": design}))
    assert rule in rules_broken(verify(case, saved))


@pytest.mark.parametrize(
    "keys", [["design"], ["upper_bound_usd", "gap"], ["design", "upper_bound_usd", "gap"]]
)
def test_blanking_the_design_or_its_cost_fails(case, saved, keys):
    summary = json.loads((saved / "summary.json").read_text()) | {"status": "time_limit"}
    (saved / "summary.json").write_text(json.dumps(summary | dict.fromkeys(keys)))
    assert not verify(case, saved).passed


def status(file, first, second):
    rows = {"depots.csv": ("-97.1", "-97.3"), "biorefineries.csv": ("-96.8", "-97.4")}[file]
    ends = zip(("longitude", *rows), ("status", first, second), strict=True)
    return [(file, end, f"{end},{value}") for end, value in ends]


@pytest.mark.parametrize(
    ("edits", "rule", "count"),
    [
        ([("supply.csv", "007,switchgrass,400", "007,switchgrass,399")], "(2) supply, dry t", 2),
        ([("depots.csv", "2000,1000", "2000,999")], "(3) depot capacity, wet t", 1),
        ([("biorefineries.csv", "10000,900", "10000,699")], "(4) biorefinery capacity, dry t", 1),
        ([("modes.csv", "1000,700", "1000,499")], "(5) train capacity, dry t", 2),
        (status("depots.csv", "closed", "open"), "status", 2),
        (status("biorefineries.csv", "open", "open"), "status", 1),
        (
            [
                ("markets.csv", "longitude", "longitude,demand"),
                ("markets.csv", "-96.7", "-96.7,50000"),
                ("markets.csv", "-96.6", "-96.6,"),
            ],
            "(9), (10) demand",
            1,
        ),
    ],
)
def test_limits_hold_even_where_all_sums_agree(
    write_case, make_result, tmp_path, edits, rule, count
):
    tighter = load_case(write_case(tmp_path / "case", *edits))
    verification = verify(tighter, make_result(tighter))
    assert (rules_broken(verification), verification.breach_count) == ({rule}, count)


def test_a_flood_of_breaches_is_counted_and_summed_up(case, saved):
    with (saved / "purchases.csv").open("a") as file:
        file.writelines(f"dry,county{number},switchgrass,1,year,1\n" for number in range(100))
    verification = verify(case, saved)
    assert verification.breach_count == 100
    assert verification.breaches[5:] == ("purchases: 95 more",)


def test_a_solvers_noise_passes(case, result):
    noisy = result.collections.assign(wet_t=result.collections["wet_t"] + 1e-4)
    operations = replace(
        result.operations, tables=result.operations.tables | {"collections": noisy}
    )
    assert verify(case, replace(result, operations=operations)).breaches == ()


@pytest.mark.parametrize(
    "edit",
    [
        ("depots.csv", "90000", "100"),  # an unused site, so every equation still holds
        ("links.csv", "rail,NA,spare,40\n", ""),
        ("modes.csv", ",170,", ",30,"),
        ("case.toml", '"table"', '"paper"'),
        ("scenarios.csv", "0.75\nwet<b>,0.25", "0.7\nwet<b>,0.3"),
        ("scenario_supply.csv", "0.5,0.2", "0.5,0.3"),
    ],
)
def test_another_case_fails(write_case, saved_once, tmp_path, edit):
    verification = verify(write_case(tmp_path / "case", edit), saved_once)
    assert verification.breaches[0].startswith("not the ")


def test_a_wholly_different_case_fails(cases, saved_once):
    assert not verify(cases / "four-counties", saved_once).passed


def test_names_and_the_order_of_rows_do_not_matter(write_case, saved_once, tmp_path):
    first = "007,31.05,-97.05\n"
    edits = [("counties.csv", first, ""), ("counties.csv", "-97.2\n", f"-97.2\n{first}")]
    assert verify(write_case(tmp_path / "c", *edits, ("markets.csv", "Town", "Ville")), saved_once)


@pytest.mark.slow
def test_recorded_settings_are_applied_and_mentioned(write_case, make_result, tmp_path):
    folder = write_case(tmp_path / "case", ("products.csv", "l,3,", "l,9,"))
    price = "products.ethanol.price_usd"
    make_result(load_case(folder, {price: "3"})).save(tmp_path / "out")
    verification = verify(folder, tmp_path / "out")
    assert verification.passed
    assert f"{price} = 3" in str(verification)
    assert not verify(load_case(folder, {price: 4}), tmp_path / "out").passed


@pytest.mark.slow
def test_another_creator_is_mentioned_and_its_draws_accepted(write_case, result, tmp_path):
    case = load_case(write_case(tmp_path / "case", ("scenario_supply.csv", "0.5,0.2", "0.4,0.2")))
    drawn = replace(result.scenarios, origin={"creator": "wet.py:draw", "seed": 3})
    result = replace(result, case=case, scenarios=drawn)
    assert verify(case, result).passed
    assert "creator wet.py:draw, seed 3" in str(verify(case, result))
    assert verify(case.with_settings({"scenarios.seed": 3}), result).passed
    assert not verify(case.with_settings({"scenarios.seed": 0}), result).passed


def test_the_cost_of_rules_is_taken_on_trust_and_only_with_rules(case, result):
    costs = result.scenario_costs
    costs = costs.assign(rules_usd=-50.0, total_usd=costs["total_usd"] - 50)
    total = result.upper_bound_usd - 50
    operations = replace(
        result.operations,
        tables=result.operations.tables | {"scenario_costs": costs},
        objective_usd=total,
    )
    result = replace(result, operations=operations)
    assert rules_broken(verify(case, result)) == {"(1) cost, rules_usd without rules"}
    verification = verify(case, replace(result, settings={"extend": [{"label": "grant.py:add"}]}))
    assert verification.passed
    assert "Could not check the rules added by grant.py:add, nor their cost of -$50" in str(
        verification
    )


def test_building_nothing_verifies(case, buy_everything, tmp_path):
    result = buy_everything(case)
    result.save(tmp_path / "out")
    assert result.design == Design()
    assert verify(case, tmp_path / "out").objective_usd == 350000
    assert verify(case, tmp_path / "out").passed
