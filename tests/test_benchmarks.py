"""The benchmark, on tiny instances and on made-up runs."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.scenario_creators.draws import draw_scenarios

ROOT = Path(__file__).parents[1]
MODULES = ("bench", "instances", "netdes", "page", "peers", "rows", "runs")

# One arc at 10, which carries 1 or 3 at 2 each. The free arc back needs no decision.
NETWORK = "\n".join(
    [
        *("A network", "+", "2", "1", "1", "0,1;1,0;", "0,10;0,0;", "2", "0.5,0.5"),
        *("0,2;2,0;", "0,5;5,0;", "1,-1", "0,2;2,0;", "0,5;5,0;", "3,-3"),
    ]
)


@pytest.fixture
def bench(monkeypatch, tmp_path):
    """The modules, an empty cache, and a copy of the real page with its tables empty."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.chdir(tmp_path)
    found = SimpleNamespace(**{name: import_module(name) for name in MODULES})
    lines = (ROOT / "docs" / "performance.md").read_text().splitlines(keepends=True)
    found.file, found.cache = tmp_path / "page.md", found.runs.Cache(tmp_path / "cache")
    found.file.write_text("".join(line for line in lines if line[0] != "|"))
    yield found
    for name in MODULES:
        del sys.modules[name]


def make(bench, *words):
    bench.bench.main([*map(str, words), f"--page={bench.file}", f"--cache={bench.cache.folder}"])


def lines_of(bench, start):
    make(bench, "--write")
    lines = [line for line in bench.file.read_text().splitlines() if line.startswith(f"| {start} ")]
    return [[cell.strip() for cell in line.split("|")[2:-1]] for line in lines]


def put(bench, name, solver, seconds, gap=0.0, limit=None, **more):
    row = next(row for rows in bench.rows.TABLES.values() for row in rows if row.name == name)
    status = "gap_reached" if gap <= row.gap else "time_limit"
    summary = {"status": status, "gap": gap, "lower_bound": 100 - 100 * gap, "upper_bound": 100}
    run = bench.runs.Run(seconds, limit or row.limit_seconds, 10**9, "finished", summary | more)
    bench.cache.put(row, solver, run)
    return run


def peer_summary(bench, solver, case, gap):
    with ThreadPoolExecutor() as fresh:  # HiGHS keeps to a thread's first number of threads.
        fresh.submit(bench.peers.main, [solver, str(case), str(gap), "200"]).result()
    return json.loads(Path("out/summary.json").read_text())


@pytest.mark.slow
def test_it_runs_what_is_there_once(bench, tmp_path, capsys):
    (folder := tmp_path / "public" / "netdes").mkdir(parents=True)
    (folder / "network-30-10-L-01.dat").write_text(NETWORK)
    words = ["--data", tmp_path, "--rows", "network-30-10-L", "sweden"]
    words += ["--solvers", "panicum", "highs"]
    make(bench, *words)
    assert "sweden, HiGHS: skipped" in capsys.readouterr().out
    assert "|" not in bench.file.read_text()
    saved = {file: file.read_text() for file in bench.cache.folder.glob("*.json")}
    costs = [json.loads(text)["summary"]["upper_bound"] for text in saved.values()]
    assert costs == pytest.approx([14, 14])
    make(bench, *words)
    assert saved == {file: file.read_text() for file in saved}
    [[target, ours, _, highs, scip]] = lines_of(bench, "network-30-10-L")
    assert (target, scip) == ("0.1% in 2 min", "not run")
    assert ours.endswith(" s") and highs.strip("*").endswith(" s")
    assert not lines_of(bench, "sweden")


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("name", ["four-counties", "chain-risk"])
def test_the_peers_find_the_known_optimum(bench, cases, name, solver):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    summary = peer_summary(bench, solver, cases / name, 1e-7)
    optimum = json.loads((cases / name / "expected.json").read_text())["optimum_usd"]
    assert summary["status"] == "gap_reached"
    assert [summary["lower_bound"], summary["upper_bound"]] == pytest.approx([optimum] * 2)


def test_the_peers_get_no_counts_and_no_followers(bench, cases, tmp_path):
    (tmp_path / "network.dat").write_text(NETWORK)
    network, chain = (
        compile_in_full(bench.peers.source_of(str(path))).problem
        for path in (tmp_path / "network.dat", cases / "four-counties")
    )
    assert bench.peers.competent_form(network).first_stage == 1
    assert bench.peers.competent_form(chain).first_stage == chain.nonants < chain.first_stage


