"""A quicker way to the models of a scenario creator, which a creator may offer."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from panicum.cylinders.matrix.program import Floats


class Unreduced(Protocol):
    """A model that may turn out to differ from the other scenarios' in its parameters alone."""

    model: Any

    def signature(self) -> object | None:
        """Equal for two models only if they differ in no more. None if it cannot be told."""

    def reduce(self, for_all: bool) -> Collection[Any]:
        """Complete the model, and return variables and rows that no optimum needs.

        `for_all` promises that every scenario is like this one. A later call takes that back.
        """


@dataclass(frozen=True)
class Form:
    """What `scenario_creator.form(names, **keywords)` returns. It must equal calling the creator.

    Where scenarios differ in mutable parameters alone, one model is compiled for them all.
    """

    labels: Sequence[str]  # what messages call the scenarios
    probabilities: Floats
    sizes: Floats  # from lean to rich
    columns: int  # about how many variables a model has
    build: Callable[[int], Any]  # a scenario's model, by its place among the names
    nonants: Callable[[Any], list[Any]]  # a model's first stage, in the order of its root node
    origins: Callable[[Any], Mapping[str, str]]  # who added which of a model's components
    reported: Sequence[str]  # expressions to be worked out for a solution
    has_integers_first_only: bool = True  # some in the first stage, and none in the second
    tie_break: str | None = None  # one of those: of equally cheap recourse, take its least sum
    parameters: Callable[[int], Mapping[str, Floats]] | None = None
    # With `parameters`, in place of `build`, if it is not known beforehand that they suffice.
    unreduced: Callable[[int], Unreduced] | None = None
    # With `parameters`: given the nonzero first stage by name and index, a source of each model in
    # turn, to check a solution in. It may lack the variables that this design keeps at zero.
    build_for: Callable[[Mapping[tuple[str, Any], float]], Callable[[int], Any]] | None = None
