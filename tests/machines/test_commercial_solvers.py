"""Gurobi and CPLEX, in the size-limited editions that pip installs."""

from pathlib import Path

import pytest

NAMES = [
    f"{maker}{kind}" for maker in ("gurobi", "cplex") for kind in ("", "_direct", "_persistent")
]


def test_every_interface_proves_an_optimum_and_nothing_else(commercial):
    tests = Path(__file__).parents[1] / "cylinders" / "test_other_solvers.py"
    status, printed = commercial.run("pytest", "-q", tests, "-k", "real and (gurobi or cplex)")
    assert (status, "skipped" in printed) == (0, False), printed


@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize("method", ["ef", "lshaped"])
def test_a_small_case_is_certified(commercial, cases, method, solver):
    flags = ("--solver", solver, "--method", method, "--gap", 1e-7, "--out", "r")
    status, printed = commercial.run("panicum", "solve", cases / "four-counties", *flags)
    assert status == 0, printed
    summary = commercial.record("r/summary.json")
    assert summary["status"] == "gap_reached"
    assert summary["upper_bound_usd"] == pytest.approx(456_025_501, abs=1)


@pytest.mark.parametrize("solver", ["gurobi", "gurobi_persistent", "cplex", "cplex_persistent"])
def test_a_model_over_the_size_limit_is_explained(commercial, cases, solver):
    flags = ("--solver", solver, "--method", "ef")
    status, printed = commercial.run("panicum", "solve", cases / "medium-drought", *flags)
    assert status == 1
    assert f"Error: This edition of {solver} is limited in size" in printed
    assert "Traceback" not in printed