def test_a_command_that_overruns_is_cut_off(bench, tmp_path):
    before = psutil.Process().children()
    command = [sys.executable, "-c", "import time; time.sleep(600)"]
    assert bench.runs.measure(command, tmp_path, tmp_path / "log", 0)[2] == "cut off"
    assert psutil.Process().children() == before


def test_the_page_marks_a_loss_and_keeps_what_was_not_run_again(bench):
    put(bench, "sweden", "panicum", 125, gap=0.03)
    put(bench, "sweden", "highs", 50)
    put(bench, "sweden", "scip", 121, gap=13.45)
    expected = [["0.5% in 2 min", "3% left", "1.0", "**50 s**", "1,345% left"]]
    assert lines_of(bench, "sweden") == expected
    for file in bench.cache.folder.iterdir():
        file.unlink()
    assert lines_of(bench, "sweden") == expected
    put(bench, "sweden", "panicum", 9.5)
    assert lines_of(bench, "sweden") == [["0.5% in 2 min", "9.5 s", "1.0", "50 s", "1,345% left"]]


def test_a_row_without_panicum_is_left_out(bench):
    put(bench, "sweden", "highs", 50)
    assert not lines_of(bench, "sweden")


def test_a_bound_above_anothers_design_wins_nothing(bench):
    put(bench, "sweden", "panicum", 60)
    put(bench, "sweden", "scip", 4, lower_bound=125, upper_bound=125)
    assert lines_of(bench, "sweden")[0][-1] == "a false bound"


def test_a_capped_run_says_so_and_is_repeated_under_a_longer_limit(bench):
    run = put(bench, "kansas:saving", "panicum", 31, 0.02, limit=30, gap_share_of_saving=0.07)
    expected = ["1% of the saving in 10 min", "7% left after 31 s", "1.0", "-", "-"]
    assert lines_of(bench, "kansas") == [expected]
    assert bench.bench.is_enough(run, 30) and not bench.bench.is_enough(run, 600)


def test_ranks_and_studies_are_compared_with_the_plain_solve(bench):
    for name, seconds in (("texas-droughts", 40), ("texas-droughts:12", 10)):
        times = {"critical_path_seconds": seconds, "serial_seconds": 2}
        put(bench, name, "panicum", 99, statistics=times)
    put(bench, "texas-droughts:30", "panicum", 601, 0.002, statistics=times)
    assert lines_of(bench, "texas-droughts")[1:] == [
        ["3", "40 s", "100%", "2.0 s", "100", "0%"],
        ["12", "10 s", "25%", "2.0 s", "100", "0%"],
        ["30", "10 s", "-", "2.0 s", "100", "0.2% left"],
    ]
    put(bench, "texas", "panicum", 8)
    put(bench, "texas:sweep", "panicum", 20, status=None)
    assert lines_of(bench, "`sweep`") == [["20 s", "2.5"]]


def test_a_grown_texas_has_the_same_supply(bench, tmp_path):
    bench.instances.write_texas(tmp_path / "grown", scenarios=3, parts=2)
    case, grown = panicum.load_case("texas"), panicum.load_case(tmp_path / "grown")
    assert (len(grown.counties), len(draw_scenarios(grown))) == (2 * len(case.counties), 3)
    assert grown.supply["dry_supply_t"].sum() == pytest.approx(case.supply["dry_supply_t"].sum())
    assert not grown.counties.duplicated(["latitude", "longitude"]).any()


@pytest.mark.parametrize(
    ("writer", "name", "sizes"),
    [
        ("write_two_level", "case", (8, 4, 3)),
        ("write_location", "case", (6, 3, 2)),
        ("write_network", "network.dat", (9, 2, 0.8)),
    ],
)
def test_a_generated_case_is_repeatable_and_has_a_design(bench, writer, name, sizes, tmp_path):
    costs = []
    for path in tmp_path / f"first-{name}", tmp_path / f"second-{name}":
        getattr(bench.instances, writer)(path, *sizes)
        costs.append(peer_summary(bench, "highs", path, 0.05)["upper_bound"])
    assert costs[0] == costs[1] > 0
