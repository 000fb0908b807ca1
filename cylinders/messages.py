"""What goes to the ranks, and what comes back from them.

Money is in the model's own units, as a cost: where a model maximises, it is the negative.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from panicum.cylinders.options import Options
from panicum.cylinders.stopping import StoppingRule

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem, SparseValues
    from panicum.cylinders.stock.models import PickledModels

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Start:
    """What a run begins with: designs to try, and what an earlier run of it proved."""

    designs: tuple[np.ndarray, ...] = ()
    lower: float | None = None
    state: Arrays = field(default_factory=dict)
    keeps_state: bool = False


@dataclass(frozen=True)
class Job:
    problem: "Problem"
    options: Options
    deadline: float  # by time.time()
    start: Start = field(default_factory=Start)
    models: "PickledModels | None" = None  # if a cylinder needs them

    @cached_property
    def scaled_rule(self) -> StoppingRule:
        """When to stop, for costs in the problem's scaled units."""
        return self.options.in_units_of(self.problem.money_unit)


@dataclass(frozen=True)
class Bound:
    """A lower bound of +inf says that no design is feasible."""

    cylinder: str
    side: str
    value: float
    design: np.ndarray | None = None
    is_proved: bool = True  # or else it is the word of a user's spoke
    at_zero_weights: bool = False  # a Lagrangian bound that owes nothing to the hub


@dataclass(frozen=True)
class Iteration:
    number: int
    bound: float  # the best that the hub itself has proved
    distance: float  # of PH's scenarios from consensus
    cuts: float


@dataclass(frozen=True)
class State:
    """Weights or cuts, in the model's units, from which a later run can go on."""

    arrays: Arrays


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class Printed:
    """What a user's spoke or extension printed."""

    text: str


@dataclass(frozen=True)
class Solution:
    """A design with its recourse, in scaled units. `values` may hold one rank's scenarios alone."""

    design: np.ndarray
    costs: np.ndarray  # of all scenarios
    objective: float
    values: "dict[int, SparseValues]"


@dataclass(frozen=True)
class Evaluation:
    """A design's solution, or why none could be found. An infeasible design has neither."""

    solution: Solution | None = None
    failure: Exception | None = None


@dataclass(frozen=True)
class Outcome:
    status: str
    best: Solution | None = None
    infeasible: frozenset[int] = frozenset()  # places among the designs of the job's start
    failure: Exception | None = None  # why some design could not be evaluated
    work: list[dict[str, Any]] = field(default_factory=list)  # one entry for each rank
