"""The lowest version of every dependency that pyproject.toml allows."""

from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]


@pytest.mark.parametrize("method", ["lshaped", "ph", "ef"])
def test_each_method_solves(floors, cases, method):
    case = cases / "four-counties"
    status, printed = floors.run("panicum", "solve", case, "--method", method, "--out", "r")
    assert (status, "$456,025,501" in printed) == (0, True), printed
    assert floors.run("panicum", "verify", case, "r")[0] == 0


def test_the_quick_tests_pass(floors):
    in_two = "--numprocesses", 2, "--dist", "loadfile"
    status, printed = floors.run("pytest", "-q", "--tb=short", *in_two, "-m", "not slow", TESTS)
    assert status == 0, printed
