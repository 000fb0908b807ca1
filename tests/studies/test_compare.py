import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import nan
from types import SimpleNamespace

import pandas as pd
import pytest
from rich.console import Console

import panicum
from panicum.cli import main
from panicum.cli.progress import Board
from panicum.cylinders.progress import Progress
from panicum.data.writer import write_case
from panicum.results.verify.verify import verify
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance
from panicum.studies.compare.comparison import Comparison, _plans
from panicum.studies.designs import differences


@pytest.mark.slow
def test_both_methods_bracket_the_known_optimum(mill, capsys, tmp_path):
    # With a third of the supply in one year of two, small earns 6,000 and large 5,000.
    poor = {"scenario": ["poor"], "county": "*", "feedstock": "*"}
    years = {"id": ["poor", "good"]}
    case, folder = tmp_path / "case", tmp_path / "both"
    write_case(mill(scenarios=years, scenario_supply=poor | {"supply_factor": 1 / 3}), case)
    flags = ["--gap", "0.002", "--max-iterations", "20", "--out", str(folder)]
    assert main(["compare", str(case), *flags]) == 0
    together = json.loads((folder / "compare.json").read_text())
    assert together["upper_bound_usd"] == pytest.approx(-6000) and together["gap"] <= 0.002
    runs = [json.loads((folder / m / "summary.json").read_text()) for m in ("ph", "lshaped")]
    assert [run["method"] for run in runs] == ["ph", "lshaped"]
    assert runs[0]["settings"] | {"method": "lshaped"} == runs[1]["settings"]
    assert all(verify(case, folder / method).passed for method in ("ph", "lshaped"))
    assert not pd.read_csv(folder / "methods.csv")["own_bound_usd"].gt(-5999.9).any()
    printed, progress = capsys.readouterr()
    assert "Time to 0.2%" in printed and "upper     -6,000 EUR" in progress
    assert "$" not in printed + progress + (folder / "findings.csv").read_text()
    assert "ph/report.html" in (folder / "report.html").read_text()


@pytest.mark.slow
def test_four_hubs_with_no_shared_help(chain, harvests, tmp_path):
    options = {"creator": harvests(100, 300), "scenarios": 2, "rho": 2000, "max_iterations": 3}
    four = panicum.compare(chain, alone=True, stock=True, time_limit=120, out=tmp_path, **options)
    methods = pd.read_csv(tmp_path / "methods.csv")
    assert list(methods["method"]) == ["ph", "lshaped", "stock-ph", "stock-lshaped"]
    assert list(methods["spokes"]) == ["lagrangian", "none"] * 2
    assert [run.settings["rho"] for run in four.results] == [2000, None] * 2
    # The small site saves $6,000 in both years, and the large one $5,000 on average.
    assert four.upper_bound_usd == pytest.approx(94_000)
    assert methods["own_bound_usd"].le(94_001).all() and methods["own_design_usd"].ge(93_999).all()
    assert four.bounds["own"].all()
    assert list(methods["distance"].notna()) == list(methods["cuts"].isna()) == [True, False] * 2
    assert "stock-ph/report.html" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_run_says_which_bounds_owe_nothing_to_its_weights(chain, harvests):
    options = {"creator": harvests(100, 300), "scenarios": 2, "rho": 2000, "gap": 0}
    spokes = ["lagrangian", "stock-lagrangian"]
    run = panicum.solve(chain, method="ph", spokes=spokes, max_iterations=20, **options)
    lower = run.bounds[run.bounds["cylinder"].isin(spokes)]
    unweighted = lower.loc[run.statistics["bounds_at_zero_weights"]]
    assert set(unweighted["cylinder"]) == set(spokes)
    # With foresight, the years cost $94,000 and $85,000. Only weights can prove more than that.
    assert unweighted["value_usd"].max() == pytest.approx(89_500)
    assert lower["value_usd"].max() > 89_600


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--alone --spokes xhat", "--alone chooses the spokes"),
        ("--stock --spokes stock-lagrangian", "sends no weights"),
        ("--stock --set risk.cvar_weight=0.5", "cannot run with CVaR"),
    ],
)
def test_what_one_run_would_refuse_is_refused_before_any(flags, reason, tmp_path, capsys):
    assert main(["compare", "example", *flags.split(), "--out", str(tmp_path / "out")]) == 2
    assert reason in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_extensions_are_for_the_ph_hubs():
    bench = SimpleNamespace(case=panicum.load_case("example"))
    bench.given = lambda *_: {"hub_extension": "any:Thing", "sppy": {"fixer": 1, "smoothing": 1}}
    plans = {plan.method: plan for plan in _plans(bench, alone=False, stock=True)}
    assert [list(plans[m].sppy) for m in ("lshaped", "ph")] == [[], ["fixer"]]
    assert plans["ph"].hub_extension and not plans["lshaped"].hub_extension


