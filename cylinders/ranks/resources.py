"""How many ranks to use, and whether the memory will hold."""

import os
from dataclasses import dataclass, replace

from panicum.common.errors import CaseError
from panicum.common.machine import available_cores, available_memory_bytes
from panicum.common.process import launched_ranks
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.pool import ranks_at_hand
from panicum.cylinders.strategy import Thresholds

# Rounded up from the peaks in docs/performance.md. A column is one variable of one scenario.
_BYTES_PER_RANK = 250e6
_BYTES_PER_COLUMN_ON_A_RANK = 2_000
_BYTES_PER_COLUMN_OF_A_SCENARIO = {"ef": 4_000, "evaluate": 20, "lshaped": 200}
_BYTES_PER_COLUMN_OTHERWISE = 250
_BYTES_PER_COLUMN_BUNDLED = 150
_BYTES_PER_COLUMN_COMPILED = 100  # on every rank, where each scenario has a model of its own
_BYTES_PER_COLUMN_IN_PYOMO = 2_000
_COLUMNS_WORTH_A_RANK = 10_000
_COLUMNS_WORTH_MORE = 20_000  # ranks than cores, where the spokes mostly sleep


@dataclass(frozen=True)
class Workload:
    columns: int  # of one scenario
    scenarios: int
    has_a_model_each: bool
    # Where its integers are. With none, or some in the second stage, L-shaped works almost alone.
    has_integers_first_only: bool = True


def estimated_bytes(workload: Workload, options: Options | None, ranks: int) -> float:
    """Without options, for evaluating designs."""
    method, foreign = (options.method, options.foreign) if options else ("evaluate", [])
    per_column: float = _BYTES_PER_COLUMN_OF_A_SCENARIO.get(method, _BYTES_PER_COLUMN_OTHERWISE)
    per_column += workload.has_a_model_each * (1 + ranks) * _BYTES_PER_COLUMN_COMPILED
    per_column += len(foreign) * _BYTES_PER_COLUMN_IN_PYOMO
    if options and "lagrangian" in options.spokes:
        is_bundled = workload.scenarios * workload.columns <= Thresholds.bundled_columns_in_all
        # Each of its ranks holds a bundle, and it gets up to half of the ranks.
        held = ranks // 2 * Thresholds.bundle_columns / (workload.scenarios * workload.columns)
        per_column += is_bundled * _BYTES_PER_COLUMN_BUNDLED * max(1, min(held, ranks // 2))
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
    """One rank a core, as far as the work and the memory go."""
    least = len(options.cylinders) if options else 1
    worthwhile = least * (1 + workload.scenarios * workload.columns // _COLUMNS_WORTH_A_RANK)
    ranks = min(
        _cores() + _sleepers(workload, options), jobs * _usable(worthwhile, workload, options)
    )
    available = available_memory_bytes()
    while ranks > least and estimated_bytes(workload, options, ranks) > available:
        ranks -= 1
    return max(ranks - ranks % least if options and options.foreign else ranks, least)


def _sleepers(workload: Workload, options: Options | None) -> int:
    """The spokes that will hardly need a core, so that the hub may have them all."""
    if options is None or options.method != "lshaped" or options.foreign:
        return 0
    is_worth_it = workload.scenarios * workload.columns >= _COLUMNS_WORTH_MORE
    return len(options.spokes) * (is_worth_it and not workload.has_integers_first_only)


def _usable(ranks: int, workload: Workload, options: Options | None) -> int:
    """Our spokes can use any number. A hub, or a stock spoke, can use one for each scenario."""
    if options is None or not options.spokes:
        return min(ranks, 1 if options and options.method == "ef" else workload.scenarios)
    least = len(options.cylinders)
    return least * min(ranks // least, workload.scenarios) if options.foreign else ranks


def choose_ranks(workload: Workload, options: Options, jobs: int = 1) -> tuple[int, int]:
    """How many ranks there will be, and how many of them each job uses."""
    if (size := launched_ranks()) > 1:  # They may span machines, whose memory cannot be seen.
        options.check_ranks(size)
        check_memory(replace(workload, scenarios=1), options, 1)
    else:
        size = options.ranks or max(default_ranks(workload, options, jobs), ranks_at_hand() or 0)
        check_memory(workload, options, size)
    each = max(len(options.cylinders), min(size, options.ranks or size) // jobs)
    return size, _usable(each, workload, options)


def idle_ranks(options: Options, size: int, used: int) -> str | None:
    """A notice, if the user gave ranks that cannot be used."""
    if used >= size or not (options.ranks or launched_ranks() > 1):
        return None
    can_use = f"sets of {len(options.cylinders)}, at most one set a scenario"
    if not options.spokes:
        can_use = "one" if options.method == "ef" else "one for each scenario"
    elif not options.foreign:
        can_use = "as many in each of its solves"
    return f"{size - used} of the {size} ranks will be idle: {options.method} can use {can_use}."


def _cores() -> int:
    """Not every Slurm confines a job to the cores that it was given."""
    given, cores = os.environ.get("SLURM_CPUS_ON_NODE", ""), available_cores()
    return min(int(given), cores) if given.isdecimal() else cores
