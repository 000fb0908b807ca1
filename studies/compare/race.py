"""The runs of a comparison: each one's speed, the bracket that they prove, and who leads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from panicum.common.text import capitalised, duration, in_currency, listed, percent, usd, usd_short
from panicum.cylinders.options import PH_METHODS
from panicum.cylinders.stopping import LEAST_SAVING_GAP
from panicum.data.chain import Chain
from panicum.reports.story import gap_of, gap_share
from panicum.reports.studies.comparison import names_of
from panicum.results.result import Result
from panicum.studies.sharing import differences
from panicum.studies.study import ROUND_OFF, Interval, gap_between, round_off_usd, stopping_rule

LABELS = {
    "ph": "PH",
    "lshaped": "L-shaped",
    "stock-ph": "stock PH",
    "stock-lshaped": "stock L-shaped",
}
_TAKE_WEIGHTS = ("lagrangian", "stock-lagrangian")
# The paper stopped at 2.5%.
_MILESTONES = (0.1, 0.025, 0.01, 0.005, 0.0025, 0.001, 0.0005, 0.0001, 0.00001, 0.000001)
_CYLINDERS = ["method", "cylinder", "side", "reports", "improvements", "best_usd"]
# Runs on parallel ranks vary by this much from one time to the next.
TIE_SHARE, TIE_SECONDS = 0.1, 1.0
_ENDINGS = {
    "stalled": "stalled",
    "interrupted": "was interrupted",
    "iteration_limit": "ran out of iterations",
}


def known(value: float | None, otherwise: float = math.nan) -> float:
    return otherwise if value is None or math.isnan(value) else value


@dataclass(frozen=True, eq=False)
class Contender:
    """`bounds` is the run's, in order of time, with `own`, `improved`, and the bracket so far."""

    result: Result
    bounds: pd.DataFrame

    @property
    def method(self) -> str:
        return self.result.method

    @property
    def label(self) -> str:
        return LABELS[self.method]

    def reports(self, side: str, own: bool | None = None) -> pd.DataFrame:
        """The rows of one side: the method's own, the spokes', or with None all of them."""
        rows = self.bounds[self.bounds["side"] == side]
        return rows if own is None else rows[rows["own"] == own]

    def best_usd(self, side: str, own: bool | None = None, until: float = math.inf) -> float:
        """The best of those reports by the time `until`; NaN if there was none."""
        rows = self.reports(side, own)
        values = rows.loc[rows["seconds"] <= until, "value_usd"]
        return float(values.max() if side == "lower" else values.min())

    def owes(self, side: str) -> bool:
        """Whether a shared spoke gave the run a better bound on this side than its own."""
        sign = 1 if side == "lower" else -1
        shared, own = (sign * self.best_usd(side, own) for own in (False, True))
        return shared - round_off_usd(shared) > known(own, -math.inf)

    def lower_usd_at(self, times: ArrayLike, own: bool) -> np.ndarray:
        """The best own or shared lower bound by each of these times; NaN before the first."""
        rows = self.reports("lower", own)
        best = np.r_[math.nan, rows["value_usd"].cummax()]
        return best[np.searchsorted(rows["seconds"].to_numpy(), times, side="right")]

    def seconds_to_gap(self, gap: float) -> float:
        """When the run first certified this gap; NaN if it never did."""
        return float(self.bounds.loc[self.bounds["gap"] <= gap + 1e-12, "seconds"].min())

    @property
    def seconds_to_target(self) -> float:
        """When the run's bounds first met its stopping rule; NaN if they never did."""
        rule = stopping_rule(self.result)
        for seconds, lower, upper in self.bounds[["seconds", "lower_usd", "upper_usd"]].to_numpy():
            if rule.is_closed(lower, upper):
                return float(seconds)
        # A very small gap may be met only to within the solver's tolerance.
        is_reached = self.result.status == "gap_reached"
        return float(self.bounds["seconds"].max()) if is_reached else math.nan

    @property
    def first_saving_seconds(self) -> float:
        """When the first design came that costs less than buying everything, or makes a profit."""
        rows, worthless_usd = self.reports("upper"), self.result.buy_everything_usd
        saves = rows["value_usd"] < worthless_usd - 10 * round_off_usd(worthless_usd)
        return float(rows.loc[saves, "seconds"].min())

    @property
    def cpu_seconds(self) -> float:
        return float(sum(rank["cpu_seconds"] for rank in self.result.statistics.get("work", ())))


