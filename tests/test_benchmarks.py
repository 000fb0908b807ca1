"""The benchmarks, on tiny instances and on made-up runs."""

import json
import math
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.scenario_creators.draws import draw_scenarios

ROOT = Path(__file__).parents[1]
MODULES = ("growth", "measuring", "page", "peers", "store", "targets", "verdicts")

# One arc at 10, which carries 1 or 3 at 2 each. The free arc back needs no decision.
NETWORK = "\n".join(
    [
        *("A network", "+", "2", "1", "1", "0,1;1,0;", "0,10;0,0;", "2", "0.5,0.5"),
        *("0,2;2,0;", "0,5;5,0;", "1,-1", "0,2;2,0;", "0,5;5,0;", "3,-3"),
    ]
)


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    yield SimpleNamespace(**{name: import_module(name) for name in MODULES})
    for name in (*MODULES, "netdes"):
        del sys.modules[name]


@pytest.fixture
def page(tmp_path):
    """The real page, with its tables empty."""
    lines = (ROOT / "docs" / "performance.md").read_text().splitlines(keepends=True)
    (tmp_path / "page.md").write_text("".join(line for line in lines if line[0] != "|"))
    return tmp_path / "page.md"


def line_of(page, start):
    line = next(line for line in page.read_text().splitlines() if line.startswith(f"| {start} |"))
    return [cell.strip() for cell in line.split("|")[1:-1]]


def made_up(bench, seconds, gap=0.0, **more):
    bounds = [(1, "upper", 100), (2, "lower", 100 * (1 - gap))]
    return replace(bench.measuring.Measurement(seconds, 10**9, 0, bounds=bounds), **more)


def row_named(bench, name):
    return next(row for row in bench.targets.TARGETS if row.name == name)


@pytest.mark.slow
def test_it_runs_what_is_there_and_resumes(tmp_path, page):
    (folder := tmp_path / "public" / "netdes").mkdir(parents=True)
    (folder / "network-30-10-L-01.dat").write_text(NETWORK)
    (folder / "solutions.csv").write_text("Instance Name,Best UB\nnetwork-30-10-L-01,13\n")
    command = [sys.executable, ROOT / "benchmarks" / "suite.py", tmp_path, "--page", page]
    command += ["--store", tmp_path / "runs", "--rows", "network-30-10-L", "sweden", "--runs", "1"]
    command += ["--solvers", "panicum", "highs"]
    first, second = (
        subprocess.run(command, capture_output=True, text=True, timeout=400) for _ in range(2)
    )
    assert first.returncode == second.returncode == 0, first.stderr
    assert "sweden is skipped" in first.stderr
    assert (first.stderr.count("Running"), second.stderr.count("Running")) == (2, 0)
    for solver in ("panicum", "HiGHS"):
        assert line_of(page, f"network-30-10-L | {solver}")[-3:-1] == ["0%", "14"]
    assert line_of(page, "network-30-10-L")[2] == "**no**: design"
    assert line_of(page, "sweden")[4:7] == ["not run"] * 3


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("name", ["four-counties", "chain-risk"])
def test_the_peers_find_the_known_optimum(
    bench, cases, name, solver, capsys, monkeypatch, tmp_path
):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    monkeypatch.chdir(tmp_path)
    words = [solver, str(cases / name), "--gap", "1e-7", "--time-limit", "200"]
    monkeypatch.setattr(sys, "argv", ["peers.py", *words])
    with ThreadPoolExecutor() as fresh:  # HiGHS keeps to a thread's first number of threads.
        fresh.submit(bench.peers.main).result()
    told = [line.split() for line in capsys.readouterr().out.splitlines()]
    optimum = json.loads((cases / name / "expected.json").read_text())["optimum_usd"]
    for side, best in (("lower", max), ("upper", min)):
        values = [float(line[2]) for line in told if line[:2] == ["bound", side]]
        assert best(values) == pytest.approx(optimum, rel=1e-6)


def test_the_peers_get_no_counts_and_no_followers(bench, cases, tmp_path):
    (tmp_path / "network.dat").write_text(NETWORK)
    network, chain = (
        compile_in_full(bench.peers.source_of(str(path), tighten=True)).problem
        for path in (tmp_path / "network.dat", cases / "four-counties")
    )
    assert bench.peers.competent_form(network).first_stage == 1
    assert bench.peers.competent_form(chain).first_stage == chain.nonants < chain.first_stage


