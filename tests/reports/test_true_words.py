"""A summary and a report credit who did the work, and carry what the case says of itself."""

import html
import json
from dataclasses import replace

import pandas as pd
import pytest

from panicum import load_case, load_result, solve
from panicum.cylinders.result import best_bound_of, finder_of
from panicum.reports import story

pytestmark = pytest.mark.usefixtures("one_pool")

CAVEAT = "The price is a <penalty>."


def report_of(result, folder):
    result.write_report(folder / "report.html")
    return html.unescape((folder / "report.html").read_text("utf-8").partition("</main>")[0])


def summary_of(result):
    return " ".join(result.summary().split())


def found_by(result, rows, **changes):
    """The result with these reports of bounds, each as its distance from the design's cost."""
    upper_usd = result.upper_bound_usd
    bounds = pd.DataFrame(
        [(at, who, side, upper_usd + usd) for at, (who, side, usd) in enumerate(rows)],
        columns=["seconds", "cylinder", "side", "value_usd"],
    )
    lower_usd = bounds["value_usd"][bounds["side"] == "lower"].max()
    run = {"method": "lshaped", "status": "gap_reached", "statistics": {"iterations": 0}}
    return replace(result, bounds=bounds, lower_bound_usd=lower_usd, **run | changes)


def test_a_hub_is_not_credited_with_its_spokes_bounds(everything, tmp_path):
    rows = [("lshaped", "lower", -900), ("xhat", "upper", 0), ("lagrangian", "lower", -1)]
    result = found_by(everything, rows)
    summary = result.to_record().summary
    assert (summary["lower_bound_by"], summary["upper_bound_by"]) == ("lagrangian", "xhat")
    assert (summary["hub_iterations"], summary["hub_bound_usd"]) == (
        0,
        result.upper_bound_usd - 900,
    )
    for text in (summary_of(result), report_of(result, tmp_path)):
        assert "design comes from the incumbent spoke" in text
        assert "from the Lagrangian spoke" in text
        assert "The L-shaped hub finished no iteration, and by itself proved" in text
        assert "method reached" not in text


@pytest.mark.parametrize("case", ["worked", "everything"])
def test_a_hubs_trivial_floor_is_left_to_the_summary_file(case, request):
    rows = [("lshaped", "lower", -7e11), ("xhat", "upper", 0), ("lagrangian", "lower", -1)]
    result = found_by(request.getfixturevalue(case), rows)
    assert "finished no iteration, and proved no useful bound of its own." in summary_of(result)
    assert result.to_record().summary["hub_bound_usd"] == result.upper_bound_usd - 7e11


@pytest.mark.parametrize(("saving_usd", "whole"), [(0, "cost"), (5, "saving")])
def test_a_gap_of_round_off_is_none(worked, saving_usd, whole):
    result = replace(worked, operations=None, evaluated_usd=worked.buy_everything_usd - saving_usd)
    result = found_by(result, [("xhat", "upper", 0), ("lagrangian", "lower", -2e-6)])
    assert story.gap_of(result) == f"0% of the {whole}"


def test_the_first_to_report_a_bound_found_it():
    rows = [("xhat", "lower", 5), ("ph", "upper", 7), ("lagrangian", "upper", 7 - 1e-12)]
    bounds = pd.DataFrame(rows, columns=["cylinder", "side", "value"])
    assert (finder_of(bounds, "lower", 5), finder_of(bounds, "upper", 7)) == ("xhat", "ph")
    assert finder_of(bounds, "upper", 6) is finder_of(bounds, "upper", None) is None
    assert (best_bound_of(bounds, "ph", "upper"), best_bound_of(bounds, "ph", "lower")) == (7, None)


def test_an_old_result_names_its_finders(everything):
    assert {everything.lower_bound_by, everything.upper_bound_by} <= set(
        everything.bounds["cylinder"]
    )


def test_the_gap_leads_as_a_share_of_the_saving(worked):
    rows = [("xhat", "upper", 0), ("lagrangian", "lower", -0.01 * worked.saving_usd)]
    result = found_by(worked, rows, settings={"gap": None, "saving_gap": 0.02})
    text = summary_of(result)
    assert text.index("by more than 1% of the saving") < text.index("Build")
    assert text.count("1% of the saving") == 1
    assert "reached the gap asked for (2% of the saving)" in text
    both = replace(result, settings={"gap": 0.01, "saving_gap": 0.02})
    assert "(2% of the saving and 1% of the cost)" in summary_of(both)


def test_a_chain_that_saves_nothing_has_a_share_of_its_extra_cost(worked):
    costly = replace(worked, operations=None, evaluated_usd=worked.buy_everything_usd + 1000)
    result = found_by(costly, [("xhat", "upper", 0), ("lagrangian", "lower", -50)])
    assert story.gap_share(result) == (pytest.approx(0.05), "extra cost")


def test_only_what_is_bought_is_said_to_be(worked):
    shortfalls = worked.shortfalls.query("product == 'ethanol'")
    tables = worked.operations.tables | {"shortfalls": shortfalls}
    result = replace(worked, operations=replace(worked.operations, tables=tables))
    assert "Buying ethanol and biochar from" in story.cost_by_group(worked)
    assert "Buying ethanol from" in story.cost_by_group(result)


def test_what_fetches_nothing_is_not_said_to_be_sold():
    fates = story.fates(solve("example", method="ef"))
    assert "given away" in fates["biodiesel"] and "sold" not in fates["biodiesel"]


def test_each_bar_of_capacity_has_its_own_name(everything):
    names = [name for trace in everything.plot("capacity").data for name in trace.x]
    built = (everything.depots, everything.biorefineries, everything.trains)
    assert len(set(names)) == sum(map(len, built))
    assert set(everything.depots["name"]) <= {name.rstrip() for name in names}


def test_a_saved_and_resumed_run_keeps_its_finders_warnings_and_origins(tmp_path):
    origin = {"kind": "paper", "source": "a table of theirs", "caveat": CAVEAT}
    idle = {"quality.screen_size": 0.5}  # It has no effect here, and the case is warned of that.
    first = solve(load_case("forestry", idle), method="ef", ranks=1, out=tmp_path / "run")
    case = load_case("forestry", idle | {"origins.products": origin})
    solve(case, out=tmp_path / "run", resume=True, ranks=3)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["upper_bound_by"] == first.upper_bound_by == "ef"
    saved = load_result(tmp_path / "run")
    assert "since the run was resumed" in summary_of(saved)
    assert CAVEAT in summary_of(saved)
    page = report_of(saved, tmp_path)
    for words in (CAVEAT, f"Warning: {case.warnings[0]}", "Some inputs are assumed"):
        assert words in page.partition("</header>")[0]
    assert "<td>products</td><td>the paper's</td><td>a table of theirs</td>" in page
    assert "<td>scenarios</td><td>assumed</td>" in page