def contenders(results: Sequence[Result], lshaped: Result) -> list[Contender]:
    return [Contender(run, _with_gaps(_with_credit(run, lshaped))) for run in results]


def _with_credit(run: Result, lshaped: Result) -> pd.DataFrame:
    """A hub's bounds are its own. So, for PH, are those that its weights prove in a spoke."""
    rows = run.bounds.reset_index(drop=True)
    own = rows["cylinder"].isin((run.method, "fallback"))  # a design evaluated after the run
    if run.method in PH_METHODS:
        is_shared = rows["cylinder"].isin(lshaped.settings.get("spokes", ()))
        unweighted = rows.index.isin(run.statistics.get("bounds_at_zero_weights", ()))
        own |= rows["cylinder"].isin(_TAKE_WEIGHTS) & ~(is_shared & unweighted)
    return rows.assign(own=own).sort_values("seconds", kind="stable", ignore_index=True)


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    values, is_lower = rows["value_usd"].astype(float), rows["side"] == "lower"
    lower = values.where(is_lower).cummax().ffill()
    upper = values.where(~is_lower).cummin().ffill()
    improved = (is_lower & (lower != lower.shift())) | (~is_lower & (upper != upper.shift()))
    gaps = pd.Series(map(gap_between, lower, upper), dtype=float)
    return rows.assign(improved=improved, lower_usd=lower, upper_usd=upper, gap=gaps)


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    return pd.concat(filled, ignore_index=True)[columns]


def ranked(scores: dict[Contender, float]) -> list[Contender]:
    """Those that have a score, the lowest first."""
    return sorted((run for run in scores if not math.isnan(scores[run])), key=scores.__getitem__)


def leaders(
    scores: dict[Contender, float], ties: float, never_ties: float = math.inf
) -> tuple[Contender, ...]:
    """Those that tie with the lowest score; none if all do.

    A tie is a share of the score, kept between `ties` and `never_ties`.
    """
    order = ranked(scores)
    level = tuple(
        run
        for run, score in scores.items()
        if run in order
        and score - scores[order[0]] <= max(ties, min(never_ties, TIE_SHARE * score))
    )
    return () if len(level) == len(scores) else level


def nearest(
    apart_usd: dict[Contender, float], gap: float, cost_usd: float
) -> tuple[Contender, ...]:
    """No run tries for less than the gap, so all that is within it ties."""
    floored = {run: max(apart, gap * abs(cost_usd)) for run, apart in apart_usd.items()}
    return leaders(floored, round_off_usd(cost_usd), gap * abs(cost_usd))


@dataclass(frozen=True)
class Finding:
    """One contest. `winners` is empty if it is too close to call."""

    contest: str
    winners: tuple[Contender, ...]
    words: str


def findings(race: "Race") -> list[Finding]:
    return [_certificate(race), _own_bound(race), _design(race)]


def _certificate(race: "Race") -> Finding:
    """Who certified the gap soonest or, if none did, came nearest."""
    target = race.target
    seconds = {run: run.seconds_to_target for run in race.runs}
    gaps = {run: known(run.result.gap) for run in race.runs}
    done = sorted((run for run in race.runs if seconds[run] >= 0), key=seconds.__getitem__)
    short = sorted(set(race.runs) - set(done), key=lambda r: (known(gaps[r], math.inf), r.method))
    if not done:
        nobody = "Neither method" if len(race.runs) == 2 else "No method"
        words = f"{nobody} certified {target}: {'; '.join(map(_ending, short))}."
        return Finding("certificate", leaders(gaps, ROUND_OFF, race.target_gap), words)
    first, *later = done
    times = [f"{first.label} certified {target} in {duration(seconds[first])}"]
    words = listed([*times, *(f"{run.label} in {duration(seconds[run])}" for run in later)])
    winners = leaders(seconds, TIE_SECONDS)
    if not winners:
        words += ": too close to call"
    elif len(later) == 1 and len(winners) == 1:
        words += f", {seconds[later[0]] / max(seconds[first], 1e-3):.1f} times as long"
    return Finding(
        "certificate", winners, capitalised("; ".join([words, *map(_ending, short)])) + "."
    )