@pytest.mark.parametrize(
    ("name", "ours", "highs", "verdict"),
    [
        ("sweden", (119,), None, "yes"),
        ("sweden", (121,), None, "**no**"),
        ("sweden", (60, 0.006), None, "**no**"),
        ("two-level-c1", (10,), (11,), "yes"),
        ("two-level-c1", (12,), (11,), "**no**"),
        ("two-level-c1", (10,), None, "unknown"),
        ("stochastic-location", (9,), (88,), "**no**"),
        ("stochastic-location", (11,), (120, 0.1), "yes"),
        ("stochastic-location", (13,), (120, 0.1), "unknown"),
        ("network-30-20-H", (123, 0.2), (121, 0.3), "yes"),
        ("network-30-20-H", (123, 0.2), (121, 0.1), "**no**"),
    ],
)
def test_whether_a_target_is_met(bench, name, ours, highs, verdict):
    runs = [made_up(bench, *ours, published_cost=100)], [made_up(bench, *highs)] if highs else []
    assert bench.verdicts.met(row_named(bench, name), *runs) == verdict


def test_a_bound_above_anothers_design_wins_nothing(bench, page, tmp_path):
    store, sweden = bench.store.Store(tmp_path / "runs"), row_named(bench, "sweden")
    store.add(sweden, "panicum", made_up(bench, 60))
    bounds = [(1, "upper", 125), (2, "lower", 50), (3, "lower", 125)]
    store.add(sweden, "scip", made_up(bench, 4, bounds=bounds))
    bench.page.rewrite(page, store)
    assert line_of(page, "sweden")[6] == "60% left, gave a false bound"
    assert "SCIP" not in line_of(page, "sweden")[7]


def test_the_page_shows_a_loss_and_keeps_what_was_not_run_again(bench, page, tmp_path):
    store, sweden = bench.store.Store(tmp_path / "runs"), row_named(bench, "sweden")
    for gap in (0.02, 0.04, 0.03):
        store.add(sweden, "panicum", made_up(bench, 125, gap))
    for seconds in (50, 70, 20):
        store.add(sweden, "highs", made_up(bench, seconds))
    store.add(sweden, "scip", made_up(bench, 150, bounds=[], exit_status=None))
    bench.page.rewrite(page, store)
    assert line_of(page, "sweden")[1:] == [
        *("0.5% in 2 min", "**no**", "yes"),
        *("3% left (2 to 4%)", "50 s (20 to 70 s)", "no design, cut off", "**HiGHS**"),
    ]
    before = page.read_text()
    shutil.rmtree(store.folder)
    bench.page.rewrite(page, store)
    assert page.read_text() == before
    store.add(sweden, "panicum", made_up(bench, 30))
    bench.page.rewrite(page, store)
    assert line_of(page, "sweden")[2:6] == ["yes", "yes", "30 s", "50 s (20 to 70 s)"]
    assert line_of(page, "sweden")[7] == "panicum"


@pytest.mark.parametrize(
    ("ours", "highs", "leader"),
    [
        ((9.5,), (10,), "panicum"),
        ((30.2,), (30.4,), "a tie"),
        ((125, 0.02), (119,), "**HiGHS**"),
        ((125, 0.9), (125, 13.45), "panicum"),
        ((125, 0.3), (125, 0.04), "**HiGHS**"),
        ((125, math.inf), (125, math.inf), "none"),
    ],
)
def test_who_is_ahead_of_a_peer_from_another_store(bench, page, tmp_path, ours, highs, leader):
    leaders = []
    for solver, run in (("highs", highs), ("panicum", ours)):
        store = bench.store.Store(tmp_path / solver)
        store.add(row_named(bench, "sweden"), solver, made_up(bench, *run))
        bench.page.rewrite(page, store)
        leaders.append(line_of(page, "sweden")[7])
    assert leaders == ["unknown", leader]


def test_a_grown_texas_has_the_same_supply(bench, tmp_path):
    bench.growth.write_grown("texas", tmp_path / "grown", scenarios=2, sources=2)
    case, grown = panicum.load_case("texas"), panicum.load_case(tmp_path / "grown")
    assert (len(grown.counties), len(draw_scenarios(grown))) == (2 * len(case.counties), 40)
    assert grown.supply["dry_supply_t"].sum() == pytest.approx(case.supply["dry_supply_t"].sum())
    assert not grown.counties.duplicated(["latitude", "longitude"]).any()


@pytest.mark.slow
def test_the_benchmark_races_all_seven(cases, tmp_path):
    pytest.importorskip("pyscipopt")
    command = [sys.executable, ROOT / "benchmarks" / "bench.py", cases / "four-counties"]
    command += ["--time-limit", "5", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert run.returncode == 0, run.stderr
    rows = [line for line in run.stdout.splitlines() if line.startswith("|")][2:]
    assert len(rows) == 7
    assert all("finished" in row for row in rows[:2])
    assert (tmp_path / "gap.png").stat().st_size > 0
