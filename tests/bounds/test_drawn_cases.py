"""The quick part of `make test-bounds`."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
DRIVER = Path(__file__).with_name("try_cases.py")
CASES = 30
SECONDS = 20  # so that a busy machine closes as many gaps as an idle one


def sound_solves(first, count):
    command = [sys.executable, DRIVER, str(first), str(count), str(SECONDS)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert run.returncode == 0, run.stdout + run.stderr
    return [line.split(maxsplit=2)[1:] for line in run.stdout.splitlines()[: 2 * count]]


def test_no_bound_is_on_the_wrong_side_of_the_exact_optimum():
    solves = sound_solves(0, CASES)
    verdicts = Counter(found for method, found in solves if method != "ph")
    # Saying nothing is never wrong, so most must also be solved.
    assert verdicts["closed"] >= 0.9 * verdicts.total()
    assert verdicts["proved infeasible"]


def test_a_prohibitive_route_does_not_excuse_a_broken_row():
    assert "refused" not in dict(sound_solves(1053, 1)).values()
