"""A second run in the same folder: what it may trust, what it replaces, and what it must leave."""

import errno
import fcntl
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pyomo.environ as pyo
import pytest

import panicum
from panicum.results.files import checkpoint
from panicum.results.files.folder import claim_folder
from panicum.scenario_creators.draws import draw_scenarios

pytestmark = pytest.mark.usefixtures("one_pool")
TESTS = Path(__file__).parents[1]
TWO_COUNTIES = {
    "case.toml": 'format = 2\nname = "two counties"',
    "counties.csv": "id\nfar\nnear",
    "feedstocks.csv": "id,moisture,ash\nstraw,0.2,0.05",
    "supply.csv": "county,feedstock,dry_supply_t,price_usd_per_dry_t\n"
    "far,straw,1000,10\nnear,straw,1000,10",
    "biorefineries.csv": "id,technology,annual_cost_usd,capacity_t\nmill,press,35000,2000",
    "technologies.csv": "id,processing_usd_per_t\npress,10",
    "yields.csv": "technology,feedstock,product,per_dry_t\npress,straw,pellets,1",
    "products.csv": "id,unit,price_usd\npellets,t,100",
    "modes.csv": "id,origin,destination,usd_per_t,usd_per_t_km\ntruck,county,biorefinery,0,0.2",
    "links.csv": "mode,origin,destination,distance_km\ntruck,far,mill,250\ntruck,near,mill,10",
}
PRICE = "products.pellets.price_usd"
QUICK = {"method": "ef", "ranks": 1, "seed": 4}


@pytest.fixture
def case(tmp_path):
    (folder := tmp_path / "case").mkdir()
    for name, text in TWO_COUNTIES.items():
        (folder / name).write_text(text + "\n")
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def solve(case, out):
    return partial(panicum.solve, case, out=out, **QUICK)


@pytest.fixture
def sweep(case, out):
    return lambda prices, **more: panicum.sweep(case, {PRICE: prices}, out=out, **QUICK, **more)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def swap_counties(case):
    (case / "counties.csv").write_text("id\nnear\nfar\n")


def by_position(case, index, rng):
    return panicum.Scenario(dry_supply_t=rng.uniform(0, 1000, len(case.counties)))


BY_POSITION = {"creator": by_position, "scenarios": 2}


def by_id(case, index, rng):
    return panicum.Scenario(dry_supply_t={"far": 100.0, "near": 900.0 + index})


def broken(model, case, scenario):
    model.nope.expr += 1


def impossible(model, case, scenario):
    [is_open] = model.open_biorefinery.values()
    model.half = pyo.Constraint(expr=2 * is_open == 1)


def as_first_proofs(folder):
    """Rewrite a checkpoint as it was before its proofs had a version."""
    record = json.loads((folder / "checkpoint.json").read_text())
    del record["proof_version"], record["inputs"]["scenarios_by_id"], record["sha256"]
    record["sha256"] = checkpoint._digest(record)
    (folder / "checkpoint.json").write_text(json.dumps(record))


def kept_its_bounds(first, second):
    return second.bounds.iloc[: len(first.bounds)].equals(first.bounds) and not second.notes


def test_rows_that_change_the_scenarios_by_moving_are_another_problem(solve, case, out):
    assert solve(**BY_POSITION).upper_bound_usd == 0
    swap_counties(case)
    with pytest.raises(panicum.CaseError, match="differs in the scenarios"):
        solve(resume=True, **BY_POSITION)
    assert "not in the order that was solved" in str(panicum.verify(case, out))

    as_first_proofs(out)
    resumed = solve(resume=True, **BY_POSITION)
    assert resumed.upper_bound_usd == pytest.approx(-21_740, abs=1)
    assert "bounds are dropped" in resumed.summary()


def test_rows_that_only_move_are_the_same_problem(solve, case):
    first = solve(creator=by_id)
    swap_counties(case)
    assert kept_its_bounds(first, solve(creator=by_id, resume=True))


def test_a_sweep_refuses_points_whose_scenarios_moved(sweep, case):
    sweep([100], **BY_POSITION)
    swap_counties(case)
    with pytest.raises(panicum.CaseError, match="other inputs"):
        sweep([100], **BY_POSITION, resume=True)


def test_scenarios_drawn_for_another_order_of_counties_are_refused(solve, case):
    drawn = draw_scenarios(panicum.load_case(case), by_id, 2)
    swap_counties(case)
    with pytest.raises(panicum.CaseError, match="drawn for a case with other ids"):
        solve(scenarios=drawn)


