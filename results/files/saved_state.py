"""A hub's weights and cuts in a checkpoint: a column for each decision, in the case's order.

Their key names those columns and the unit of money. A key of the first release may also name a last
column, for the number of biorefineries, and a unit that is any power of two.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices
from panicum.cylinders.messages import Arrays
from panicum.models.schema import DECISIONS, SITES_AND_LINKS

_UNITS_USD = [2.0**power for power in sorted(range(-64, 65), key=abs)]


def saveable(state: Arrays, problem: Problem, scenarios: Sequence[str]) -> Arrays:
    order = _case_order(problem)
    arrays = {name: array[:, order] if array.ndim == 2 else array for name, array in state.items()}
    key = np.array(_key(_decisions(problem), problem.nonants, 1.0, scenarios))
    return arrays | {f"{name.partition('.')[0]}.layout": key for name in state}


def restored(saved: Arrays, problem: Problem, scenarios: Sequence[str]) -> Arrays:
    """In dollars and the solver's order; without what was saved for other columns."""
    state: Arrays = {}
    for kind in {name.partition(".")[0] for name in saved}:
        layout, decisions = str(saved.get(f"{kind}.layout", "")), _decisions(problem)
        forms = ((n, unit) for unit in _UNITS_USD for n in (problem.nonants, problem.nonants + 1))
        found = next((f for f in forms if _key(decisions, *f, scenarios) == layout), None)
        for name, array in saved.items():
            if found is not None and name.startswith(f"{kind}.") and array.dtype.kind in "fi":
                in_usd = array.astype(float) * found[1] if array.dtype.kind == "f" else array
                is_wide = array.ndim == 2 and array.shape[1] == found[0]
                state[name] = _in_solver_order(in_usd, problem) if is_wide else in_usd
    return state


def _in_solver_order(slopes: Floats, problem: Problem) -> Floats:
    ordered = np.zeros((len(slopes), problem.nonants))
    ordered[:, _case_order(problem)] = slopes[:, : problem.nonants]
    if slopes.shape[1] > problem.nonants:
        ordered[:, problem.templates[0].columns_of["open_biorefinery"]] += slopes[:, -1:]
    return ordered


def _case_order(problem: Problem) -> Indices:
    return np.concatenate([problem.templates[0].columns_of[each.name] for each in DECISIONS])


def _decisions(problem: Problem) -> str:
    """A further kind of decision counts only where the case has it, so older keys still match."""
    keys_of = problem.templates[0].keys_of
    kinds = (each for each in DECISIONS if each in SITES_AND_LINKS or keys_of[each.name])
    return repr(tuple(keys_of[each.name] for each in kinds))


def _key(decisions: str, columns: int, unit_usd: float, scenarios: Sequence[str]) -> str:
    return hashlib.sha256(
        f"({decisions}, {columns}, {unit_usd!r}, {scenarios!r})".encode()
    ).hexdigest()
