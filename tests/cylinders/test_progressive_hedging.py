"""PH against the textbook method, worked out in closed form on Birge and Louveaux's farmer."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import panicum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
BOUNDS = Path(__file__).parents[1] / "bounds"
NAMES = ["scen0", "scen1", "scen2"]

# For corn, sugar beets and wheat. A tonne is worth one price up to a kink, and another beyond it.
YIELDS = np.outer([0.8, 1, 1.2], [3, 20, 2.5])
PLANTING, KINK = np.array([230, 260, 150]), np.array([240, 6000, 200])
PRICES = np.array([[210, 36, 238], [150, 10, 170]])
ACRES_ALONE = np.array([[25, 375, 100], [80, 300, 120], [200 / 3, 250, 550 / 3]])
COSTS_ALONE, OPTIMUM = np.array([-59_950, -118_600, -503_000 / 3]), -108_390


def farmer(names=NAMES):
    from mpisppy.tests.examples import farmer

    return farmer.scenario_creator, names, {"num_scens": len(names)}


def proximal_acres(yields, weights, mean, rho):
    def acres(rent):
        most, least = mean - (PLANTING - PRICES * yields + weights + rent) / rho
        return np.clip(KINK / yields, least, most).clip(0, 500)

    return acres(acres(0).sum() > 500 and brentq(lambda rent: acres(rent).sum() - 500, 0, 1e5))


def textbook(rho, iterations):
    """The weights after each iteration from 0 on, and the mean distance from consensus."""
    acres, weights, distances = ACRES_ALONE, [np.zeros((3, 3))], []
    for _ in range(iterations + 1):
        mean = acres.mean(axis=0)
        weights.append(weights[-1] + rho * (acres - mean))
        distances.append(abs(acres - mean).sum() / 3)
        each = zip(YIELDS, weights[-1], strict=True)
        acres = np.array([proximal_acres(*own, mean, rho) for own in each])
    return np.array(weights[1:]), distances


def assert_follows_textbook(run, rho):
    distances = run.iterations["distance"].tolist()
    assert len(distances) > 8
    assert distances[:9] == pytest.approx(textbook(rho, 8)[1], abs=1e-3)


def test_the_weights_are_the_textbooks(tmp_path, spoke_with):
    def record(self):
        while not self.got_kill_signal():
            if self.update_Ws():
                with (tmp_path / "weights.txt").open("a") as file:
                    print(*self.localWs, file=file)
                self.send_bound(2 * OPTIMUM)

    options = {"spokes": [spoke_with(record, "OuterBoundWSpoke")], "max_iterations": 12, "gap": 0}
    assert_follows_textbook(panicum.solve_scenarios(*farmer(), method="ph", rho=1, **options), 1)
    # A window holds only the latest weights, so a slow reader may miss some.
    seen = np.loadtxt(tmp_path / "weights.txt", ndmin=2)
    errors = abs(seen[:, None] - textbook(1, 12)[0].reshape(-1, 9)).max(axis=2)
    assert errors.min(axis=1).max() < 1e-3
    assert errors[-1].argmin() >= 11


def beets_and_wheat(model):
    return [
        (id(model.DevotedAcreage["SUGAR_BEETS0"]), 3),
        (id(model.DevotedAcreage["WHEAT0"]), 0.5),
    ]


def test_a_rho_setter_sets_what_it_names_and_rho_the_rest():
    options = {"rho": 2, "rho_setter": beets_and_wheat, "max_iterations": 8, "gap": 0}
    run = panicum.solve_scenarios(*farmer(), method="ph", **options)
    assert_follows_textbook(run, np.array([2, 3, 0.5]))


@pytest.mark.parametrize(
    ("setter", "message"),
    [
        (lambda model: 1 / 0, "raised ZeroDivisionError"),
        (lambda model: None, "rho setter"),
        (lambda model: [(model.DevotedAcreage["CORN0"], 1)], r"pairs of id\(variable\) and rho"),
        (lambda model: [(id(model.QuantityPurchased["CORN0"]), 1)], "of the first stage"),
        (lambda model: [(id(model.DevotedAcreage["CORN0"]), 0)], r"gave 0 for \w+\[CORN0\]"),
        (lambda model: [(id(model.DevotedAcreage["CORN0"]), np.nan)], "a number above 0"),
        (lambda model: [(id(model.DevotedAcreage["CORN0"]), "1")], "a number above 0"),
        ("absent.py:rho", "absent.py"),
    ],
)
def test_a_bad_rho_setter_is_refused(setter, message):
    with pytest.raises(panicum.CaseError, match=message):
        panicum.solve_scenarios(*farmer(), method="ph", rho_setter=setter)


def test_a_bundle_shares_one_first_stage():
    pair = panicum.solve_scenarios(*farmer(NAMES[:2]), method="ef", gap=1e-9).upper_bound
    first_bounds = {
        1: COSTS_ALONE.mean(),
        2: (2 * pair + COSTS_ALONE[2]) / 3,
        3: OPTIMUM,
        9: OPTIMUM,
    }
    for size, bound in first_bounds.items():
        run = panicum.solve_scenarios(*farmer(), method="ph", bundle_size=size, gap=1e-4, ranks=3)
        assert run.iterations["bound"][0] == pytest.approx(bound)
        assert_converged(run, OPTIMUM)


@pytest.mark.parametrize("size", [0, 1.5, "2"])
def test_a_bundle_holds_a_whole_number_of_scenarios(size):
    with pytest.raises(panicum.CaseError, match=r"bundle size: found .*a whole number"):
        panicum.solve_scenarios(*farmer(), method="ph", bundle_size=size)


def assert_converged(run, optimum):
    assert (run.status, run.gap <= 1e-4) == ("gap_reached", True)
    slack = 1e-6 * abs(optimum)
    assert run.lower_bound - slack <= optimum <= run.upper_bound + slack


def linear_program(name):
    """The arguments of `solve_scenarios`, and the optimum."""
    from mpisppy.tests.examples import apl1p

    if name == "farmer":
        return farmer(), OPTIMUM
    if name == "apl1p":
        return (apl1p.scenario_creator, [f"scen{n}" for n in range(6)], {"num_scens": 6}), 25_036.30
    if name == "no_shortfall":
        return (runpy.run_path(str(BOUNDS / "faulty_models.py"))[name], ["low", "mid", "high"]), 120
    drawn = runpy.run_path(str(BOUNDS / "drawn_models.py"))["Drawn"](name)
    assert set(drawn.kinds) == {"real"} and len(drawn.names) > 1 and not drawn.risk
    return (drawn.scenario_creator, drawn.names), drawn.sense * drawn.least_cost()


@pytest.mark.parametrize("spokes", [None, "lagrangian"])
@pytest.mark.parametrize("name", ["farmer", "apl1p", "no_shortfall", 6, 14, 42, 58])
def test_it_converges_on_a_linear_program(name, spokes):
    problem, optimum = linear_program(name)
    run = panicum.solve_scenarios(*problem, method="ph", spokes=spokes, gap=1e-4, ranks=3)
    assert_converged(run, optimum)
