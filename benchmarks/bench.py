"""Run the rows of docs/performance.md that the cache lacks, and write the page from the cache.

With --tables, --rows or --solvers the runs only go to the cache; --write then writes the page.
"""

import argparse
import math
import tempfile
from pathlib import Path

from instances import prepared
from page import outcome, rewritten
from rows import SOLVERS_OF_SMPS, TABLES, TEXAS, Row
from runs import HERE, Cache, Run, run_row

_OF_DATA = "third-party", "standard"


def chosen(given: argparse.Namespace) -> list[tuple[Row, str]]:
    """Each row with each of its solvers, once."""
    pairs = []
    at_hand = [table for table in TABLES if given.data or given.rows or table not in _OF_DATA]
    for table in given.tables or at_hand:
        for row in TABLES[table]:
            if given.rows and row.name not in given.rows:
                continue
            # A peer cannot be told to stop at a share of the saving.
            has_peers = table in ("cases", *_OF_DATA) and not row.of_saving
            solvers = [s for s in row.solvers if has_peers or s == "panicum"]
            solvers = [s for s in solvers if s in (given.solvers or solvers)]
            for solver in solvers:
                pairs += [(TEXAS, solver), (row, solver)] if row.study else [(row, solver)]
    return list(dict.fromkeys(pairs))


def is_enough(run: Run | None, limit_seconds: float) -> bool:
    """Whether a cached run makes another needless. One that a shorter limit ended does not."""
    if run is None or run.ending == "failed":
        return False
    return run.has_reached_gap or limit_seconds <= run.limit_seconds


def fill(cache: Cache, given: argparse.Namespace) -> None:
    for row, solver in chosen(given):
        limit_seconds = min(row.limit_seconds, given.time_limit)
        run = cache.get(row, solver)
        if given.again or not is_enough(run, limit_seconds):
            with tempfile.TemporaryDirectory() as scratch:
                if (case := prepared(row.case, given.data, Path(scratch))) is None:
                    print(f"{row.name}, {row.solvers[solver]}: skipped, as its data is missing")
                    continue
                run = run_row(row, solver, case, limit_seconds, cache, Path(scratch))
            cache.put(row, solver, run)
        assert run is not None
        log = cache.file(row, solver).with_suffix(".log")
        hint = "" if run.ending == "finished" else f"; see {log}"
        print(f"{row.name}, {row.solvers[solver]}: {outcome(row, run)}{hint}", flush=True)


def parse(words: list[str] | None) -> argparse.Namespace:
    def path(text: str) -> Path:
        return Path(text).expanduser().absolute()

    names = list(dict.fromkeys(row.name for rows in TABLES.values() for row in rows))
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=path, help="a folder of third-party data, with cases/ and public/")
    add("--tables", nargs="+", choices=TABLES)
    add("--rows", nargs="+", choices=names, metavar="ROW", help=", ".join(names))
    add("--solvers", nargs="+", type=str.lower, choices=SOLVERS_OF_SMPS)
    add("--time-limit", type=float, default=math.inf, metavar="SECONDS", help="cap every limit")
    add("--again", action="store_true", help="replace the cached runs")
    add("--write", action="store_true", help="run nothing, and write the page from the cache")
    add("--cache", type=path, default="~/.cache/panicum/benchmark", help="default: %(default)s")
    add("--page", type=path, default=HERE.parent / "docs" / "performance.md")
    given = parser.parse_args(words)
    if given.data and not given.data.is_dir():
        parser.error(f"--data: there is no folder {given.data}")
    if not given.page.is_file():
        parser.error(f"--page: there is no file {given.page}")
    if not given.time_limit > 0:
        parser.error(f"--time-limit: found {given.time_limit:g}; expected more than 0")
    if not chosen(given):
        parser.error("none of these rows is in these tables and has these solvers")
    return given


def main(words: list[str] | None = None) -> None:
    given = parse(words)
    cache = Cache(given.cache)
    if not given.write:
        fill(cache, given)
    if given.write or not (given.tables or given.rows or given.solvers):
        text = rewritten(given.page.read_text(encoding="utf-8"), cache)
        given.page.write_text(text, encoding="utf-8")
        print(f"Wrote {given.page}.")


if __name__ == "__main__":
    main()
