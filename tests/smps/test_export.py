"""Exported files, solved by SCIP and HiGHS."""

import json
import re
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils

import panicum
from panicum.exporting.names import legal_names

ODD_MODEL = Path(__file__).with_name("odd_model.py")
RULES = Path(__file__).parents[2] / "examples" / "rules.py"


@pytest.fixture
def optima(tmp_path, by_highs, by_scip):
    """Of the SMPS files, of the extensive form, and of the SMPS files as we read them back."""

    def solved(case, **keywords):
        files = panicum.export(case, tmp_path / "out", **keywords)
        (whole,) = panicum.export(case, tmp_path / "out", extensive=True, **keywords)
        assert not panicum.read_smps(files[0]).notices
        (again,) = panicum.export(files[0], tmp_path / "again", extensive=True)
        return [by_scip(files), by_highs(whole), by_highs(again)]

    return solved


def test_a_chain_with_cvar_keeps_its_optimum(cases, optima):
    optimum = json.loads((cases / "chain-risk" / "expected.json").read_text())["optimum_usd"]
    assert optima(cases / "chain-risk") == pytest.approx([optimum] * 3, rel=1e-7)


def test_the_command_takes_settings_rules_and_a_sample(run, by_scip, one_pool):
    flags = "--scenarios", 2, "--seed", 4, "--set", "products.biochar.price_usd=50", "--no-tighten"
    rules = [f"{RULES}:{rule}" for rule in ("leave_a_fifth", "road_toll")]
    done = run("export", "example", "new/a.b", *flags, *(f"--extend={rule}" for rule in rules))
    assert (done.status, done.out) == (0, "Wrote new/a.b.cor, new/a.b.tim and new/a.b.sto.\n")
    case = panicum.load_case("example", {"products.biochar.price_usd": 50})
    solved = panicum.solve(case, scenarios=2, seed=4, extend=rules, method="ef", gap=1e-8)
    files = [f"new/a.b.{suffix}" for suffix in ("cor", "tim", "sto")]
    assert by_scip(files) == pytest.approx(solved.upper_bound_usd, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_module_keeps_the_optimum_of_mpi_sppys_extensive_form(seed, optima):
    module = runpy.run_path(str(ODD_MODEL))
    names, creator = module["scenario_names_creator"](None), module["scenario_creator"]
    whole = sputils.create_EF(names, creator, {"seed": seed})
    pyo.SolverFactory("highs").solve(whole, options={"mip_rel_gap": 0})
    assert optima(ODD_MODEL, seed=seed) == pytest.approx([pyo.value(whole.EF_Obj)] * 3, abs=1e-5)


def test_names_are_legal_and_distinct_and_legal_ones_are_kept():
    ids = ["a b", "a_b", "a_b", "a_b~2", "é", "e", "", "RHS", "Rhs_", "*", "x" * 300, "x" * 301]
    names = legal_names([*ids, "R*1.2"])
    assert len(set(names)) == len(names)
    assert all(re.fullmatch(r"[\w~]{1,110}", name, re.ASCII) for name in names[:-1])
    assert [names[i] for i in (1, 3, 5, -1)] == ["a_b", "a_b~2", "e", "R*1.2"]


@pytest.mark.parametrize(
    ("edits", "optimum"),
    [
        ([("OVEN      1\n", "\n"), ("OVEN      100", "OVEN      0  ")], -31),
        ([("    SELL      DEMAND    1\n", "")], 90 - 3 * 90),
    ],
    ids=["no first-stage row", "a row with no terms"],
)
def test_empty_parts(bakery, optima, edits, optimum):
    assert optima(bakery(*edits)) == pytest.approx([optimum] * 3)


def test_a_problem_in_smps_keeps_its_names(bakery, tmp_path):
    original = panicum.read_smps(path := bakery()).program
    again = panicum.read_smps(panicum.export(path, tmp_path / "out")[0]).program
    assert again.core.columns == original.core.columns
    assert list(again.core.rows) == ["obj", "OVEN", "STOCK", "DEMAND"]


def test_files_are_replaced_only_on_request(run, bakery):
    path = bakery(("0.2", "0.21"))
    before, done = path.read_text(), run("export", path, "bakery")
    assert (done.status, path.read_text()) == (2, before)
    assert "bakery.cor exists" in done.err
    for flags, status in [((), 0), ((), 2), (("--overwrite",), 0)]:
        done = run("export", path, "whole.mps", "--extensive", *flags)
        assert done.status == status
    assert (done.out, "Notice:" in done.err) == ("Wrote whole.mps.\n", True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["example", "."], "is a folder"),
        (["bakery.cor", "out", "--no-tighten"], "only for a supply chain"),
        (["bakery.cor", "out"], "bakery.cor, line 14"),
    ],
)
def test_a_refusal_writes_nothing(run, bakery, tmp_path, words, message):
    bakery(("BOUNDS", "QUADOBJ"))
    done = run("export", *words)
    assert (done.status, len(list(tmp_path.iterdir()))) == (2, 3)
    assert message in done.err
