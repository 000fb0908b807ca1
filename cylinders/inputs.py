"""The case and scenarios of a run: checked, and copied so that later edits cannot reach them."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from panicum.data.case import Case
from panicum.data.checks import PROBABILITY_TOLERANCE
from panicum.data.errors import CaseError
from panicum.data.files import PathLike
from panicum.data.loading import load_case
from panicum.data.scenario import COUNTY_FIELDS, FIELDS, ScenarioSet
from panicum.data.schema import TABLES


def own_case(case: Case | PathLike) -> Case:
    return case.with_settings({}) if isinstance(case, Case) else load_case(case)


def own_scenarios(case: Case, scenarios: ScenarioSet) -> ScenarioSet:
    """Held to the rules of scenarios.csv, in which a result will save them."""
    arrays: dict[str, Any] = {}
    for name in ("probabilities", *FIELDS):
        field = TABLES["scenarios"]["probability" if name == "probabilities" else name]
        shape = (len(scenarios), *([len(case.counties)] if name in COUNTY_FIELDS else []))
        values = arrays[name] = np.array(getattr(scenarios, name), float)
        if values.shape != shape:
            raise CaseError(f"scenarios.{name}: found the shape {values.shape}; expected {shape}.")
        if len(wrong := np.argwhere(~field.allows(values))):
            raise CaseError(
                f"scenarios.{name}, scenario {scenarios.names[wrong[0][0]]}: found "
                f"{values[tuple(wrong[0])]:g}; expected {field.expected}."
            )
    if round(abs((total := arrays["probabilities"].sum()) - 1), 12) > PROBABILITY_TOLERANCE:
        raise CaseError(f"scenarios.probabilities: found a sum of {total:.9g}; expected 1.")
    if len(set(scenarios.names)) < len(scenarios):
        raise CaseError("scenarios.names: found a name twice; expected each once.")
    return replace(scenarios, origin=copy.deepcopy(scenarios.origin), **arrays)
