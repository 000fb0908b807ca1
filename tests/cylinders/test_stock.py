"""mpi-sppy's own cylinders and a user's, beside ours: what counts, and what the guards reject."""

import json
import time
from pathlib import Path

import numpy as np
import pytest

import panicum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
EXAMPLES = Path(__file__).parents[2] / "examples"
STOCK = "stock-lagrangian,stock-xhatshuffle"


def assert_sound(bounds, optimum):
    excess = (bounds.iloc[:, 3] - optimum) / abs(optimum)
    assert (excess * np.where(bounds["side"] == "lower", 1, -1) <= 1e-7).all()


@pytest.mark.parametrize(
    ("method", "spokes"),
    [
        ("stock-ph", STOCK),
        ("stock-lshaped", "stock-subgradient,stock-xhatshuffle"),
        ("ph", "stock-lagrangian,xhat"),
        ("lshaped", STOCK),
        ("lshaped", "none"),
    ],
)
def test_a_pairing_leaves_a_whole_result(cases, tmp_path, method, spokes):
    case = cases / "four-counties"
    optimum_usd = json.loads((case / "expected.json").read_text())["optimum_usd"]
    panicum.solve(case, method=method, spokes=spokes, gap=0.001, ranks=3, out=tmp_path)
    result = panicum.load_result(tmp_path)
    assert (result.status, result.settings["ranks"] % (1 + len(result.settings["spokes"]))) == (
        "gap_reached",
        0,
    )
    assert_sound(result.bounds, optimum_usd)
    assert set(result.bounds["cylinder"]) <= {method, *spokes.split(",")}
    assert panicum.verify(case, tmp_path)


def test_our_weights_equal_those_of_stock_ph(spoke_with, tmp_path):
    def record(self):
        while not self.got_kill_signal():
            if self.update_Ws():
                with (tmp_path / "weights.txt").open("a") as file:
                    print(*self.localWs, file=file)
                self.send_bound(0)

    def harvest(case, index, rng):
        supply_t = case.supply["dry_supply_t"].to_numpy() * rng.uniform(
            0.1, 1.2, len(case.counties)
        )
        return panicum.Scenario(0.2, 0.1, supply_t * (index + 1) / 3)

    options = {"creator": harvest, "scenarios": 4, "rho": 1e6, "max_iterations": 4, "gap": 0}
    spokes, weights, distances = [spoke_with(record, "OuterBoundWSpoke")], {}, {}
    for method in ("ph", "stock-ph"):
        result = panicum.solve("example", method=method, spokes=spokes, ranks=3, **options)
        assert result.status == "iteration_limit"
        assert result.iterations["iteration"].tolist() == [0, 1, 2, 3, 4]
        weights[method] = np.loadtxt(tmp_path / "weights.txt")
        distances[method] = result.iterations["distance"]
        (tmp_path / "weights.txt").unlink()
    assert len(weights["ph"]) == 4 and weights["ph"][0].any()
    np.testing.assert_allclose(weights["ph"], weights["stock-ph"], atol=1e-3)
    np.testing.assert_allclose(distances["ph"], distances["stock-ph"], atol=1e-9)


def lagrangian_after(meddle):
    """The stock Lagrangian spoke, with something done to it before each solve."""

    def mine(*arguments, **keywords):
        from mpisppy.extensions.extension import Extension
        from mpisppy.utils import cfg_vanilla

        extension = type("Meddling", (Extension,), {"pre_solve": meddle})
        return cfg_vanilla.lagrangian_spoke(*arguments, ph_extensions=extension, **keywords)

    return mine


def charge_for_every_site(_, scenario):
    for weight in scenario._mpisppy_model.W.values():
        weight.value = 50


def open_every_site(_, scenario):
    scenario.open.fix(1)


def forbid_shortage(_, scenario):
    scenario.need[0].set_value(sum(scenario.ship[:, 0]) >= 100)


@pytest.mark.parametrize(
    ("meddle", "reason"),
    [
        (charge_for_every_site, "the mean of its weights is not zero"),
        (open_every_site, "may cut off the optimum"),
        (forbid_shortage, "may cut off the optimum"),
    ],
)
def test_a_sum_that_is_no_bound_stays_out_of_the_record(warehouses, meddle, reason):
    problem, optimum = warehouses
    spokes = [lagrangian_after(meddle), "xhat"]
    run = panicum.solve_scenarios(*problem, method="ph", spokes=spokes, gap=0, max_iterations=2)
    assert set(run.bounds["cylinder"]) <= {"ph", "xhat"}
    assert reason in " ".join(run.notes)
    assert run.upper_bound == pytest.approx(optimum)


