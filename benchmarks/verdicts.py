"""What the runs of a row come to: their medians, and whether the target was met."""

import math
from collections.abc import Iterable, Mapping
from statistics import median_high

from measuring import Measurement
from targets import ABOVE_PUBLISHED, Row

Runs = list[Measurement]
Standing = tuple[float, float]  # seconds to the gap and per cent left, infinite if never or none
UNKNOWN = "unknown"


def median(values: Iterable[float | None]) -> float:
    """What never came counts as infinite."""
    return median_high(math.inf if value is None else value for value in values)


def finishing_seconds(row: Row, runs: Runs) -> list[float | None]:
    """The time of each whole command, if it ended well and at the gap."""
    return [
        run.seconds if run.exit_status == 0 and run.seconds_to(row.gap) is not None else None
        for run in runs
    ]


def met(row: Row, ours: Runs, highs: Runs) -> str:
    if median(run.exit_status != 0 for run in ours):
        return "**no**"
    if median(run.peak_bytes for run in ours) > row.memory_gb * 1e9:
        return "**no**: memory"
    is_in_time = _is_in_time(row, ours, highs)
    if row.is_netdes:
        if (published := ours[0].published_cost) is None:
            return UNKNOWN
        if median(run.best_cost for run in ours) > (1 + ABOVE_PUBLISHED) * published:
            return "**no**: design"
        if not is_in_time and highs:
            own, theirs = (median(run.final_gap for run in runs) for runs in (ours, highs))
            return _yes_or_no(own <= theirs and math.isfinite(own))
        return "yes" if is_in_time else UNKNOWN
    return UNKNOWN if is_in_time is None else _yes_or_no(is_in_time)


def _is_in_time(row: Row, ours: Runs, highs: Runs) -> bool | None:
    seconds = median(finishing_seconds(row, ours))
    if row.share_of_highs is None or math.isinf(seconds):
        return seconds <= row.limit_seconds
    if not highs:
        return None
    if math.isfinite(theirs := median(finishing_seconds(row, highs))):
        return seconds <= row.share_of_highs * theirs
    # All that is known of HiGHS is that it needs longer than it ran.
    return seconds <= row.share_of_highs * median(run.seconds for run in highs) or None


def early(row: Row, ours: Runs) -> str:
    firsts = (median(run.seconds_to_first(side) for run in ours) for side in ("lower", "upper"))
    return _yes_or_no(max(firsts) <= row.early_seconds)


def ahead(standings: Mapping[str, Standing]) -> str:
    """Of the solvers that ran, by name, the first to the gap or else the closest to it."""
    if "panicum" not in standings or len(standings) < 2:
        return UNKNOWN
    best = min(standings.values())
    if math.isinf(best[1]):
        return "none"
    if standings["panicum"] > best:
        return f"**{min(standings, key=standings.__getitem__)}**"
    return "panicum" if list(standings.values()).count(best) == 1 else "a tie"


def _yes_or_no(is_so: bool) -> str:
    return "yes" if is_so else "**no**"
