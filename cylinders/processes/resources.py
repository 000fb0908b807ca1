"""How many ranks to use, and whether the memory will hold."""

import os

from panicum.cylinders.settings import CYLINDERS
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.limits import available_cores, available_memory_bytes

# Rounded up from the peaks in docs/performance.md. A column is one variable of one scenario.
_BYTES_PER_RANK = 250e6
_BYTES_PER_COLUMN_ON_A_RANK = 2_000
_BYTES_PER_COLUMN_OF_A_SCENARIO = {"lshaped": 200, "ph": 250, "ef": 4_000, "price": 20}
_BYTES_PER_COLUMN_WITH_RULES = 1_000
_COLUMNS_WORTH_A_RANK = 10_000


def columns_of(case: Case) -> int:
    technologies = len(case.technologies)
    return len(case.rails) * (1 + technologies) + len(case.roads) * technologies


def estimated_bytes(case: Case, scenarios: int, method: str, ranks: int, rules: bool) -> float:
    columns = columns_of(case) + (2 * len(case.deliveries) if rules else 0)
    per_scenario = _BYTES_PER_COLUMN_OF_A_SCENARIO[method] + rules * _BYTES_PER_COLUMN_WITH_RULES
    per_rank = _BYTES_PER_RANK + _BYTES_PER_COLUMN_ON_A_RANK * columns
    return ranks * per_rank + scenarios * columns * per_scenario


def check_memory(case: Case, scenarios: int, method: str, ranks: int, rules: bool) -> None:
    needed, available = (
        estimated_bytes(case, scenarios, method, ranks, rules),
        available_memory_bytes(),
    )
    if needed > available:
        raise CaseError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is available ({scenarios:,} scenarios, {len(case.rails):,} trains, {ranks} ranks, "
            f"method {method}). Use fewer scenarios, fewer ranks, or tables of arcs."
        )


def default_ranks(case: Case, scenarios: int, method: str, rules: bool, jobs: int = 1) -> int:
    """One rank a core, in whole sets of cylinders, as far as the work and the memory go."""
    step = 1 if method in ("ef", "price") else CYLINDERS
    worthwhile = min(scenarios, 1 + scenarios * columns_of(case) // _COLUMNS_WORTH_A_RANK)
    sets = min(_cores() // step, jobs * (1 if method == "ef" else worthwhile))
    available = available_memory_bytes()
    while sets > 1 and estimated_bytes(case, scenarios, method, sets * step, rules) > available:
        sets -= 1
    return max(sets, 1) * step


def _cores() -> int:
    """Not every Slurm confines a job to the cores that it was given."""
    given, cores = os.environ.get("SLURM_CPUS_ON_NODE", ""), available_cores()
    return min(int(given), cores) if given.isdecimal() else cores
