"""What a study asks of its case, whether that is a chain or any two-stage model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from panicum.common.plugins import Plugin
from panicum.cylinders.options import Options, Plugins
from panicum.cylinders.progress import Progress
from panicum.cylinders.ranks.resources import Workload
from panicum.cylinders.source import Source
from panicum.data.scenario import ScenarioSet
from panicum.data.settings import python_number
from panicum.results.result import AnyResult


@dataclass(frozen=True)
class Step:
    """The start of one part of a study. `total` is None where it is not known in advance."""

    title: str
    number: int | None = None
    total: int | None = None

    def __str__(self) -> str:
        return self.title if self.total is None else f"[{self.number}/{self.total}] {self.title}"


Listener = Callable[[Progress | Step], None]


class EvaluationOptions(TypedDict, total=False):
    """The keywords that every study takes. Each means what it does in `solve`."""

    settings: Mapping[str, Any] | None
    creator: Plugin | None
    scenarios: int | ScenarioSet | None
    seed: int | None
    extend: Plugin | Sequence[Plugin]
    ranks: int | None
    progress: Listener | None


class StudyOptions(EvaluationOptions, total=False):
    """The keywords of a study that solves. The gaps and the time limit are those of each solve."""

    method: str | None
    spokes: Plugins
    hub_extension: Plugins
    rho: float | None
    rho_setter: Plugin | None
    bundle_size: int | None
    sppy: Mapping[str, Any] | None
    max_iterations: int | None
    gap: float | None
    saving_gap: float | None
    time_limit: float
    solver: str
    tighten: bool


class Solve(NamedTuple):
    step: str
    result: AnyResult
    folder: Path | None  # if it saved itself


class Bench(ABC):
    """Draws, solves and evaluates for a study, and tells its listener how far it has come.

    Each kind of bench has its own types of case, scenarios and design. All count in costs.
    """

    case: Any

    def __init__(self, options: EvaluationOptions, allowed: Any) -> None:
        if unknown := sorted(set(options) - set(allowed.__annotations__)):
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self.options: dict[str, Any] = {key: python_number(v) for key, v in options.items()}
        self._listener = options.get("progress")
        self.latest_step = ""
        self.solves: list[Solve] = []  # those of `solve`

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these options that the caller gave."""
        return {key: self.options[key] for key in keys if key in self.options}

    def step(self, title: str, number: int | None = None, total: int | None = None) -> None:
        self.latest_step = title.strip()
        if self._listener:
            self._listener(Step(title, number, total))

    def notice(self, text: str) -> None:
        if self._listener:
            self._listener(Progress(notice=text))

    def solve_options(self, **changes: Any) -> Options:
        return Options.of(**self.given(*Options.KEYWORDS) | changes)

    def options_for(self, size: int) -> Options:
        """For the solve of a subset with this many scenarios."""
        return self.solve_options()

    def without_risk(self) -> Any:
        return self.case

    def baseline_usd(self, case: Any, scenarios: Any) -> float | None:
        """The cost of doing nothing, where that has a meaning."""
        return None

    def in_own_terms(self) -> AbstractContextManager[None]:
        """Within it, what the solver finds wrong is said in the terms of the case."""
        return nullcontext()

    def check_fresh_draws(self) -> None:  # noqa: B027
        """Refuse a case that is known beforehand to have nothing fresh to draw."""

    def draw_for(self, plans: Sequence[Options]) -> Any:
        """The scenarios, for solves with each of these options."""
        return self.draw()

    @abstractmethod
    def draw(self) -> Any:
        """The scenarios, with their `names`, `probabilities` and `subset(rows)`."""

    @abstractmethod
    def draw_fresh(self, count: int, skip: int) -> Any:
        """Equally likely scenarios that no solve uses, after the first `skip` of them."""

    @abstractmethod
    def scenario_count(self) -> int: ...

    @abstractmethod
    def mean_of(self, scenarios: Any) -> Any:
        """The mean scenario. None if they have no mean."""

    @abstractmethod
    def described(self, scenarios: Any) -> dict[str, Any]:
        """For a study's record, beside the options of its solves."""

    @abstractmethod
    def read_design(self, design: Any) -> Any: ...

    @abstractmethod
    def workload(self, scenarios: Any) -> Workload: ...

    @abstractmethod
    def warm_up(self, scenarios: Any) -> None:
        """Start the ranks, and let them import what they need."""

    @abstractmethod
    def solve(
        self,
        case: Any,
        scenarios: Any,
        start: Sequence[Any] = (),
        out: Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        **changes: Any,
    ) -> Any:
        """`start` are designs of the study's other solves, and `changes` replace its options."""

    @abstractmethod
    def evaluate(self, case: Any, designs: Sequence[Any], scenarios: Any) -> list[Any]:
        """Each design's operations; None for one that is infeasible in any scenario."""

    @abstractmethod
    def why_fails(self, design: Any, scenarios: Any) -> str:
        """Of a design that `evaluate` found infeasible in the study's own case."""

    # The three steps of a solve that runs beside others.

    @abstractmethod
    def source(self, case: Any, scenarios: Any) -> Source: ...

    @abstractmethod
    def ledger(self, case: Any, scenarios: Any, starts: Sequence[Any]) -> Any: ...

    @abstractmethod
    def conclude(self, ledger: Any, options: Options) -> AnyResult: ...
