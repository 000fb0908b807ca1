"""The tables of docs/performance.md, rewritten between their markers from the stored runs."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from measuring import duration, percent, table
from store import Store
from targets import ABOVE_PUBLISHED, GROWTH, SOLVERS, TARGETS, Row
from verdicts import UNKNOWN, Runs, Standing, ahead, early, finishing_seconds, median, met

Lines = list[list[str]]  # a header, then the rows
NOT_RUN = "not run"
_MILESTONES = (0.1, 0.01, 0.001)


def rewrite(page: Path, store: Store) -> None:
    """A cell of which the store knows nothing stays as the page has it."""
    text = page.read_text(encoding="utf-8")
    for name, lines_of in {"targets": _targets, "progress": _progress, "growth": _growth}.items():
        start, end = f"<!-- bench: {name} -->\n", "<!-- end -->"
        found = re.search(f"{start}((?:(?!<!--).)*){end}", text, re.DOTALL)
        if found is None:
            raise SystemExit(f"{page}: expected the lines {start.strip()} and {end}.")
        header, *rows = _filled(lines_of(store), found[1])
        if name == "targets":
            rows = [[*row[:-1], _leader(dict(zip(header, row, strict=True)))] for row in rows]
        text = f"{text[: found.start(1)]}\n{table(header, rows)}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")


def _filled(lines: Lines, before: str) -> Lines:
    """The first two cells say which row a line is."""
    old = [
        [cell.strip() for cell in line.strip().split("|")[1:-1]]
        for line in before.strip().splitlines()
    ]
    known = {tuple(line[:2]): line for line in old} if old[:1] == lines[:1] else {}
    return [
        [
            kept if cell in (NOT_RUN, "") else cell
            for cell, kept in zip(line, known.get(tuple(line[:2]), line), strict=True)
        ]
        for line in lines
    ]


def _targets(store: Store) -> Lines:
    lines = [["case", "target", "met", "early", *SOLVERS.values(), "ahead"]]
    for row in TARGETS:
        runs_of = {solver: store.runs(row, solver) for solver in SOLVERS}
        ours = runs_of["panicum"]
        # Alone, a new run of a peer unsettles only what was compared with it.
        unsettled = UNKNOWN if runs_of["highs"] and (row.share_of_highs or row.is_netdes) else ""
        verdicts = [met(row, ours, runs_of["highs"]), early(row, ours)] if ours else [unsettled, ""]
        outcomes = [outcome(row, runs) for runs in runs_of.values()]
        lines.append([row.name, _target(row), *verdicts, *outcomes, ""])
    return lines


def _leader(cells: dict[str, str]) -> str:
    """It goes by the row as shown, as some figures may be kept from runs that the store lacks."""
    names = [name for name in SOLVERS.values() if cells[name] != NOT_RUN]
    return ahead({name: _standing(cells[name]) for name in names}) if names else ""


def _standing(cell: str) -> Standing:
    found = re.match(r"(\S+?)( s|% left)", cell)
    if found is None:
        return math.inf, math.inf
    figure = float(found[1].replace(",", ""))
    return (figure, 0) if found[2] == " s" else (math.inf, figure)


def _target(row: Row) -> str:
    gap, limit = percent(row.gap), row.limit_seconds
    within = duration(limit) if limit < 120 else f"{limit / 60:g} min"
    if row.is_netdes:
        return f"{gap} or HiGHS's gap in {within}; published + {percent(ABOVE_PUBLISHED)}"
    if row.share_of_highs == 1:
        return f"{gap} before HiGHS"
    if row.share_of_highs:
        return f"{gap} in {percent(row.share_of_highs)} of HiGHS's time"
    return f"{gap} in {within}"


def _progress(store: Store) -> Lines:
    header = ["case", "solver", "design", "bound", *(f"to {percent(gap)}" for gap in _MILESTONES)]
    lines = [[*header, "to target", "final gap", "best cost", "GB"]]
    for row in TARGETS:
        for solver, name in SOLVERS.items():
            runs = store.runs(row, solver)
            cells = _milestones(row, runs) if runs else [NOT_RUN, *[""] * (len(lines[0]) - 3)]
            lines.append([row.name, name, *cells])
    return lines


def _milestones(row: Row, runs: Runs) -> list[str]:
    firsts = [median(run.seconds_to_first(side) for run in runs) for side in ("upper", "lower")]
    cells = [duration(_finite(seconds)) for seconds in firsts]
    for gap in (*_MILESTONES, row.gap):
        seconds = _finite(median(run.seconds_to(gap) for run in runs))
        cells.append("-" if seconds is None and gap < row.gap else duration(seconds))  # not asked
    cost = median(run.best_cost for run in runs)
    return [
        *cells,
        percent(_finite(median(run.final_gap for run in runs))),
        f"{cost:,.0f}" if math.isfinite(cost) else "none",
        _gigabytes(runs),
    ]


def _growth(store: Store) -> Lines:
    lines = [["case", "target", "time", "growth", "final gap", "GB"]]
    for row in GROWTH:
        runs, base = store.runs(row, "panicum"), store.runs(GROWTH[0], "panicum")
        cells = [outcome(row, runs), "", "", ""]
        if runs:
            own, first = (median(finishing_seconds(row, each or runs)) for each in (runs, base))
            growth = f"{own / first:.1f} times" if base and math.isfinite(own + first) else "-"
            gap = _finite(median(run.final_gap for run in runs))
            cells[1:] = growth, percent(gap), _gigabytes(runs)
        lines.append([row.name, percent(row.gap), *cells])
    return lines


def outcome(row: Row, runs: Runs) -> str:
    """The time of the whole command if it reached the gap, or else what it had to show."""
    if not runs:
        return NOT_RUN
    seconds, gaps = finishing_seconds(row, runs), [run.final_gap for run in runs]
    if math.isfinite(median(seconds)):
        return _with_range(seconds, duration, "")
    if math.isfinite(median(gaps)):
        said = _with_range(gaps, percent, " left")
    else:
        said = "no design" if math.isinf(median(run.best_cost for run in runs)) else "no bound"
    return ", ".join([said, *sorted({run.ending for run in runs} - {"finished"})])


def _with_range(
    values: Sequence[float | None], show: Callable[[float | None], str], suffix: str
) -> str:
    ordered = sorted(math.inf if value is None else value for value in values)
    middle, least, most = (show(_finite(v)) for v in (median(values), ordered[0], ordered[-1]))
    return middle + suffix + ("" if least == most else f" ({least.rstrip(' s%')} to {most})")


def _gigabytes(runs: Runs) -> str:
    return f"{median(run.peak_bytes for run in runs) / 1e9:.1f}"


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