@pytest.fixture(scope="module")
def record(chain, building):
    """Makes a run with a made-up record. Small costs 94,000 and large 85,000.

    `site` is one of those two, or the result of another design.
    """
    designs = {
        site: panicum.evaluate(chain, building(site), ranks=1) for site in ("small", "large")
    }

    def run(method, site, status, rows, iterations=(), spokes=("lagrangian", "xhat"), seconds=40.0):
        bounds = pd.DataFrame(rows, columns=["seconds", "cylinder", "side", "value_usd"])
        columns = ["iteration", "seconds", "bound_usd", "distance", "cuts"]
        return replace(
            designs.get(site, site),
            method=method,
            status=status,
            seconds=seconds,
            bounds=bounds,
            iterations=pd.DataFrame(iterations, columns=columns),
            lower_bound_usd=bounds.query("side == 'lower'")["value_usd"].max(),
            settings={"gap": 0.01, "time_limit": 40, "ranks": 3, "extend": [], "spokes": spokes},
        )

    return run


@pytest.fixture(scope="module")
def staged(record):
    """The Lagrangian spoke gives both runs 81,000 at zero weights. PH's weights raise that."""
    ph = [
        (1, "xhat", "upper", 100_000),
        (1, "ph", "lower", 75_000),
        (3, "lagrangian", "lower", 81_000),
        (6, "lagrangian", "lower", 84_900),
        (7, "lagrangian", "lower", 70_000),
        (8, "xhat", "upper", 94_000),
    ]
    lshaped = [
        (2, "lshaped", "lower", 80_000),
        (3, "lagrangian", "lower", 81_000),
        (5, "xhat", "upper", 85_000),
        (20, "lagrangian", "lower", 84_500),
    ]
    ph_iterations = [(0, 1, 75_000, 2, nan), (1, 2, 75_000, 1, nan), (2, 9, 75_000, 0.5, nan)]
    lshaped_iterations = [(1, 1, nan, nan, 3), (2, 4, 80_000, nan, 6)]
    hedged = record("ph", "small", "time_limit", ph, ph_iterations)
    return Comparison(
        replace(hedged, statistics={"bounds_at_zero_weights": [2]}),
        record("lshaped", "large", "gap_reached", lshaped, lshaped_iterations),
    )


@pytest.fixture(scope="module")
def solo(record):
    """A run with no spokes. It finds the large design at once, and each bound at its time."""

    def run(method, bounds, status="time_limit", seconds=40.0):
        rows = [(0.1, method, "upper", 85_000)]
        rows += [(at, method, "lower", value) for at, value in bounds.items()]
        return record(method, "large", status, rows, spokes=(), seconds=seconds)

    return run


def words(comparison):
    return " ".join(comparison.summary().split())


@pytest.mark.slow
def test_the_best_bracket_takes_a_side_from_each(staged):
    assert (staged.lower_bound_usd, staged.upper_bound_usd) == pytest.approx((84_900, 85_000))
    assert "(PH's bound)" in " ".join(staged.summary().split())


def test_time_to_each_gap(staged):
    times = staged.time_to_gap.set_index("gap").fillna(-1)
    assert times.to_dict("list") == {"ph_seconds": [8, -1, -1], "lshaped_seconds": [5, 20, 20]}
    assert list(staged.methods["first_saving_seconds"]) == [8, 5]
    told = "L-shaped certified 1% of the cost in 20 s; PH stopped at 152% of the saving"
    assert told in " ".join(staged.summary().split())


def test_a_methods_own_bounds_are_kept_apart_from_the_shared_spokes(staged):
    methods = staged.methods
    assert list(methods["own_bound_usd"]) == [84_900, 80_000]
    assert list(methods["shared_bound_usd"]) == [81_000, 84_500]
    assert list(methods["shared_design_usd"]) == [94_000, 85_000]
    assert methods["own_design_usd"].isna().all()
    assert list(staged.bounds.query("own")["value_usd"]) == [75_000, 84_900, 70_000, 80_000]
    assert list(methods["hub_bound_usd"]) == [75_000, 80_000]
    assert words(staged).count("the hub by itself proved") == 1
    assert "in its Lagrangian spoke; the hub by itself proved $75,000" in words(staged)
    spoke = staged.cylinders.query("method == 'ph' and cylinder == 'lagrangian'").iloc[0]
    assert (spoke["reports"], spoke["improvements"], spoke["best_at_seconds"]) == (3, 2, 6)
    assert "supplied the lower bound of L-shaped, and the design of every run" in words(staged)


def test_ph_gets_no_credit_for_bounds_at_zero_weights(staged):
    unweighted = replace(staged.ph, statistics={"bounds_at_zero_weights": [2, 3, 4]})
    comparison = Comparison(unweighted, staged.lshaped)
    assert comparison.methods["own_bound_usd"][0] == 75_000
    assert "gave every run both its lower bound and its design" in words(comparison)


