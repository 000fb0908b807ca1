"""The choice of methods for a problem. It is made once, from the problem's shape alone."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from panicum.cylinders.options import DEFAULT_SPOKES, PH_METHODS, Options

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem

# The ways in which the Lagrangian spoke can bound a node, from the quickest to the strongest.
SCENARIO_LPS, SCENARIO_MIPS = "scenario LPs", "scenario MIPs"
BUNDLE_LPS, EXTENSIVE_FORM = "bundle LPs", "extensive form"


@dataclass(frozen=True)
class Thresholds:
    """Columns are those of one scenario, unless a name ends in `_in_all`. Work is a Clock's."""

    # Up to here a problem is small: a scenario's MIP can be solved in every iteration.
    small_integers: int = 100
    small_columns: int = 2_000
    # From here on it is large: factorising its LPs takes minutes, so a first-order method is used.
    large_columns: int = 10_000
    large_columns_in_all: int = 50_000
    # With more flows than this to a link, column generation saves little, and that comes sooner.
    flows_for_each_decision: int = 4
    # Scenarios whose sizes spread by less are steady: one stands for all, and they want one design.
    steady_spread: float = 0.02
    # Their own LPs then prove about this gap. For any other, one LP of them all is the quicker way,
    # up to these columns.
    steady_gap: float = 0.001
    quick_bundle_columns: int = 500_000
    # What a first-order LP may hold, and all of them together, in about 8 GB.
    bundle_columns: int = 2_500_000
    bundled_columns_in_all: int = 15_000_000

    # A master of cuts alone converges if a few decisions govern a second stage that is much larger.
    cut_decisions: int = 1_000
    cut_scenarios: int = 1_000  # under CVaR, which needs a cut for each
    cut_columns_for_each_decision: float = 15
    cut_least_columns_in_all: int = 3_000
    # Otherwise many scenarios share a cut, in twice as many groups as there are decisions, within
    # these limits. Up to these columns of a group are solved as one LP.
    fewest_groups: int = 10
    most_groups: int = 100
    group_columns: int = 3_000
    # Up to here a rank keeps its subproblems. Of groups, only the first stay in the solver, and the
    # rest keep their bases.
    held_columns_in_all: int = 5_000_000
    warm_columns_in_all: int = 350_000
    # A mean hides what is lost when a rich scenario meets a full capacity. So unless they are
    # steady, an aggregated master has this many parts of the scenarios, as far as they fit.
    parts: int = 4
    parts_columns_in_all: int = 60_000
    # Past this, an aggregated master's scenarios share the columns whose numbers differ.
    varying_columns_in_all: int = 30_000
    # Up to here a MIP solver's own cuts beat ours, so our tree gets only a trial of this work.
    whole_columns_in_all: int = 50_000
    trial_work: float = 0.3
    # Where cuts suit, the tree has longer, and goes on unless a wide gap shows the LP to be weak.
    # With more entries than these it always goes on, since HiGHS would be slow to solve the root.
    cut_trial_work: float = 2
    cut_trial_entries_in_all: int = 100_000
    wide_gap: float = 0.03
    # Up to here the extensive form is the last resort, where round-off stops a tree short.
    last_resort_columns_in_all: int = 1_000_000
    # Induced constraints take thousands of LPs, so they suit small scenarios alone.
    induced_columns: int = 5_000
    # Up to here PH's subproblem is solved as a QP. HiGHS's active set method is slow on more.
    quadratic_columns: int = 1_000

    # Up to here the search for designs can leave every decision free in one MIP.
    one_mip_decisions: int = 300
    one_mip_columns: int = 3_000
    # Its MIPs hold this many scenarios, or more if they fit in these columns.
    sample_scenarios: int = 20
    sample_columns_in_all: int = 5_000
    # Once designs keep failing in some scenario, they hold all, if those fit in these.
    refuting_columns_in_all: int = 60_000
    # More free sites than this are chosen by a dive, which holds at most these columns.
    sites_in_a_mip: int = 80
    dive_columns_in_all: int = 250_000

    # A round should outlast most solves. It is short where those are, or the hub guides the search.
    round_work: float = 0.2
    short_round_work: float = 0.05
    # HiGHS tells nothing during its heuristics, and a lag of so many rounds covers those.
    lag: int = 8
    # The priority of a cylinder that is expected to trail: enough to show if it does not.
    trailing_priority: float = 0.1
    large_trailing_priority: float = 0.02


