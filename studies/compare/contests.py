"""The three contests of a comparison: the certificate, the own bound and the design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from panicum.common.wording import capitalised, duration, listed, percent, usd, usd_short
from panicum.reports.studies.compare.verdict import names_of
from panicum.reports.studies.words import gap_of
from panicum.studies.compare.contender import Contender, known
from panicum.studies.compare.ranking import TIE_SECONDS, TIE_SHARE, leaders, nearest, ranked
from panicum.studies.study import ROUND_OFF, gap_between, round_off_usd

if TYPE_CHECKING:
    from panicum.studies.compare.race import Race

_ENDINGS = {
    "stalled": "stalled",
    "interrupted": "was interrupted",
    "iteration_limit": "ran out of iterations",
}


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