def test_a_spoke_that_ph_does_not_share_is_all_its_own(staged, solo):
    comparison = Comparison(staged.ph, solo("lshaped", {2: 80_000}))
    assert comparison.bounds.query("cylinder == 'lagrangian'")["own"].all()
    assert comparison.methods["own_design_usd"][1] == 85_000


def test_each_iteration_has_the_bounds_known_by_then(staged):
    table = staged.iterations.fillna(-1).drop(columns="seconds")
    assert table.to_numpy().tolist() == [
        ["ph", 0, 75_000, -1, 2, -1],
        ["ph", 1, 75_000, -1, 1, -1],
        ["ph", 2, 84_900, 81_000, 0.5, -1],
        ["lshaped", 1, -1, -1, -1, 3],
        ["lshaped", 2, 80_000, 81_000, -1, 6],
    ]


def test_the_figures_of_own_bounds_consensus_and_cuts(staged):
    def lines(name):
        return {line.name: (list(line.x), list(line.y)) for line in staged.plot(name).data}

    def below(*bounds):
        return pytest.approx([100 * (1 - bound / 85_000) for bound in bounds])

    assert lines("own_bounds") == {
        "PH, own": ([1, 6, 40], below(75_000, 84_900, 84_900)),
        "PH, from shared spokes": ([3, 40], below(81_000, 81_000)),
        "L-shaped, own": ([2, 40], below(80_000, 80_000)),
        "L-shaped, from shared spokes": ([3, 20, 40], below(81_000, 84_500, 84_500)),
    }
    assert lines("own_designs")["L-shaped, from shared spokes"][1] == below(84_900, 84_900)
    assert lines("iterations") == {
        "PH": ([0, 1, 2], below(75_000, 75_000, 84_900)),
        "L-shaped": ([2], below(80_000)),
    }
    assert lines("distance") == {"PH": ([0, 1, 2], [2, 1, 0.5])}
    assert lines("cuts") == {"L-shaped": ([1, 2], [3, 6])}


def test_the_verdict_says_who_did_better_at_what(staged):
    assert staged.verdict == (
        "On this case L-shaped did better at certifying a gap and finding a cheap design; "
        "PH at proving a bound of its own."
    )
    assert list(staged.findings["winners"]) == ["lshaped", "ph", "lshaped"]
    assert list(staged.findings["finding"][1:]) == [
        "PH's own lower bound was 0.12% below the best design and L-shaped's 5.9%. "
        "L-shaped's led from 2.0 s to 6.0 s.",
        "L-shaped's design costs $85,000 a year and PH's $9,000 more.",
    ]


def test_runs_that_differ_by_little_have_no_winner(solo):
    ph = solo("ph", {20: 84_500}, "gap_reached", 20)
    comparison = Comparison(ph, solo("lshaped", {19: 84_480}, "gap_reached", 20))
    assert comparison.verdict == "On this case no method did clearly better."
    assert words(comparison).count("too close to call") == 2
    assert "No run owes" in words(comparison)


@pytest.mark.parametrize(("bound_usd", "winners"), [(60_500, ""), (61_000, "ph")])
def test_far_from_the_design_a_lead_counts_if_it_passes_the_gap(solo, bound_usd, winners):
    comparison = Comparison(solo("ph", {1: bound_usd}), solo("lshaped", {1: 60_000}))
    assert list(comparison.findings["winners"]) == [winners, winners, ""]


def test_the_verdict_warns_of_a_run_that_was_cut_short(solo):
    comparison = Comparison(solo("ph", {9: 80_000}), solo("lshaped", {1: 100}, "interrupted", 2))
    assert comparison.verdict.endswith("a bound of its own. But L-shaped was interrupted.")


def test_running_for_longer_wins_no_contest_of_bounds(solo):
    ph = solo("ph", {10: 84_500}, "gap_reached", 10)
    comparison = Comparison(ph, solo("lshaped", {5: 80_000, 30: 84_990}, "gap_reached", 30))
    assert list(comparison.findings["winners"]) == ["ph", "ph", ""]
    assert "L-shaped in 30 s, 3.0 times as long" in words(comparison)
    assert "At 11 s, just after the first run ended, PH's own lower bound" in words(comparison)


def test_short_of_the_gap_the_nearest_wins(solo):
    comparison = Comparison(
        solo("ph", {1: 70_000}, "iteration_limit"), solo("lshaped", {1: 80_000})
    )
    assert comparison.findings.loc[0].tolist()[1:] == [
        "lshaped",
        "Neither method certified 1% of the cost: L-shaped stopped at 33% of the saving "
        "after 40 s; PH ran out of iterations at 100% of the saving after 40 s.",
    ]