@dataclass(frozen=True)
class Strategy:
    is_small: bool
    is_large: bool
    is_steady: bool
    master: str  # of the L-shaped hub: "cuts" alone, or with "aggregated" scenarios
    cut_groups: tuple[int, int]  # scenarios in one of its LPs, and LPs in one of its cuts
    hub_does_all: bool  # It finds the designs as well as the bounds, and the spokes trail.
    master_parts: int  # of the scenarios, each with one aggregated second stage
    tree_work: float  # after which that hub's master takes in every scenario,
    tree_gap: float  # if its gap is then wider than this
    has_last_resort: bool
    splits_reals: bool  # without that, the Lagrangian spoke branches on continuous decisions too
    relaxations: tuple[str, ...]  # of the Lagrangian spoke, in turn
    bundle_size: int  # scenarios in a first-order LP, at most
    uses_hints: bool
    fits_one_mip: bool
    priorities: dict[str, float]  # of the cylinders, for their budgets and their ranks
    round_work: float
    lag: int  # rounds, before a cylinder takes in a meeting's news
    limits: Thresholds

    @classmethod
    def of(cls, problem: "Problem", options: Options, limits: Thresholds | None = None) -> Self:
        limits = limits or Thresholds()
        shape = _Shape(problem, options, limits)
        has_short_rounds = shape.is_small or shape.is_guided
        parts = max(1, min(limits.parts, limits.parts_columns_in_all // problem.columns))
        has_last_resort = problem.columns * len(problem) <= limits.last_resort_columns_in_all
        return cls(
            is_small=shape.is_small,
            is_large=shape.is_large,
            is_steady=shape.is_steady,
            master="cuts" if shape.suits_cuts else "aggregated",
            cut_groups=shape.cut_groups(),
            hub_does_all=shape.hub_does_all,
            master_parts=1 if shape.is_steady or shape.is_small else parts,
            tree_work=shape.tree_work(),
            tree_gap=limits.wide_gap if shape.suits_cuts else 0,
            has_last_resort=has_last_resort,
            splits_reals=problem.has_integer_recourse and not has_last_resort,
            relaxations=shape.relaxations(options),
            bundle_size=max(1, limits.bundle_columns // shape.recourse),
            uses_hints=problem.sites is not None and not shape.suits_cuts,
            fits_one_mip=problem.decisions <= limits.one_mip_decisions
            and problem.columns <= limits.one_mip_columns,
            priorities=shape.priorities(options),
            round_work=limits.short_round_work if has_short_rounds else limits.round_work,
            lag=0 if shape.is_small and not shape.is_guided else limits.lag,
            limits=limits,
        )

    @property
    def has_many_lps(self) -> bool:
        """So that each should be quick to set up, and take little memory."""
        return self.hub_does_all or self.cut_groups != (1, 1)

    def ranks_of_each(self, ranks: int, scenarios: int) -> dict[str, int]:
        """One each, and the rest by priority. A hub can use no more than one for each scenario."""
        counts, hub = dict.fromkeys(self.priorities, 1), next(iter(self.priorities))
        for _ in range(ranks - len(counts)):
            takers = [name for name in counts if name != hub or counts[hub] < scenarios] or [hub]
            counts[min(takers, key=lambda name: (counts[name] + 1) / self.priorities[name])] += 1
        return counts

    def described(self) -> dict[str, Any]:
        """For a result's record."""
        found = {name: value for name, value in asdict(self).items() if name != "limits"}
        tree_work = self.tree_work if math.isfinite(self.tree_work) else None
        return found | {
            "tree_work": tree_work,
            "relaxations": list(self.relaxations),
            "cut_groups": list(self.cut_groups),
        }


class _Shape:
    """How a problem stands to the thresholds."""

    def __init__(self, problem: "Problem", options: Options, limits: Thresholds) -> None:
        self._problem, self._limits = problem, limits
        self.recourse = recourse = max(problem.columns - problem.first_stage, 1)
        self.recourse_in_all = recourse * len(problem)
        self.is_small = problem.is_convex or (
            problem.integers <= limits.small_integers and problem.columns <= limits.small_columns
        )
        has_many_flows = problem.sites is not None and recourse > max(
            limits.flows_for_each_decision * problem.decisions, limits.small_columns
        )
        self.is_large = (
            problem.decisions > 0
            and self.recourse_in_all > limits.large_columns_in_all
            and (recourse > limits.large_columns or has_many_flows)
        )
        sizes = problem.sizes
        self.is_steady = bool(sizes.std() <= limits.steady_spread * abs(sizes.mean()))
        # A site that pays only with its links gains nothing from a cut or a swap of its own.
        self.suits_cuts = not (self.is_large and problem.sites) and self._has_few_decisions()
        is_exact = problem.is_convex or (problem.has_integer_recourse and problem.is_binary)
        self.hub_does_all = self.suits_cuts and is_exact and options.method == "lshaped"
        # Its search, by the hub's points.
        self.is_guided = self.hub_does_all or (
            self.suits_cuts and problem.decisions > 0 and not self.is_large
        )
        self.fits_whole = (
            not self.suits_cuts and problem.columns * len(problem) <= limits.whole_columns_in_all
        )

    def _has_few_decisions(self) -> bool:
        problem, limits, in_all = self._problem, self._limits, self.recourse_in_all
        if not limits.cut_least_columns_in_all <= in_all <= 2 * limits.held_columns_in_all:
            return False
        if problem.risk.is_averse and len(problem) > limits.cut_scenarios:
            return False
        decisions = problem.nonants - problem.follows.sum()
        each = limits.cut_columns_for_each_decision
        if problem.is_convex:  # With no tree to pay for, a few scenarios are enough.
            return bool(decisions <= min(limits.cut_decisions, in_all / limits.parts / each))
        return bool(
            problem.decisions > 0
            and np.isfinite(problem.upper - problem.lower).all()
            and decisions <= min(limits.cut_decisions, self.recourse / each)
        )

    def cut_groups(self) -> tuple[int, int]:
        problem, limits = self._problem, self._limits
        are_many = problem.is_convex or self.hub_does_all or len(problem) > 2 * limits.most_groups
        if problem.risk.is_averse or not (self.suits_cuts and are_many):
            return 1, 1
        groups = min(max(2 * problem.nonants, limits.fewest_groups), limits.most_groups)
        size = math.ceil(len(problem) / groups)
        lps = math.ceil(size / max(1, limits.group_columns // self.recourse))
        return math.ceil(size / lps), lps

    def tree_work(self) -> float:
        limits, entries = self._limits, self._problem.program(0).matrix.nnz * len(self._problem)
        if self.hub_does_all and self._problem.has_integer_recourse:
            return math.inf
        if self.suits_cuts and entries <= limits.cut_trial_entries_in_all:
            return limits.cut_trial_work
        return limits.trial_work if self.fits_whole else math.inf

    def relaxations(self, options: Options) -> tuple[str, ...]:
        limits, in_all = self._limits, self.recourse_in_all
        if not self.is_small or self.is_large:
            if in_all > limits.bundled_columns_in_all:
                return (SCENARIO_LPS,)
            are_enough = self.is_steady and (options.gap or 1) >= limits.steady_gap
            is_quick = self.is_large or (in_all <= limits.quick_bundle_columns and not are_enough)
            return (BUNDLE_LPS,) if is_quick else (SCENARIO_LPS, BUNDLE_LPS)
        if self._problem.is_convex:
            return (SCENARIO_LPS,)
        # Beside PH, the bound is the textbook's.
        return (SCENARIO_MIPS,) if options.method in PH_METHODS else (SCENARIO_LPS, SCENARIO_MIPS)

    def priorities(self, options: Options) -> dict[str, float]:
        """The cylinder that is expected to trail on the lower bound has a low one."""
        limits, hub = self._limits, options.method
        priorities = dict.fromkeys(options.cylinders, 1.0)
        trailing = limits.large_trailing_priority if self.is_large else limits.trailing_priority
        hub_leads = self._problem.is_convex or self.is_guided or self.fits_whole
        has_spokes = set(DEFAULT_SPOKES) <= set(priorities)
        if self.hub_does_all:
            priorities |= {
                s: limits.large_trailing_priority for s in DEFAULT_SPOKES if s in priorities
            }
        elif self.fits_whole and self._problem.sites and not self.is_small:
            priorities[hub] = 0.5  # Either may have the better bound.
        elif hub_leads and hub == "lshaped":
            priorities |= {"lagrangian": trailing} if "lagrangian" in priorities else {}
        elif has_spokes and not (self.is_small or options.max_iterations):
            priorities[hub] = trailing
        return priorities
