"""Which method of a comparison did better: at certifying a gap, at bounding, and at designing.

In each, `gap` is the share of the cost that the runs were asked to close.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from panicum.common.text import a_year, capitalised, duration, listed, percent, usd, usd_short
from panicum.reports.story import gap_of
from panicum.reports.studies.comparison import names_of
from panicum.studies.compare.contender import Contender
from panicum.studies.study import (
    ROUND_OFF,
    gap_between,
    known,
    round_off_usd,
)

# A run repeats its bounds, but its times vary by this much.
_TIE_SHARE, _TIE_SECONDS = 0.1, 1.0
_ENDINGS = {
    "stalled": "stalled",
    "interrupted": "was interrupted",
    "iteration_limit": "ran out of iterations",
}


@dataclass(frozen=True)
class Ruling:
    """How one contest went. `winners` is empty if it is too close to call."""

    contest: str
    winners: tuple[Contender, ...]
    words: str


def certificate(runs: Sequence[Contender], gap: float, target: str) -> Ruling:
    """Who certified the gap soonest or, if none did, came nearest. `target` words the gap."""
    seconds = {run: run.seconds_to_target for run in runs}
    gaps = {run: known(run.result.gap) for run in runs}
    done = sorted((run for run in runs if seconds[run] >= 0), key=seconds.__getitem__)
    short = sorted(set(runs) - set(done), key=lambda r: (known(gaps[r], math.inf), r.method))
    if not done:
        nobody = "Neither method" if len(runs) == 2 else "No method"
        words = f"{nobody} certified {target}: {'; '.join(map(_ending, short))}."
        return Ruling("certificate", _leaders(gaps, ROUND_OFF, gap), words)
    first, *later = done
    times = [f"{first.label} certified {target} in {duration(seconds[first])}"]
    words = listed([*times, *(f"{run.label} in {duration(seconds[run])}" for run in later)])
    winners = _leaders(seconds, _TIE_SECONDS)
    if not winners:
        words += ": too close to call"
    elif len(later) == 1 and len(winners) == 1:
        words += f", {seconds[later[0]] / max(seconds[first], 1e-3):.1f} times as long"
    return Ruling(
        "certificate", winners, capitalised("; ".join([words, *map(_ending, short)])) + "."
    )


def own_bound(runs: Sequence[Contender], gap: float, best_usd: float | None) -> Ruling:
    """A run stops when it reaches the gap, so all are judged just after the first such stop."""
    stops = [run.result.seconds for run in runs if run.result.status == "gap_reached"]
    until = min((stop + max(_TIE_SECONDS, _TIE_SHARE * stop) for stop in stops), default=math.inf)
    bounds = {run: run.best_usd("lower", True, until) for run in runs}
    is_early = any(run.best_usd("lower", True) > known(bounds[run], -math.inf) for run in runs)
    when = f"At {duration(until)}, just after the first run ended, " if is_early else ""
    if all(map(math.isnan, bounds.values())):
        words = f"{when}no method had a lower bound of its own."
        return Ruling("own_bound", (), capitalised(words))
    top_usd = known(best_usd, max(known(b, -math.inf) for b in bounds.values()))
    shortfalls = {run: top_usd - bound for run, bound in bounds.items()}
    winners = _leaders_in_cost(shortfalls, gap, top_usd)
    has_gap = bool(best_usd)  # A cost of 0 has no shares.

    def shown(run: Contender) -> str:
        return percent(gap_between(bounds[run], top_usd)) if has_gap else usd(bounds[run])

    first, *others = _ranked(shortfalls)
    below = " below the best design" if has_gap else ""
    words = f"{when}{first.label}'s own lower bound was {shown(first)}{below}"
    words = listed([words, *(f"{run.label}'s {shown(run)}" for run in others)])
    words += _lacking(shortfalls, "had none") + ("." if winners else ": too close to call.")
    if len(winners) == 1:
        words += _overtaking(first, others, until)
    return Ruling("own_bound", winners, capitalised(words))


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
    if end - start <= _TIE_SECONDS:
        return ""
    return " " + capitalised(f"{passed.label}'s led from {duration(start)} to {duration(end)}.")


def design(
    runs: Sequence[Contender], gap: float, best_usd: float | None, lower_usd: float | None
) -> Ruling:
    if best_usd is None:
        return Ruling("design", (), "No method found a design.")
    floor_usd = known(lower_usd, best_usd)
    excess = {run: known(run.result.upper_bound_usd) - floor_usd for run in runs}
    winners = _leaders_in_cost(excess, gap, best_usd)
    first, *others = _ranked(excess)
    margins = {run: excess[run] - excess[first] for run in others}
    level = [first, *(run for run in others if margins[run] <= round_off_usd(best_usd))]
    costlier = [f"{r.label}'s {usd_short(margins[r])} more" for r in others if r not in level]
    owners = listed([f"{run.label}'s" for run in level])
    cost = f"{'design costs' if len(level) == 1 else 'designs cost'} {usd(best_usd)}{a_year()}"
    words = listed([f"{owners} {cost}", *costlier]) + _lacking(excess, "found none")
    words += ": too close to call." if costlier and not winners else "."
    return Ruling("design", winners, capitalised(words))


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


def _ranked(scores: dict[Contender, float]) -> list[Contender]:
    """Those that have a score, the lowest first."""
    return sorted((run for run in scores if not math.isnan(scores[run])), key=scores.__getitem__)


def _leaders(
    scores: dict[Contender, float], ties: float, never_ties: float = math.inf
) -> tuple[Contender, ...]:
    """Those that tie with the lowest score; none if all do.

    A tie is a share of the score, kept between `ties` and `never_ties`.
    """
    order = _ranked(scores)
    level = tuple(
        run
        for run, score in scores.items()
        if run in order
        and score - scores[order[0]] <= max(ties, min(never_ties, _TIE_SHARE * score))
    )
    return () if len(level) == len(scores) else level


def _leaders_in_cost(
    apart_usd: dict[Contender, float], gap: float, cost_usd: float
) -> tuple[Contender, ...]:
    """No run tries for less than the gap, so all that is within it ties."""
    floored = {run: max(apart, gap * abs(cost_usd)) for run, apart in apart_usd.items()}
    return _leaders(floored, round_off_usd(cost_usd), gap * abs(cost_usd))