@pytest.mark.slow
def test_stock_hubs_join_the_verdict_and_leave_no_folder_behind(staged, solo, tmp_path):
    stock = solo("stock-ph", {21: 84_950}, "gap_reached"), solo("stock-lshaped", {1: 100})
    four = Comparison(staged.ph, staged.lshaped, *stock)
    assert list(four.findings["winners"])[:2] == ["lshaped,stock-ph", "ph,stock-ph"]
    assert four.lower_bound_usd == 84_950
    assert four.time_to_gap["stock-ph_seconds"].iloc[-1] == 21
    four.save(tmp_path)
    assert panicum.load_result(tmp_path / "stock-lshaped").method == "stock-lshaped"
    staged.save(tmp_path, overwrite=True)
    assert not list(tmp_path.glob("stock*"))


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


def test_a_best_cost_of_zero_is_compared_in_money(mill, record, told, tmp_path):
    nothing = panicum.evaluate(mill(), panicum.Design(), ranks=1)
    runs = [
        record(method, nothing, "time_limit", [(1, method, "upper", 0), (2, method, "lower", low)])
        for method, low in (("ph", -20_000), ("lshaped", -16_000))
    ]
    comparison = Comparison(*runs)
    comparison.save(tmp_path)
    summary = told(comparison, tmp_path)
    assert comparison.gap is None
    assert "L-shaped's own lower bound was -16,000 EUR and PH's -20,000 EUR" in summary
    assert "between -16,000 EUR (L-shaped's bound) and 0 EUR (their common design)." in summary


def test_another_size_or_mode_is_a_difference(cases):
    chain = panicum.load_case(cases / "chain-sizes").chain
    depot, *sizes = chain.depots.loc[0, "id"], *chain.depots["size"][:2]
    barge = chain.modes.loc[chain.contracts["mode"][:1]].assign(id="barge").set_axis(["barge"])
    link = chain.contracts[chain.contracts["origin"] == depot].head(1)
    modes, site = (link["mode"].item(), "barge"), link["destination"].item()
    links = pd.concat([chain.links, link[chain.links.columns].assign(mode="barge")])
    chain = replace(chain, modes=pd.concat([chain.modes, barge]), links=links)
    designs = {
        mode: panicum.Design.of_rows([(depot, size)], [], [(depot, site, mode)])
        for size, mode in zip(sizes, modes, strict=True)
    }
    assert differences(chain, designs)[["kind", "id"]].to_numpy().tolist() == [
        *(["contracted link", f"{depot} to {site} ({mode})"] for mode in modes),
        *(["depot", f"{depot} ({size})"] for size in sizes),
    ]


def test_the_live_display_keeps_the_currency_on_its_own_thread():
    console = Console(width=100, record=True)
    board = Board(console, "EUR")
    board.update(Progress(1, -9000, 0, None, "xhat", "upper", improved=True))
    with ThreadPoolExecutor() as pool:
        pool.submit(console.print, board).result()
    shown = console.export_text()
    assert "-9,000 EUR" in shown and "$" not in shown


@pytest.mark.slow
def test_a_race_to_a_saving_gap_is_told_as_a_share_of_the_saving(chain, tmp_path):
    case = chain.with_settings({"origins.supply": "assumed"})
    comparison = panicum.compare(case, saving_gap=0.05, scenarios=2, ranks=3, out=tmp_path)
    assert all(run.gap_share_of_saving <= 0.05 for run in comparison.results)
    assert comparison.time_to_gap.iloc[-1].notna().all()
    assert "certified 5% of the saving in" in " ".join(comparison.summary().split())
    assert "Where the inputs come from" in (tmp_path / "report.html").read_text()


def test_a_rho_setter_and_a_bundle_size_are_for_ph_alone(chain, harvests):
    def setter(model):
        return [(id(variable), 500) for variable in model.open_biorefinery.values()]

    heard = []
    options = {"creator": harvests(100, 300), "scenarios": 2, "progress": heard.append}
    both = panicum.compare(chain, rho_setter=setter, bundle_size=2, **options)
    assert [run.settings["bundle_size"] for run in both.results] == [2, None]
    assert [bool(run.settings["rho_setter"]) for run in both.results] == [True, False]
    assert not any(getattr(event, "notice", None) for event in heard)


@pytest.mark.parametrize("spokes", ["xhat", "stock-xhatshuffle"])
def test_a_run_says_if_it_is_not_repeatable(spokes, chain, harvests):
    source = Instance(chain, draw_scenarios(chain, harvests(100, 300), 2))
    heard, is_ours = [], spokes == "xhat"
    found = panicum.solve_scenarios(*source.arguments(), spokes=spokes, progress=heard.append)
    assert found.statistics["repeatable"] == is_ours and found.statistics["strategy"]["is_small"]
    assert any(f"not repeatable: with {spokes}" in (e.notice or "") for e in heard) != is_ours
