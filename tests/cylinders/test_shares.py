"""Every scenario belongs to one rank of a cylinder. tests/machines solves on 21 real ranks."""

import subprocess
import sys

import pytest

from panicum.cylinders.ranks.team import share_of


def test_the_split_is_whole_and_even():
    for ranks in range(1, 65):
        for scenarios in range(ranks, 400):
            shares = [share_of(rank, ranks, scenarios) for rank in range(ranks)]
            assert (shares[0].start, shares[-1].stop) == (0, scenarios)
            assert {len(share) - scenarios // ranks for share in shares} <= {0, 1}


@pytest.mark.parametrize(("ranks", "scenarios"), [(1, 1), (7, 61), (19, 1000), (512, 512), (5, 2)])
def test_the_shares_hold_each_scenario_once(ranks, scenarios):
    held = [index for rank in range(ranks) for index in share_of(rank, ranks, scenarios)]
    assert held == list(range(scenarios))


@pytest.mark.slow
def test_mpi_sppy_is_given_our_split():
    script = """
from panicum.cylinders.compiled_scenarios import CompiledScenarios
opt = object.__new__(CompiledScenarios)
opt.all_nodenames, opt.all_scenario_names = ["ROOT"], [str(i) for i in range(61)]
opt.n_proc, opt.cylinder_rank = 7, 6
opt._calculate_scenario_ranks()
print(*opt.local_scenario_names, "|", opt.scenario_names_to_rank["ROOT"]["60"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last = "52 53 54 55 56 57 58 59 60"
    assert done.stdout == f"{last} | 6\n", done.stderr
