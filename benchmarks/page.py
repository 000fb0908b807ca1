"""The tables of docs/performance.md, rewritten between their markers from the cache."""

import math
import re
from dataclasses import replace

from rows import TABLES, TEXAS, Row
from runs import Cache, Run

from panicum.cylinders.bracket import bounds_cross

Cells = dict[str, str]  # by heading
NOT_RUN = "not run"
_CASES = ["case", "target"], ["panicum", "GB", "HiGHS", "SCIP"]
# For each table, the headings that say which row a line is, and those of its figures.
_HEADINGS = {
    "cases": _CASES,
    "third-party": _CASES,
    "standard": (
        ["case", "scenarios", "target"],
        ["panicum", "GB", "HiGHS", "interior point", "SCIP"],
    ),
    "hubs": (
        ["case", "target", "hub"],
        ["time", "iterations", "best design", "found by", "hub's own bound", "final bound"],
    ),
    "ranks": (["case", "ranks"], ["critical path", "of that on 3", "serial", "final bound", "gap"]),
    "studies": (["study"], ["time", "times one solve"]),
}


def rewritten(page: str, cache: Cache) -> str:
    """A cell with no run stays as it is, and a row with no figure of panicum's is left out."""
    for table, (labels, figures) in _HEADINGS.items():
        found = re.search(f"<!-- bench: {table} -->\n([^<]*)<!-- end -->", page)
        if found is None:
            raise SystemExit(f"The page needs the lines <!-- bench: {table} --> and <!-- end -->.")
        before = {tuple(map(cells.get, labels)): cells for cells in parsed(found[1])}
        headings = labels + figures
        lines = [headings, ["---"] * len(headings)]
        for row in TABLES[table]:
            named = _labels(row)
            kept = before.get(tuple(named[label] for label in labels), {})
            cells = dict.fromkeys(figures, NOT_RUN) | kept | named | _figures(table, row, cache)
            if cells[figures[0]] != NOT_RUN:
                cells = _with_losses_in_bold(cells)
                lines.append([cells[heading] for heading in headings])
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        page = f"{page[: found.start(1)]}\n{text}\n{page[found.end(1) :]}"
    return page


def parsed(table: str) -> list[Cells]:
    lines = [[cell.strip(" *") for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    lines = [line for line in lines if line]
    return [dict(zip(lines[0], line, strict=True)) for line in lines[2:]]


def _labels(row: Row) -> Cells:
    limit = row.limit_seconds
    within = f"{limit:g} s" if limit < 120 else f"{limit / 60:g} min"
    return {
        "case": row.case,
        "target": f"{_percent(row.gap)}{' of the saving' if row.of_saving else ''} in {within}",
        "scenarios": f"{row.scenarios:,}" if row.scenarios else "all",
        "hub": f"`{row.hub}`",
        "ranks": str(row.ranks),
        "study": f"`{row.study}`",
    }


def _figures(table: str, row: Row, cache: Cache) -> Cells:
    if "SCIP" in _HEADINGS[table][1]:
        return _beside_peers(row, cache)
    if (run := cache.get(row)) is None:
        return {}
    summary, statistics = run.summary, run.summary.get("statistics", {})
    return {
        "time": outcome(row, run),
        "iterations": _whole(summary.get("hub_iterations")),
        "best design": _whole(summary.get("upper_bound")),
        "found by": summary.get("upper_bound_by") or "-",
        "hub's own bound": _whole(summary.get("hub_bound")),
        "final bound": _whole(summary.get("lower_bound")),
        "gap": _percent(summary["gap"]) if run.has_reached_gap else outcome(row, run),
        "critical path": _duration(statistics.get("critical_path_seconds")),
        "serial": _duration(statistics.get("serial_seconds")),
        "of that on 3": _share_of_path(run, cache.get(replace(row, variant=""))),
        "times one solve": _multiple(run, cache.get(TEXAS)),
    }


def _beside_peers(row: Row, cache: Cache) -> Cells:
    runs = {name: run for solver, name in row.solvers.items() if (run := cache.get(row, solver))}
    costs = [run.summary.get("upper_bound") for run in runs.values()]
    cells = {"HiGHS": "-", "SCIP": "-"} if row.of_saving else {}
    cells |= {} if row.scenarios else {"interior point": "-"}
    for name, run in runs.items():
        is_false = any(bounds_cross(run.summary.get("lower_bound"), cost) for cost in costs)
        cells[name] = "a false bound" if is_false else outcome(row, run)
    if "panicum" in runs:
        cells["GB"] = f"{runs['panicum'].peak_bytes / 1e9:.1f}"
    return cells


def outcome(row: Row, run: Run) -> str:
    """The time of the whole command if it reached the gap, or else what it had to show."""
    if run.has_reached_gap:
        return _duration(run.seconds)
    if row.study and run.ending == "finished":
        is_capped = run.limit_seconds < min(row.limit_seconds, run.seconds)
        note = f", with each solve limited to {run.limit_seconds:g} s" if is_capped else ""
        return _duration(run.seconds) + note
    if run.ending != "finished" and not run.summary:
        return run.ending
    if (gap := run.summary.get("gap_share_of_saving" if row.of_saving else "gap")) is not None:
        shown = f"{_percent(gap)} left"
    elif run.summary.get("upper_bound") is None:
        shown = "no design"
    else:
        shown = "no bound" if run.summary.get("lower_bound") is None else "no saving"
    if min(run.seconds, run.limit_seconds) < row.limit_seconds:
        shown += f" after {_duration(run.seconds)}"
    return shown if run.ending == "finished" else f"{shown}, {run.ending}"


def _share_of_path(run: Run, on_three: Run | None) -> str:
    if on_three is None or not (run.has_reached_gap and on_three.has_reached_gap):
        return "-"
    own, base = (
        each.summary.get("statistics", {}).get("critical_path_seconds") for each in (run, on_three)
    )
    return f"{own / base:.0%}" if own and base else "-"


def _multiple(study: Run, solve: Run | None) -> str:
    if solve is None or not solve.has_reached_gap or study.ending != "finished":
        return "-"
    return f"{study.seconds / solve.seconds:.1f}"


def _with_losses_in_bold(cells: Cells) -> Cells:
    """It goes by the text, since a peer's figure may be kept from a run that the cache lacks."""
    peers = [name for name in ("HiGHS", "interior point", "SCIP") if name in cells]
    ahead = [name for name in peers if _rank(cells[name]) < _rank(cells["panicum"])]
    return cells | {name: f"**{cells[name]}**" for name in ahead}


def _rank(cell: str) -> tuple[float, float]:
    """Any time beats any gap left, which beats no gap at all."""
    if (found := re.match(r"([\d.,]+)( s|% left)", cell)) is None:
        return math.inf, math.inf
    figure = float(found[1].replace(",", ""))
    return (figure, 0) if found[2] == " s" else (math.inf, figure)


def _percent(share: float) -> str:
    return f"{round(share, 6) * 100:.3g}%" if share < 1 else f"{share:,.0%}"


def _duration(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:.{0 if seconds >= 10 else 1}f} s"


def _whole(number: float | None) -> str:
    return "-" if number is None else f"{number:,.0f}"
