import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import panicum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]

EXAMPLES = Path(__file__).parents[2] / "examples"


def solve(case="example", **options):
    return panicum.solve(case, method="ef", gap=1e-7, scenarios=2, **options)


@pytest.fixture(scope="module")
def plain():
    return solve()


def test_the_bundled_example_builds_something(plain):
    assert (len(plain.design.depots), len(plain.design.biorefineries)) == (4, 2)


def test_the_creator_takes_its_key_from_the_command_line(run, tmp_path):
    creator = ["--creator", f"{EXAMPLES / 'drought.py'}:draw"]
    done = run(
        "scenarios", "example", *creator, "--set", "scenarios.drought_chance=1", "--out", "o"
    )
    assert done.status == 0, done.err
    drawn = pd.read_csv(tmp_path / "o/scenario_supply.csv").groupby("scenario")["dry_supply_t"]
    assert set(drawn.sum()) == {panicum.load_case("example").supply["dry_supply_t"].sum() / 2}


def test_the_budget_pays_for_one_biorefinery():
    assert len(solve(extend=f"{EXAMPLES / 'rules.py'}:budget").design.biorefineries) == 1


def test_the_toll_costs_what_a_higher_freight_rate_would(plain):
    tolled = solve(extend=f"{EXAMPLES / 'rules.py'}:road_toll")
    dearer = solve(panicum.load_case("example", {"modes.road.usd_per_t": 4.82 + 2}))
    assert tolled.upper_bound_usd == pytest.approx(dearer.upper_bound_usd, rel=1e-6)
    assert tolled.upper_bound_usd > plain.upper_bound_usd + 1e6


def test_leaving_a_fifth_costs_what_a_smaller_harvest_would(plain):
    ruled = solve(extend=f"{EXAMPLES / 'rules.py'}:leave_a_fifth")
    case = panicum.load_case("example")
    case.supply["dry_supply_t"] *= 0.8
    assert ruled.upper_bound_usd == pytest.approx(solve(case).upper_bound_usd, rel=1e-6)
    assert ruled.upper_bound_usd > plain.upper_bound_usd + 1e6


def test_the_script_builds_less_when_droughts_are_likely(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    runpy.run_path(str(EXAMPLES / "plan_for_drought.py"))
    del sys.modules["drought"]
    assert re.findall(r"(\d+) biorefineries", capsys.readouterr().out) == ["2", "1"]


@pytest.mark.parametrize(("price", "slow_plants"), [(33.72, 0), (700, 1)])
def test_slow_pyrolysis_is_built_only_for_dear_biochar(price, slow_plants):
    case = panicum.load_case(EXAMPLES / "slow-pyrolysis", {"products.biochar.price_usd": price})
    built = [technology for _, technology in solve(case).design.biorefineries]
    assert (built.count("pyrolysis"), built.count("slow-pyrolysis")) == (2, slow_plants)


def test_the_rho_setter_is_used_and_recorded(run, tmp_path):
    setter = f"{EXAMPLES / 'own_rho.py'}:dearer_for_plants"
    flags = "--method", "ph", "--rho-setter", setter, "--scenarios", 2, "--max-iterations", 2
    assert run("solve", "example", *flags, "--out", "o").status == 0
    assert panicum.load_result(tmp_path / "o").settings["rho_setter"] == setter


def test_a_model_of_ones_own_in_our_wheel_and_in_ones_own(tmp_path):
    def printed(*words):
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stderr
        return re.findall(r"^([\d.]+) to ([\d.]+)", done.stdout, re.MULTILINE)

    [(lower, upper)] = printed(sys.executable, EXAMPLES / "own_model.py")
    mpiexec = [Path(sys.executable).with_name("mpiexec"), "-n", "3", sys.executable, "-m", "mpi4py"]
    assert printed(*mpiexec, EXAMPLES / "own_wheel.py") == [(lower, upper)] == [(upper, upper)]
    assert (tmp_path / "design.csv").read_text().startswith("open[0],")


def test_a_wheel_of_our_cylinders_alone_repeats_itself(tmp_path):
    script = (EXAMPLES / "own_wheel.py").read_text().replace("lshaped_hub", "ph_hub")
    script = script.replace("cfg_vanilla.lagrangian_spoke", "cylinders.lagrangian_spoke")
    script += (
        "    print('ENDED', wheel.BestOuterBound, wheel.BestInnerBound, wheel.spcomm.schedule.work)"
    )
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "3", sys.executable, "-m", "mpi4py"]
    twice = f"import sys; sys.path.append({str(EXAMPLES)!r})\n{script}\n{script}"
    done = subprocess.run(
        [*command, "-c", twice], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    first, second = re.findall(r"^ENDED (\S+) (\S+) (\S+)", done.stdout, re.MULTILINE)
    assert first == second
    assert float(first[0]) == pytest.approx(float(first[1]), rel=1e-6)
