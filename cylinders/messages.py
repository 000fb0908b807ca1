"""What goes to the ranks, and what comes back from them."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from panicum.cylinders.settings import Settings
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.operations import Operations
from panicum.scenario_creators.plugins import Plugin

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Resumed:
    """What an earlier run proved. It holds only under rules of the same effect."""

    lower_usd: float | None = None
    state: Arrays = field(default_factory=dict)
    rules_effect: str = ""
    refusal: str | None = None  # what to say under other rules, if the run must not go on

    def under(self, rules_effect: str) -> Self:
        if rules_effect != self.rules_effect and self.refusal:
            raise CaseError(self.refusal)
        return self if rules_effect == self.rules_effect else type(self)()


@dataclass(frozen=True)
class Job:
    case: Case
    scenarios: ScenarioSet
    rules: tuple[Plugin, ...]
    settings: Settings
    deadline: float  # by time.time()
    starts: tuple[Design, ...] = ()
    resumed: Resumed = field(default_factory=Resumed)
    keeps_state: bool = False


@dataclass(frozen=True)
class RulesIdentified:
    effect: str  # a hash of what they do to every scenario's model; empty without rules
    without_effect: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bound:
    """A lower bound of +inf says that no design is feasible."""

    cylinder: str
    side: str
    value_usd: float
    design: Design | None = None


@dataclass(frozen=True)
class Iteration:
    count: int


@dataclass(frozen=True)
class State:
    """Weights or cuts, for the checkpoint."""

    arrays: Arrays


@dataclass(frozen=True)
class Evaluation:
    """A design's flows, or why they could not be found. An infeasible design has neither."""

    design: Design
    operations: Operations | None = None
    failure: Exception | None = None


@dataclass(frozen=True)
class Outcome:
    status: str
    best: Evaluation | None = None
    infeasible: frozenset[Design] = frozenset()  # of those that the job gave, or the case forces
    failure: Exception | None = None  # why some design could not be evaluated
    work: list[dict[str, Any]] = field(default_factory=list)  # one entry for each rank
    unfinished_build_seconds: float = 0  # if the ranks were stopped while building the model
