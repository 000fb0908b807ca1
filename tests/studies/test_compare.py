import json
from dataclasses import replace

import pandas as pd
import pytest

import panicum
from panicum.results.verify import verify
from panicum.studies.comparison import Comparison


@pytest.mark.slow
def test_both_methods_bracket_the_known_optimum(cli, cases, expected, tmp_path):
    case = cases / "small-drought"
    done = cli("compare", case, "--gap", "0.002", "--out", "both", timeout=900)
    assert done.returncode == 0, done.stderr
    optimum, folder = expected("small-drought")["optimum_usd"], tmp_path / "both"
    together = json.loads((folder / "compare.json").read_text())
    assert together["lower_bound_usd"] - 100 <= optimum <= together["upper_bound_usd"] + 100
    assert together["gap"] <= 0.002
    runs = [json.loads((folder / m / "summary.json").read_text()) for m in ("ph", "lshaped")]
    assert [run["method"] for run in runs] == ["ph", "lshaped"]
    assert runs[0]["settings"] | {"method": "lshaped"} == runs[1]["settings"]
    assert all(verify(case, folder / method).passed for method in ("ph", "lshaped"))
    assert pd.read_csv(folder / "methods.csv")["own_bound_usd"].le(optimum + 100).all()
    assert "Time to 0.2%" in done.stdout
    assert "ph/report.html" in (folder / "report.html").read_text()


@pytest.fixture(scope="module")
def staged(chain, building):
    """Two runs whose records are written by hand. Small costs 94,000 and large 85,000."""

    def run(method, site, status, rows):
        bounds = pd.DataFrame(rows, columns=["seconds", "cylinder", "side", "value_usd"])
        return replace(
            panicum.evaluate(chain, building(site), ranks=1),
            method=method,
            status=status,
            seconds=40.0,
            bounds=bounds,
            lower_bound_usd=bounds.query("side == 'lower'")["value_usd"].max(),
            settings={"gap": 0.01, "time_limit": 40, "ranks": 3, "extend": []},
        )

    ph = [
        (1, "xhat", "upper", 100_000),
        (2, "lagrangian", "lower", 84_900),
        (3, "lagrangian", "lower", 70_000),
        (8, "xhat", "upper", 94_000),
    ]
    lshaped = [
        (2, "lshaped", "lower", 80_000),
        (5, "xhat", "upper", 85_000),
        (20, "lagrangian", "lower", 84_500),
    ]
    return Comparison(
        run("ph", "small", "time_limit", ph), run("lshaped", "large", "gap_reached", lshaped)
    )


@pytest.mark.slow
def test_the_best_bracket_takes_a_side_from_each(staged):
    assert (staged.lower_bound_usd, staged.upper_bound_usd) == pytest.approx((84_900, 85_000))
    assert "(PH's bound)" in " ".join(staged.summary().split())


def test_time_to_each_gap(staged):
    times = staged.time_to_gap.set_index("gap").fillna(-1)
    assert times.to_dict("list") == {"ph_seconds": [8, -1, -1], "lshaped_seconds": [5, 20, 20]}
    assert list(staged.methods["first_saving_seconds"]) == [8, 5]
    assert "L-shaped certified 1% in 20 s; PH stopped at 9.7%" in staged.summary()


def test_a_hubs_own_bound_is_kept_apart_from_its_spokes(staged):
    assert list(staged.methods["own_bound_usd"]) == [84_900, 80_000]
    spoke = staged.cylinders.query("method == 'ph' and cylinder == 'lagrangian'").iloc[0]
    assert (spoke["reports"], spoke["improvements"], spoke["best_at_seconds"]) == (2, 1, 2)


def test_where_the_designs_differ(staged):
    assert staged.differences[["id", "only_in"]].to_numpy().tolist() == [
        ["small (fire)", "ph"],
        ["large (fire)", "lshaped"],
        ["yard to small", "ph"],
        ["yard to large", "lshaped"],
    ]
    assert "L-shaped's is cheaper by $9,000" in staged.summary()
    assert sum(staged.plot("costs").data[0].x) == pytest.approx(9000)


def test_a_run_with_no_design_or_bound_can_still_be_compared(staged, tmp_path):
    nothing = {"design": None, "operations": None, "lower_bound_usd": None}
    empty = replace(staged.ph, bounds=pd.DataFrame(), **nothing)
    comparison = Comparison(empty, staged.lshaped)
    comparison.save(tmp_path)
    assert "PH stopped with no certificate" in comparison.summary()
    assert json.loads((tmp_path / "compare.json").read_text())["lower_bound_usd"] == 84_500
    with pytest.raises(panicum.CaseError, match="earlier result"):
        comparison.save(tmp_path)


def test_bounds_that_cross_are_an_error(staged):
    with pytest.raises(panicum.SolveError, match="One of them is wrong"):
        Comparison(replace(staged.ph, lower_bound_usd=90_000), staged.lshaped)


@pytest.mark.slow
def test_so_can_a_run_whose_flows_are_missing(staged, tmp_path):
    flowless = replace(staged.ph, operations=None, evaluated_usd=94_000)
    Comparison(flowless, staged.lshaped).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "cheaper by $9,000" in page
    assert 'id="costs"' not in page


def test_a_tie_names_no_cheaper_design(staged):
    tied = replace(staged.ph, operations=None, evaluated_usd=staged.lshaped.upper_bound_usd)
    assert "differ, but cost the same" in " ".join(
        Comparison(tied, staged.lshaped).summary().split()
    )
