"""The case and scenarios of a run: checked, and copied so that later edits cannot reach them."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.checks.tables import misses
from panicum.data.files import PathLike
from panicum.data.loading import load_case
from panicum.data.scenario import ScenarioSet

# The arrays whose columns go by another name in the tables.
_COLUMNS = {
    "probabilities": "probability",
    "depot_available": "available",
    "biorefinery_available": "available",
}


def own_case(case: Case | PathLike) -> Case:
    return case.with_settings({}) if isinstance(case, Case) else load_case(case)


def own_scenarios(case: Case, scenarios: ScenarioSet) -> ScenarioSet:
    """Held to the rules of the tables in which a result will save them."""
    fields = {field.name: field for table in case.schema.tables.values() for field in table.fields}
    arrays: dict[str, Any] = {}
    for name, each in ({"probabilities": ()} | scenarios.shapes(case.chain)).items():
        field, shape = fields[_COLUMNS.get(name, name)], (len(scenarios), *each)
        values = arrays[name] = np.array(getattr(scenarios, name), float)
        if values.shape != shape:
            raise CaseError(f"scenarios.{name}: found the shape {values.shape}; expected {shape}.")
        if len(wrong := np.argwhere(~field.allows(values))):
            raise CaseError(
                f"scenarios.{name}, scenario {scenarios.names[wrong[0][0]]}: found "
                f"{values[tuple(wrong[0])]:g}; expected {field.expected}."
            )
    if misses(total := arrays["probabilities"].sum(), 1):
        raise CaseError(f"scenarios.probabilities: found a sum of {total:.9g}; expected 1.")
    if not scenarios.fits(case.chain):
        raise CaseError("scenarios: these were drawn for a case with other ids or other supply.")
    if len(set(scenarios.names)) < len(scenarios):
        raise CaseError("scenarios.names: found a name twice; expected each once.")
    return replace(scenarios, origin=copy.deepcopy(scenarios.origin), **arrays)
