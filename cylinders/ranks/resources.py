"""How many ranks to use, and whether the memory will hold."""

import os
from dataclasses import dataclass, replace

from panicum.common.errors import CaseError
from panicum.common.machine import available_cores, available_memory_bytes
from panicum.common.process import launched_ranks
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.pool import ranks_at_hand

# Rounded up from the peaks in docs/performance.md. A column is one variable of one scenario.
_BYTES_PER_RANK = 250e6
_BYTES_PER_COLUMN_ON_A_RANK = 2_000
_BYTES_PER_COLUMN_OF_A_SCENARIO = {"ef": 4_000, "evaluate": 20, "lshaped": 200}
_BYTES_PER_COLUMN_OTHERWISE = 250
_BYTES_PER_COLUMN_BUNDLED, _MOST_COLUMNS_BUNDLED = 150, 15e6
_BYTES_PER_COLUMN_COMPILED = 100  # on every rank, where each scenario has a model of its own
_BYTES_PER_COLUMN_IN_PYOMO = 2_000
_COLUMNS_WORTH_A_RANK = 10_000


@dataclass(frozen=True)
class Workload:
    columns: int  # of one scenario
    scenarios: int
    has_a_model_each: bool


def estimated_bytes(workload: Workload, options: Options | None, ranks: int) -> float:
    """Without options, for evaluating designs."""
    method, foreign = (options.method, options.foreign) if options else ("evaluate", [])
    per_column = _BYTES_PER_COLUMN_OF_A_SCENARIO.get(method, _BYTES_PER_COLUMN_OTHERWISE)
    per_column += workload.has_a_model_each * (1 + ranks) * _BYTES_PER_COLUMN_COMPILED
    per_column += len(foreign) * _BYTES_PER_COLUMN_IN_PYOMO
    if options and "lagrangian" in options.spokes:
        is_bundled = workload.scenarios * workload.columns <= _MOST_COLUMNS_BUNDLED
        per_column += is_bundled * _BYTES_PER_COLUMN_BUNDLED
    per_rank = _BYTES_PER_RANK + _BYTES_PER_COLUMN_ON_A_RANK * workload.columns
    return ranks * per_rank + workload.scenarios * workload.columns * per_column


def check_memory(workload: Workload, options: Options | None, ranks: int) -> None:
    needed, available = estimated_bytes(workload, options, ranks), available_memory_bytes()
    if needed > available:
        raise CaseError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is available ({workload.scenarios:,} scenarios of {workload.columns:,} variables, "
            f"{ranks} ranks). Use fewer scenarios, fewer ranks, or a smaller model."
        )


def default_ranks(workload: Workload, options: Options | None, jobs: int = 1) -> int:
    """One rank a core, in whole sets of cylinders, as far as the work and the memory go."""
    step, scenarios = len(options.cylinders) if options else 1, workload.scenarios
    worthwhile = min(scenarios, 1 + scenarios * workload.columns // _COLUMNS_WORTH_A_RANK)
    sets = min(_cores() // step, jobs * (1 if options and options.method == "ef" else worthwhile))
    available = available_memory_bytes()
    while sets > 1 and estimated_bytes(workload, options, sets * step) > available:
        sets -= 1
    return max(sets, 1) * step


def choose_ranks(workload: Workload, options: Options, jobs: int = 1) -> tuple[int, int]:
    """How many ranks there will be, and how many of them each job uses."""
    least = len(options.cylinders)
    if (size := launched_ranks()) > 1:  # They may span machines, whose memory cannot be seen.
        options.check_ranks(size)
        check_memory(replace(workload, scenarios=1), options, 1)
    else:
        size = options.ranks or max(default_ranks(workload, options, jobs), ranks_at_hand() or 0)
        check_memory(workload, options, size)
    sets = max(1, min(size, options.ranks or size) // least // jobs)
    return size, least * min(sets, 1 if options.method == "ef" else workload.scenarios)


def idle_ranks(options: Options, size: int, used: int) -> str | None:
    """A notice, if the user gave ranks that cannot be used."""
    if used >= size or not (options.ranks or launched_ranks() > 1):
        return None
    sets = f"sets of {len(options.cylinders)}, at most one set a scenario"
    can_use = "one" if options.method == "ef" else sets
    return f"{size - used} of the {size} ranks will be idle: {options.method} can use {can_use}."


def _cores() -> int:
    """Not every Slurm confines a job to the cores that it was given."""
    given, cores = os.environ.get("SLURM_CPUS_ON_NODE", ""), available_cores()
    return min(int(given), cores) if given.isdecimal() else cores