@pytest.mark.parametrize(
    ("factor", "rules", "doubt"),
    [
        (0.5, (), None),
        (0, (), "differ this much in size"),
        (0.001, (), "differ this much in size"),
        (0.5, lambda model, *_: model.open_biorefinery.setlb(1), "with rules"),
    ],
)
def test_old_proofs_are_kept_only_where_they_were_sound(solve, case, out, factor, rules, doubt):
    (case / "scenarios.csv").write_text("id\na\nb\n")
    (case / "scenario_supply.csv").write_text(
        f"scenario,county,feedstock,supply_factor\na,*,*,{factor}\n"
    )
    first = solve(extend=rules)
    as_first_proofs(out)
    second = solve(extend=rules, resume=True)
    assert doubt in " ".join(second.notes) if doubt else kept_its_bounds(first, second)
    assert second.design == first.design and checkpoint.has_current_proofs(out)


def test_a_released_checkpoint_of_format_2_keeps_its_bounds(out):
    shutil.copytree(TESTS / "format2" / "result", out)
    saved = checkpoint.read_checkpoint(out)
    result = panicum.solve(TESTS / "format2" / "case", method="ef", gap=0.5, out=out, resume=True)
    assert result.bounds["value_usd"][: len(saved.bounds)].tolist() == [r[3] for r in saved.bounds]


def test_no_command_carries_on_from_another(solve, sweep, case, out):
    panicum.value(case, out=out, **QUICK)
    before = contents(out)
    for resume in (solve, partial(sweep, [100])):
        with pytest.raises(panicum.CaseError, match="another command"):
            resume(resume=True)
    assert contents(out) == before

    (out / "report.html").unlink()
    with pytest.raises(panicum.CaseError, match="earlier result"):
        solve()


@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
def test_a_new_result_takes_away_what_was_made_from_the_last(run, case, out, flag):
    words = "solve", case, "--out", out, "--method", "ef", "--ranks", 1
    assert run(*words, "--excel").status == 0
    assert run("figures", out, "costs", "--format", "svg").status == 0
    (out / "figures" / "mine.svg").write_text("mine")
    assert run(*words, flag).status == 0
    assert not (out / "result.xlsx").exists()
    assert contents(out / "figures") == {"mine.svg": b"mine"}


def test_overwriting_leaves_only_the_new_run_and_the_users_files(solve, sweep, out, tmp_path):
    sweep([100, 120])
    first, second = sorted((out / "points").iterdir())
    (first / "inputs" / "notes.txt").write_text("mine")
    solve(overwrite=True)
    assert not second.exists() and not (out / "sweep.csv").exists()
    assert [p.name for p in first.rglob("[!.]*") if p.is_file()] == ["notes.txt"]
    solve(resume=True)

    shutil.rmtree(out / "points")
    solve(out=out / "variant")
    sweep([130], overwrite=True)
    left = {path.name for path in out.glob("[!.]*")}
    assert left == {"sweep.csv", "cross_prices.csv", "report.html", "points", "variant"}
    assert panicum.load_result(out / "variant").design


def test_a_saved_result_keeps_its_own_checkpoint_and_no_other(solve, out):
    solve().save(out, overwrite=True)
    assert (out / "checkpoint.json").exists()
    solve(out=None, creator=by_id).save(out, overwrite=True)
    assert not (out / "checkpoint.json").exists()


@pytest.mark.parametrize("mode", ["overwrite", "resume"])
def test_a_refused_run_leaves_the_folder_as_it_was(solve, out, mode):
    solve().save(out / "result.xlsx")
    as_first_proofs(out)
    if mode == "resume":
        (out / ".panicum-files").unlink()
    before = contents(out)
    for fault in ({"extend": broken}, {"extend": impossible}, {"solver": "nosuch"}):
        with pytest.raises((panicum.CaseError, panicum.SolveError)):
            solve(**fault, **{mode: True})
        assert contents(out) == before


def test_a_refused_study_leaves_the_folder_as_it_was(sweep, case, out):
    sweep([100])
    before = contents(out)
    for study in (partial(sweep, [100]), partial(panicum.value, case, out=out, **QUICK)):
        with pytest.raises(panicum.CaseError, match="nope"):
            study(extend=broken, overwrite=True)
        assert contents(out) == before


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_file_system_without_flock_is_locked_too(out, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def claim():
        with claim_folder(out):
            pass

    monkeypatch.setattr(fcntl, "flock", flock)
    with claim_folder(out), ThreadPoolExecutor() as other:
        assert "Another run" in str(other.submit(claim).exception())
    claim()
    assert not out.exists()
