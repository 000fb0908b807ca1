"""Take a Pyomo model apart into variables, rows and an objective, or say why not."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from panicum.common.errors import CaseError
from panicum.cylinders.matrix.hints import Hints

LINEAR_COMPONENTS = {
    pyo.Block, pyo.BuildAction, pyo.BuildCheck, pyo.Constraint, pyo.Expression, pyo.Objective,
    pyo.Param, pyo.RangeSet, pyo.Set, pyo.SetOf, pyo.Suffix, pyo.Var,
}  # fmt: skip
_ROOT = {"name": "ROOT", "cond_prob": 1, "stage": 1, "parent_name": None}
ONLY_LINEAR = "Bounds can be proved only for linear models, with or without integers."


@dataclass(frozen=True)
class Parts:
    model: pyo.ConcreteModel
    nonants: Sequence[Any]  # the first-stage variables, in mpi-sppy's order
    variables: dict[str, Any]  # each Var by its name
    rows: dict[str, list[Any]]  # each Constraint's active rows
    objective: Any
    hints: Hints
    left_out: set[int]  # the ids of variables that are taken as 0, and of rows that are ignored


def parts_of(
    model: pyo.ConcreteModel, nonants: Sequence[Any], left_out: Collection[Any] = ()
) -> Parts:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise CaseError(f"The model has {len(objectives)} active objectives; expected one.")
    for component in model.component_objects(active=True):
        if component.ctype not in LINEAR_COMPONENTS and hasattr(component, "deactivate"):
            kind = component.ctype.__name__
            raise CaseError(f"{component.name} is a {kind}. {ONLY_LINEAR}")
        if component.ctype is pyo.Suffix and component.local_name == "sosno":
            raise CaseError(f"{component.name} states SOS constraints. {ONLY_LINEAR}")
    hints = getattr(model, "panicum_hints", Hints())
    if not isinstance(hints, Hints):
        raise CaseError(f"panicum_hints: found {type(hints).__name__}; expected panicum.Hints.")
    variables = variables_of(model)
    if absent := set(map(id, left_out)):
        for name, table in variables.items():
            variables[name] = {key: v for key, v in table.items() if id(v) not in absent}
    rows = {
        table.name: [row for row in table.values() if row.active and id(row) not in absent]
        for table in model.component_objects(pyo.Constraint, active=True)
    }
    return Parts(model, nonants, variables, rows, objectives[0], hints, absent)


def variables_of(block: Any) -> dict[str, Any]:
    """Each Var by its name. Those of an inactive block count, since other rows may use them."""
    found = {}
    for component in block.component_objects(descend_into=False):
        if component.is_reference():  # another name for what the model has already
            continue
        if component.ctype is pyo.Var:
            found[component.name] = component
        elif isinstance(component, pyo.Block):
            for inner in component.values():
                found |= variables_of(inner)
    return found


def columns_in(model: Any) -> int:
    return sum(len(table) for table in model.component_objects(pyo.Var) if not table.is_reference())


def has_integers_first_only(model: Any) -> bool:
    first = set(map(id, root_variables(model)))
    integers = {id(v) for v in model.component_data_objects(pyo.Var) if v.is_integer()}
    return bool(integers) and integers <= first


def root_variables(model: Any) -> list[Any]:
    """The nonanticipative variables of a two-stage model written for mpi-sppy."""
    if not isinstance(model, pyo.Block):
        raise CaseError(f"The creator returned {type(model).__name__}; expected a Pyomo model.")
    if not (nodes := getattr(model, "_mpisppy_node_list", None)):
        raise CaseError(
            "The model has no root node. Name its first stage with mpi-sppy's "
            "sputils.attach_root_node(model, cost, variables)."
        )
    if len(nodes) > 1:
        held = "".join(f", with the variable {v.name}" for v in nodes[1].nonant_vardata_list[:1])
        raise CaseError(
            f"The model has a third stage: after the root comes the node {nodes[1].name}{held}. "
            "panicum solves two-stage models."
        )
    if hasattr(model, "PySP_prob"):
        raise CaseError("mpi-sppy no longer reads PySP_prob. Set _mpisppy_probability instead.")
    for name, expected in _ROOT.items():
        if (found := getattr(nodes[0], name, expected)) != expected:
            raise CaseError(f"The root node's {name}: found {found!r}; expected {expected!r}.")
    nonants = list(nodes[0].nonant_vardata_list)
    seen: set[int] = set()
    for variable in nonants:
        if id(variable) in seen:
            raise CaseError(f"The root node lists {variable.name} twice.")
        seen.add(id(variable))
    # mpi-sppy holds these to one value in its extensive form, so they are first-stage too.
    supplementary = getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())
    nonants += {id(each): each for each in supplementary if id(each) not in seen}.values()
    if not nonants:
        raise CaseError("The root node has no variable, so there is nothing to decide in advance.")
    return nonants