def _own_bound(race: "Race") -> Finding:
    """A run stops when it reaches the gap, so all are judged just after the first such stop."""
    stops = [run.result.seconds for run in race.runs if run.result.status == "gap_reached"]
    until = min((stop + max(TIE_SECONDS, TIE_SHARE * stop) for stop in stops), default=math.inf)
    bounds = {run: run.best_usd("lower", True, until) for run in race.runs}
    is_early = any(run.best_usd("lower", True) > known(bounds[run], -math.inf) for run in race.runs)
    when = f"At {duration(until)}, just after the first run ended, " if is_early else ""
    if all(map(math.isnan, bounds.values())):
        words = f"{when}no method had a lower bound of its own."
        return Finding("own_bound", (), capitalised(words))
    top_usd = known(race.upper_bound_usd, max(known(b, -math.inf) for b in bounds.values()))
    shortfalls = {run: top_usd - bound for run, bound in bounds.items()}
    winners = nearest(shortfalls, race.target_gap, top_usd)
    has_gap = bool(race.upper_bound_usd)  # A cost of 0 has no shares.

    def shown(run: Contender) -> str:
        return percent(gap_between(bounds[run], top_usd)) if has_gap else usd(bounds[run])

    first, *others = ranked(shortfalls)
    below = " below the best design" if has_gap else ""
    words = f"{when}{first.label}'s own lower bound was {shown(first)}{below}"
    words = listed([words, *(f"{run.label}'s {shown(run)}" for run in others)])
    words += _lacking(shortfalls, "had none") + ("." if winners else ": too close to call.")
    if len(winners) == 1:
        words += _overtaking(first, others, until)
    return Finding("own_bound", winners, capitalised(words))


def _overtaking(leader: Contender, others: Sequence[Contender], until: float) -> str:
    """The last spell in which another's own bound was ahead of the leader's."""
    runs = leader, *others
    times = np.unique([at for run in runs for at in run.reports("lower", True)["seconds"]])
    times = times[times <= until]
    bounds = np.nan_to_num([run.lower_usd_at(times, own=True) for run in runs], nan=-math.inf)
    ahead = bounds.argmax(axis=0)
    changes = np.flatnonzero(np.diff(ahead, prepend=-1))
    if len(changes) < 2:
        return ""
    passed, (start, end) = runs[ahead[changes[-2]]], times[changes[-2:]]
    if end - start <= TIE_SECONDS:
        return ""
    return " " + capitalised(f"{passed.label}'s led from {duration(start)} to {duration(end)}.")


def _design(race: "Race") -> Finding:
    if (best_usd := race.upper_bound_usd) is None:
        return Finding("design", (), "No method found a design.")
    floor_usd = known(race.lower_bound_usd, best_usd)
    excess = {run: known(run.result.upper_bound_usd) - floor_usd for run in race.runs}
    winners = nearest(excess, race.target_gap, best_usd)
    first, *others = ranked(excess)
    margins = {run: excess[run] - excess[first] for run in others}
    level = [first, *(run for run in others if margins[run] <= round_off_usd(best_usd))]
    costlier = [f"{r.label}'s {usd_short(margins[r])} more" for r in others if r not in level]
    owners = listed([f"{run.label}'s" for run in level])
    cost = f"{'design costs' if len(level) == 1 else 'designs cost'} {usd(best_usd)} a year"
    words = listed([f"{owners} {cost}", *costlier]) + _lacking(excess, "found none")
    words += ": too close to call." if costlier and not winners else "."
    return Finding("design", winners, capitalised(words))


def _lacking(scores: dict[Contender, float], verb: str) -> str:
    runs = [run for run, score in scores.items() if math.isnan(score)]
    return f"; {names_of(runs)} {verb}" if runs else ""


def _ending(run: Contender) -> str:
    result = run.result
    where = "with no certificate" if result.gap is None else f"at {gap_of(result)}"
    if result.gap is None and None not in (result.upper_bound_usd, result.lower_bound_usd):
        where = f"with a cost of {usd(0)} and a bound of {usd_short(result.lower_bound_usd)}"
    verb = _ENDINGS.get(result.status, "stopped")
    return f"{run.label} {verb} {where} after {duration(result.seconds)}"


