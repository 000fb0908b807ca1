"""What goes to the ranks, and what comes back from them.

Money is in the model's own units, as a cost: where a model maximises, it is the negative.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from panicum.cylinders.options import Options
from panicum.cylinders.strategy import Strategy

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem, SparseValues
    from panicum.cylinders.solvers.restricted_lp import RestrictedLp
    from panicum.cylinders.stock.models import PickledModels

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Start:
    """What a run begins with: designs to try, and what an earlier run of it proved."""

    designs: tuple[np.ndarray, ...] = ()
    lower: float | None = None
    state: Arrays = field(default_factory=dict)
    keeps_state: bool = False
    # Whether the designs come from a similar problem, so that they are worth screening; and the
    # LPs with which the screening of a similar problem ended.
    is_similar: bool = False
    lps: "tuple[RestrictedLp, ...]" = ()


@dataclass(frozen=True)
class Job:
    problem: "Problem"
    options: Options
    strategy: Strategy
    deadline: float  # by time.time()
    start: Start = field(default_factory=Start)
    models: "PickledModels | None" = None  # if a cylinder needs them
    rho: np.ndarray | None = None  # the user's, for each nonanticipative variable; NaN for none

    @property
    def uncounted(self) -> list[str]:
        """The cylinders and the solver that count no work, and so keep to no rounds."""
        names = ["a hub extension" if name == "ph" else name for name in self.options.foreign]
        return names + [self.options.solver] * (self.options.solver != "highs")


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
class Rounds:
    """How the rounds of a run went."""

    started_at: float  # by time.time()
    count: int = 0
    critical_path_seconds: float = 0.0  # the busiest rank's CPU time, summed over the rounds

    def after(self, busiest_seconds: float) -> Self:
        seconds = self.critical_path_seconds + busiest_seconds
        return replace(self, count=self.count + 1, critical_path_seconds=seconds)


@dataclass(frozen=True)
class Outcome:
    status: str
    best: Solution | None = None
    infeasible: frozenset[int] = frozenset()  # places among the designs of the job's start
    failure: Exception | None = None  # why some design could not be evaluated
    work: list[dict[str, Any]] = field(default_factory=list)  # one entry for each rank
    rounds: Rounds | None = None  # if all cylinders kept the same
    is_repeatable: bool = False
    lps: "tuple[RestrictedLp, ...]" = ()  # for the next Start
