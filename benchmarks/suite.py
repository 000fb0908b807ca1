"""Run the targets' cases on panicum, HiGHS and SCIP, and write the tables of the docs."""

import argparse
import csv
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from growth import write_grown
from measuring import Measurement, measure_script, measure_solve
from page import outcome, rewrite
from store import Store
from targets import GROWTH, SOLVERS, TARGETS, Row

PAGE = Path(__file__).absolute().parents[1] / "docs" / "performance.md"
_GRACE_SECONDS = 30  # to start, and to stop at the limit


def measure_row(row: Row, solver: str, data: Path, out: Path | None = None) -> Measurement:
    flags, limit = ["--gap", row.gap], row.limit_seconds
    with tempfile.TemporaryDirectory() as scratch:
        case = row.bundled or str(row.path_in(data))
        if row.scenarios * row.sources > 1:
            write_grown(case, Path(scratch) / row.name, row.scenarios, row.sources)
            case = str(Path(scratch) / row.name)
        if solver != "panicum":
            return measure_script("peers.py", [solver, case, *flags], limit, _GRACE_SECONDS)
        if not row.is_netdes:
            return measure_solve(case, flags, limit, out)
    run = measure_script("solve_netdes.py", [case, *flags], limit, _GRACE_SECONDS)
    run.published_cost = published_cost(Path(case))
    return run


def published_cost(instance: Path) -> float | None:
    if not (table := instance.with_name("solutions.csv")).exists():
        say(f"Notice: there is no {table}, so the design is not compared with the best published.")
        return None
    with table.open(encoding="utf-8-sig") as file:
        best = {line["Instance Name"]: line["Best UB"] for line in csv.DictReader(file)}
    return float(best[instance.stem]) if instance.stem in best else None


def run_row(row: Row, solvers: Sequence[str], store: Store, given: argparse.Namespace) -> None:
    """The solvers take turns, so that a slow spell of the machine falls on them alike."""
    runs = row.runs if given.runs is None else given.runs
    for number in range(1, runs + 1):
        for solver in solvers:
            is_afresh = given.again and number == 1
            if not is_afresh and len(store.runs(row, solver)) >= number:
                continue
            say(f"Running {SOLVERS[solver]} on {row.name}, {number} of {runs}")
            run = measure_row(row, solver, given.data.absolute())
            if is_afresh:
                store.forget(row, solver)
            file = store.add(row, solver, run)
            say(f"  {outcome(row, [run])}; see {file}")
            rewrite(given.page, store)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def parse() -> argparse.Namespace:
    names = [row.name for row in (*TARGETS, *GROWTH)]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="a folder that holds cases/ and public/netdes/")
    add("--rows", nargs="+", choices=names, default=names, metavar="ROW", help=", ".join(names))
    add("--solvers", nargs="+", type=str.lower, choices=SOLVERS, default=list(SOLVERS))
    add("--runs", type=int, help="in all, in place of 3 or 1; 0 only rewrites the page")
    add("--again", action="store_true", help="replace the stored runs of these rows and solvers")
    store = Path.home() / ".cache" / "panicum" / "bench"
    add("--store", type=Path, default=store, help="the folder of finished runs (%(default)s)")
    add("--page", type=Path, default=PAGE, help="the file whose tables are rewritten")
    given = parser.parse_args()
    given.data = given.data.expanduser()
    if not given.data.is_dir():
        parser.error(f"there is no folder {given.data}")
    if not given.page.is_file():
        parser.error(f"there is no file {given.page}")
    if (given.runs or 0) < 0:
        parser.error(f"--runs: found {given.runs}; expected at least 0")
    return given


def main() -> None:
    given = parse()
    store, solvers = Store(given.store.expanduser()), [s for s in SOLVERS if s in given.solvers]
    if "scip" in solvers and not find_spec("pyscipopt"):
        say("Notice: SCIP is skipped, as pyscipopt is not installed.")
        solvers.remove("scip")
    rewrite(given.page, store)
    for row in (row for row in (*TARGETS, *GROWTH) if row.name in given.rows):
        if row.bundled or row.path_in(given.data).exists():
            # A peer never reaches the gap on Texas, so it has no time that could grow.
            run_row(row, [s for s in solvers if s == "panicum" or row in TARGETS], store, given)
        else:
            say(f"Notice: {row.name} is skipped, as there is no {row.path_in(given.data)}.")
    say(f"The tables are in {given.page}.")


if __name__ == "__main__":
    main()