@dataclass(frozen=True, eq=False)
class Race:
    """Runs on the same problem under the same limits. The first two are our PH and L-shaped."""

    runs: Sequence[Contender]

    @property
    def chain(self) -> Chain:
        return self.runs[0].result.case.chain

    @property
    def target_gap(self) -> float:
        """What the runs' stopping rule comes to at the best design, as a share of its cost."""
        return stopping_rule(self.finder.result).gap_at(self.upper_bound_usd or 0, least_gap=0)

    @property
    def target(self) -> str:
        """The stricter of the gaps asked for, in words."""
        rule, share = stopping_rule(self.finder.result), gap_share(self.together)
        if share is None or self.target_gap in (rule.gap, LEAST_SAVING_GAP):
            return f"{percent(self.target_gap)} of the cost"
        return f"{percent(rule.saving_gap)} of the {share[1]}"

    @cached_property
    def together(self) -> Result:
        """The cheapest design with the highest lower bound."""
        return replace(self.finder.result, lower_bound_usd=self.lower_bound_usd)

    @property
    def finder(self) -> Contender:
        """The run with the cheapest design."""
        return min(self.runs, key=lambda run: known(run.result.upper_bound_usd, math.inf))

    @property
    def prover(self) -> Contender:
        """The run with the highest lower bound."""
        return max(self.runs, key=lambda run: known(run.result.lower_bound_usd, -math.inf))

    @property
    def bracket(self) -> Interval:
        """All runs bound the same optimum, so their bounds combine."""
        return Interval(
            known(self.prover.result.lower_bound_usd, -math.inf),
            known(self.upper_bound_usd, math.inf),
        )

    @property
    def upper_bound_usd(self) -> float | None:
        return self.finder.result.upper_bound_usd

    @property
    def lower_bound_usd(self) -> float | None:
        bracket = self.bracket
        return min(bracket.low, bracket.high) if math.isfinite(bracket.low) else None

    @property
    def gap(self) -> float | None:
        gap = gap_between(self.lower_bound_usd, self.upper_bound_usd)
        return gap if math.isfinite(gap) else None

    @cached_property
    def findings(self) -> list[Finding]:
        with in_currency(self.chain.currency):
            return findings(self)

    def differences(self) -> pd.DataFrame:
        return differences(self.chain, {run.method: run.result.design for run in self.runs[:2]})

    def methods(self) -> pd.DataFrame:
        return pd.DataFrame(map(self._method, self.runs))

    def time_to_gap(self) -> pd.DataFrame:
        gaps = [gap for gap in _MILESTONES if gap > self.target_gap]
        seconds = {
            f"{run.method}_seconds": [*map(run.seconds_to_gap, gaps), run.seconds_to_target]
            for run in self.runs
        }
        return pd.DataFrame({"gap": [*gaps, self.target_gap], **seconds})

    def cylinders(self) -> pd.DataFrame:
        records = []
        for run in self.runs:
            for (side, cylinder), rows in run.bounds.groupby(["side", "cylinder"]):
                values = rows["value_usd"]
                best = rows.loc[values.idxmax() if side == "lower" else values.idxmin()]
                counts = len(rows), int(rows["improved"].sum())
                records.append(
                    (run.method, cylinder, side, *counts, *best[["value_usd", "seconds"]])
                )
        return pd.DataFrame(records, columns=[*_CYLINDERS, "best_at_seconds"])

    def bounds(self) -> pd.DataFrame:
        columns = ["method", "seconds", "cylinder", "side", "value_usd", "own"]
        return _stacked([run.bounds.assign(method=run.method) for run in self.runs], columns)

    def iterations(self) -> pd.DataFrame:
        frames = []
        for run in self.runs:
            rows = run.result.iterations
            own, shared = (run.lower_usd_at(rows["seconds"], own) for own in (True, False))
            own = np.fmax(own, rows["bound_usd"].to_numpy(float))
            frames.append(
                rows.assign(method=run.method, own_bound_usd=own, shared_bound_usd=shared)
            )
        bounds = ["own_bound_usd", "shared_bound_usd"]
        return _stacked(frames, ["method", "iteration", "seconds", *bounds, "distance", "cuts"])

    def _method(self, run: Contender) -> dict[str, object]:
        result, own_bound_usd = run.result, run.best_usd("lower", own=True)
        distances = result.iterations["distance"].dropna()
        return {
            "method": run.method,
            "status": result.status,
            "seconds": result.seconds,
            "cpu_seconds": run.cpu_seconds,
            "iterations": result.statistics.get("iterations"),
            "upper_bound_usd": known(result.upper_bound_usd),
            "lower_bound_usd": known(result.lower_bound_usd),
            "gap": known(result.gap),
            "own_bound_usd": own_bound_usd,
            "own_gap": gap_between(own_bound_usd, self.upper_bound_usd),
            "first_saving_seconds": run.first_saving_seconds,
            "own_design_usd": run.best_usd("upper", own=True),
            "shared_bound_usd": run.best_usd("lower", own=False),
            "shared_design_usd": run.best_usd("upper", own=False),
            "distance": distances.iloc[-1] if len(distances) else math.nan,
            "cuts": float(result.iterations["cuts"].max()),
            "spokes": ",".join(result.settings.get("spokes", ())) or "none",
        }
