"""Which method did better on this case, and at what, in words."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from panicum.common.wording import listed, usd
from panicum.reports.studies.words import gap_of

if TYPE_CHECKING:
    from panicum.studies.compare.contender import Contender
    from panicum.studies.compare.race import Race

_MERITS = {
    "certificate": "certifying a gap",
    "own_bound": "proving a bound of its own",
    "design": "finding a cheap design",
}


def headline(race: "Race") -> str:
    cut_short = [run for run in race.runs if run.result.status == "interrupted"]
    caveat = f" But {names_of(cut_short)} was interrupted." if cut_short else ""
    won: dict[str, list[str]] = {}
    for finding in (finding for finding in race.findings if finding.winners):
        won.setdefault(names_of(finding.winners), []).append(_MERITS[finding.contest])
    if not won:
        return f"On this case no method did clearly better.{caveat}"
    parts = [
        f"{names} {'' if position else 'did better '}at {listed(merits)}"
        for position, (names, merits) in enumerate(won.items())
    ]
    return f"On this case {'; '.join(parts)}.{caveat}"


def shared_help(race: "Race") -> str:
    """What the shared spokes decided, which is no merit of any hub."""
    bounds, designs = ([run for run in race.runs if run.owes(side)] for side in ("lower", "upper"))
    if len(bounds) == len(designs) == len(race.runs):
        was_reached = any(run.result.status == "gap_reached" for run in race.runs)
        further = "a smaller gap" if was_reached else "wider limits"
        return (
            "The shared spokes gave every run both its lower bound and its design, so the gaps "
            f"say little about the hubs. Try --alone, or {further}."
        )
    gifts = [
        f"the {gift} of {'every run' if len(runs) == len(race.runs) else names_of(runs)}"
        for runs, gift in ((bounds, "lower bound"), (designs, "design"))
        if runs
    ]
    if not gifts:
        return "No run owes its lower bound or its design to a shared spoke."
    return f"The shared spokes supplied {', and '.join(gifts)}."


def together(race: "Race") -> str:
    if race.upper_bound_usd is None or race.lower_bound_usd is None:
        return f"From the runs together, the optimum is {race.bracket.in_words(usd)}."
    is_common = all(run.result.design == race.finder.result.design for run in race.runs)
    finder = "their common" if is_common else f"{race.finder.label}'s"
    gap = "" if race.gap is None else f", a gap of {gap_of(race.together)}"
    return (
        f"Together they put the optimum between {usd(race.lower_bound_usd)} "
        f"({race.prover.label}'s bound) and {usd(race.upper_bound_usd)} "
        f"({finder} design){gap}."
    )


def names_of(runs: Iterable["Contender"]) -> str:
    return listed([run.label for run in runs])
