"""Each method against the answers of a separately written solver."""

import json
import shutil

import pytest

import panicum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]

SMALL = ["small-plain", "small-demand", "small-diesel", "small-drought", "small-technologies"]
EXTENDED = ["extended-outlets", "extended-risk", "extended-status"]
# tests/bounds has the rest.
CHAINS = ["chain-seasons", "chain-carbon", "chain-floors", "chain-profit"]


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def check(folder, method, gap=1e-7, **options):
    optimum_usd = expected(folder)["optimum_usd"]
    result = panicum.solve(folder, method=method, gap=gap, ranks=3, **options)
    assert panicum.verify(result.case, result).passed
    assert result.lower_bound_usd <= optimum_usd + 1e-7 * abs(optimum_usd)
    if method == "ph":
        assert -1e-7 <= (result.upper_bound_usd - optimum_usd) / abs(optimum_usd) <= 0.001
        unfinished = "iteration_limit" if "max_iterations" in options else "stalled"
        assert result.status == ("gap_reached" if result.gap <= gap else unfinished)
        assert ("may narrow the gap" in result.summary()) == (result.status == "stalled")
    else:
        assert result.status == "gap_reached"
        assert result.upper_bound_usd == pytest.approx(optimum_usd, rel=1e-6)
        assert result.net_co2e_t == pytest.approx(expected(folder).get("net_co2e_t", 0), abs=1)
    return result


@pytest.mark.parametrize("name", SMALL + EXTENDED + CHAINS)
def test_synthetic_cases(cases, name):
    check(cases / name, "lshaped")


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize("name", ["small-demand", "chain-floors", "chain-profit"])
def test_the_other_methods(cases, name, method):
    check(cases / name, method, **({"gap": 0.001, "max_iterations": 2} if method == "ph" else {}))


@pytest.mark.parametrize("method", ["ef", "lshaped", "ph"])
@pytest.mark.parametrize("name", ["orlib-cap41", "orlib-cap124"])
def test_published_warehouse_optima(shared, name, method):
    check(shared / "cases" / name, method, gap=0.001 if method == "ph" else 1e-7)


@pytest.mark.parametrize(("method", "spokes"), [("lshaped", "none"), ("ph", "lagrangian")])
@pytest.mark.parametrize("name", ["small-diesel", "chain-seasons"])
def test_each_hub_finds_the_optimum_by_itself(cases, name, method, spokes):
    result = check(cases / name, method, spokes=spokes)
    assert (result.status, result.upper_bound_by) == ("gap_reached", method)
    assert result.upper_bound_usd == pytest.approx(expected(cases / name)["optimum_usd"], rel=1e-6)


def test_texas_agrees_with_the_known_bracket(shared):
    folder = shared / "cases" / "texas-paper"
    result = panicum.solve(folder)
    assert result.gap <= 0.001
    assert result.lower_bound_usd <= expected(folder)["at_most_usd"]
    assert result.upper_bound_usd >= expected(folder)["at_least_usd"]
    assert panicum.verify(result.case, result).passed


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
@pytest.mark.parametrize("method", ["ef", "lshaped"])
def test_another_solver(cases, method):
    check(cases / "small-plain", method, solver="cbc")


def test_an_unknown_solver_is_refused():
    with pytest.raises(panicum.CaseError, match='no solver "simplexx"'):
        panicum.solve("example", method="ef", solver="simplexx")


def test_phs_weights_raise_the_lagrangian_bound(cases):
    bounds = check(cases / "small-drought", "ph", gap=0.001, max_iterations=2).bounds
    lagrangian = bounds["value_usd"][bounds["cylinder"] == "lagrangian"]
    # With zero weights, the bound is the cost of perfect information.
    wait_and_see_usd = expected(cases / "small-drought")["wait_and_see_usd"]
    assert lagrangian.iloc[0] == pytest.approx(wait_and_see_usd, rel=1e-4)
    assert lagrangian.max() > wait_and_see_usd * (1 + 1e-4)


def test_ph_stalls_where_no_spoke_turns_its_weights_into_a_bound(cases):
    assert check(cases / "chain-seasons", "ph", spokes="xhat").status == "stalled"
