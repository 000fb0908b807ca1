"""Every scenario belongs to one rank of a cylinder. tests/machines solves on 21 real ranks."""

import subprocess
import sys

import numpy as np
import pytest

from panicum.cylinders.shares import first_of, share_of


@pytest.mark.slow
def test_the_split_is_whole_and_even_up_to_512_ranks_and_10_000_scenarios():
    for ranks in range(1, 513):
        scenarios = np.arange(ranks, 10_001, dtype=np.int32)
        fewest, first = scenarios // ranks, first_of(0, ranks, scenarios)
        assert not first.any()
        for rank in range(1, ranks + 1):
            first, before = first_of(rank, ranks, scenarios), first
            assert not ((first - before - fewest) >> 1).any()  # the fewest, or one more
        assert (first == scenarios).all()


@pytest.mark.parametrize(("ranks", "scenarios"), [(1, 1), (7, 61), (19, 1000), (512, 512)])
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
print(*opt.local_scenario_names, "|", *opt.own, "|", opt.scenario_names_to_rank["ROOT"]["60"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last = "52 53 54 55 56 57 58 59 60"
    assert done.stdout == f"{last} | {last} | 6\n", done.stderr