def test_a_scenario_that_fails_does_not_keep_its_last_bound(warehouses):
    def fail_after_the_first(self, scenario):
        if self.opt._PHIter and scenario.name == "scen0":
            scenario._solver_plugin._solve = lambda *_: None

    spokes = [lagrangian_after(fail_after_the_first), "xhat"]
    run = panicum.solve_scenarios(
        *warehouses[0], method="ph", spokes=spokes, gap=0, max_iterations=3
    )
    assert run.bounds["cylinder"].str.endswith(":mine").sum() == 1


def test_a_spokes_own_word_counts_until_a_design_refutes_it(spoke_with, warehouses):
    problem, optimum = warehouses

    def solve(claim):
        spokes = [spoke_with(lambda self: self.send_bound(claim)), "xhat"]
        return panicum.solve_scenarios(
            *problem, method="ph", spokes=spokes, gap=0, max_iterations=1
        )

    honest, false = solve(optimum - 0.01), solve(optimum + 1)
    assert honest.lower_bound == optimum - 0.01 and "rests on the word of" in honest.notes[0]
    assert "are dropped" in false.notes[0] and false.status == "iteration_limit"
    assert_sound(false.bounds, optimum)


def test_a_spokes_design_is_evaluated_and_its_value_ignored(spoke_with, warehouses):
    def boast(self):
        for scenario in self.opt.local_scenarios.values():
            scenario.open.fix(1)
        self.send_bound(1.0)

    problem, optimum = warehouses
    spokes = [spoke_with(boast, "InnerBoundSpoke"), "lagrangian"]
    run = panicum.solve_scenarios(*problem, method="ph", spokes=spokes, gap=0, max_iterations=1)
    [value] = run.bounds["value"][run.bounds["cylinder"].str.endswith(":mine")]
    assert value > 100 + 115 + 130 + 145 > optimum


def test_a_run_does_not_stall_before_a_slow_spoke_has_reported(spoke_with, warehouses):
    def late(self):
        until = time.monotonic() + 3
        while time.monotonic() < until and not self.got_kill_signal():
            pass
        if not self.got_kill_signal():
            self.send_bound(7.0)

    spokes = [spoke_with(late), "xhat"]
    run = panicum.solve_scenarios(*warehouses[0], method="ph", spokes=spokes, gap=0)
    assert run.status == "stalled" and 7.0 in set(run.bounds["value"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("def it(*_): return {}", {"spokes": "{}:it,xhat"}, "expected it to return a dict"),
        ("def it(*_): 1 / 0", {"spokes": "{}:it,xhat"}, r"ZeroDivisionError.*\(bad.py, line 1\)"),
        ("def it(:", {"spokes": "{}:it,xhat"}, "could not be loaded: SyntaxError"),
        ("class It: pass", {"method": "stock-ph", "hub_extension": "{}:It"}, "expected a subclass"),
    ],
)
def test_a_bad_plug_in_is_named(warehouses, tmp_path, source, options, message):
    (tmp_path / "bad.py").write_text(source)
    options = {key: text.format(tmp_path / "bad.py") for key, text in options.items()}
    with pytest.raises(panicum.CaseError, match=f"bad.py:.*{message}"):
        panicum.solve_scenarios(*warehouses[0], **options)


def test_a_spoke_that_raises_ends_the_run_and_is_named(spoke_with, warehouses):
    def divide(self):
        return 1 / 0

    with pytest.raises(panicum.SolveError, match=r":mine raised ZeroDiv.*\(divide, line \d+\)"):
        panicum.solve_scenarios(*warehouses[0], spokes=[spoke_with(divide), "xhat"])


def test_the_example_spoke_finds_designs(warehouses):
    (problem, optimum), spoke = warehouses, f"{EXAMPLES / 'own_spoke.py'}:by_vote"
    run = panicum.solve_scenarios(
        *problem, method="ph", spokes=["lagrangian", spoke], gap=0, max_iterations=3
    )
    assert set(run.bounds.query("cylinder == @spoke")["side"]) == {"upper"}
    assert_sound(run.bounds, optimum)


def test_the_example_extension_runs_in_the_hub(warehouses, capsys):
    extension = f"{EXAMPLES / 'own_extension.py'}:RisingRho"
    options = {"method": "stock-ph", "hub_extension": extension, "rho": 8, "max_iterations": 2}
    run = panicum.solve_scenarios(*warehouses[0], gap=0, **options)
    assert run.status == "iteration_limit"
    assert "The largest rho ended at 18." in capsys.readouterr().err


def test_a_sweep_can_vary_rho():
    sweep = panicum.sweep(
        "example", {"rho": [1e3, 1e8]}, gap=0, max_iterations=2, ranks=3, scenarios=3
    )
    gentle, harsh = sweep.results
    assert (gentle.method, gentle.settings["rho"], harsh.settings["rho"]) == ("ph", 1e3, 1e8)
    assert harsh.iterations["distance"].iloc[-1] < gentle.iterations["distance"].iloc[-1]
    assert "rho" in sweep.summary()
