"""Models and options that cannot be solved are refused by name, before any rank starts."""

import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders.ranks import pool

NAMES = ["dry", "wet"]


@pytest.fixture(autouse=True)
def no_ranks(monkeypatch):
    monkeypatch.setattr(pool, "StartedRanks", lambda _: pytest.fail("ranks were started"))


def node(name, model, *variables):
    from mpisppy.scenario_tree import ScenarioNode

    return ScenarioNode(name, 1.0, 1 + name.count("_"), 0, list(variables), model)


def plain(name):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var([1, 2], domain=pyo.Binary), pyo.Var(["a", "b"], bounds=(0, 5))
    m.link = pyo.Constraint([1, 2], rule=lambda m, i: m.y["a"] <= 5 * m.x[i])
    m.cost = pyo.Objective(expr=m.x[1] + m.x[2] - m.y["a"] - m.y["b"])
    m._mpisppy_node_list = [node("ROOT", m, m.x)]
    return m


def sos(m):
    m.either = pyo.SOSConstraint(var=m.y, sos=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: m.link[2].set_value(m.y["a"] * m.x[2] <= 1),
            r"nonlinear .* constraint link\[2\]",
        ),
        (lambda m: m.cost.set_value(m.y["b"] ** 2), r"nonlinear term in y\[b\], in the objective"),
        (lambda m: m._mpisppy_node_list.append(node("ROOT_0", m, m.y)), r"third stage.*y\[a\]"),
        (sos, "either is a SOSConstraint"),
        (lambda m: delattr(m, "_mpisppy_node_list"), "no root node"),
        (lambda m: m._mpisppy_node_list[0].nonant_vardata_list.reverse(), r"lists x\[2\] where"),
        (lambda m: m._mpisppy_node_list[0].nonant_vardata_list.pop(), "has 1 variables"),
        (lambda m: setattr(m.x[2], "domain", pyo.UnitInterval), r"x\[2\] is integer in some"),
        (lambda m: m.cost.set_sense(pyo.maximize), "the other sense"),
        (lambda m: m.cost.deactivate(), "0 active objectives"),
        (lambda m: setattr(m, "_mpisppy_probability", 0.2), "a sum of 0.7; expected 1"),
        (lambda m: setattr(m, "_mpisppy_probability", "half"), "found 'half'"),
        (lambda m: m.y["b"].fix(None), r"y\[b\] is fixed without a value"),
        (lambda m: m.y["b"].fix(6), r"y\[b\] is fixed beyond its own bounds"),
        (lambda m: setattr(m._mpisppy_node_list[0], "cond_prob", 0.5), "cond_prob: found 0.5"),
        (lambda m: setattr(m._mpisppy_node_list[0], "name", "TOP"), "name: found 'TOP'"),
        (lambda m: setattr(m, "sosno", pyo.Suffix()), "sosno states SOS constraints"),
        (lambda m: 1 / 0, r"creator raised ZeroDivisionError.*test_refusals.py, line"),
    ],
)
def test_a_model_is_refused(change, message):
    def creator(name):
        model = plain(name)
        if name == "wet":
            change(model)
        return model

    with pytest.raises(panicum.CaseError, match=message):
        panicum.solve_scenarios(creator, NAMES)


def test_a_hint_that_names_nothing_is_refused():
    def creator(name):
        model = plain(name)
        model.panicum_hints = panicum.Hints(panicum.Links("arc", "x", "x", {}))
        return model

    with pytest.raises(panicum.CaseError, match="arc is no first-stage variable"):
        panicum.solve_scenarios(creator, NAMES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "stock-lshaped", "spokes": "stock-lagrangian"}, "sends no weights"),
        ({"spokes": ["xhat", "stock-subgradient"], "cvar_weight": 0.5}, "subgradient .* CVaR"),
        ({"method": "stock-ph", "cvar_weight": 0.5}, "stock-ph cannot run with CVaR"),
        ({"spokes": "lagrangain"}, "Did you mean lagrangian"),
        ({"spokes": "xhat,none"}, "none alone"),
        ({"spokes": "xhat, XHAT"}, "xhat twice"),
        ({"spokes": "absent.py:spoke"}, "there is no file"),
        ({"hub_extension": "a:B"}, "needs the method ph or stock-ph"),
        ({"rho": 0}, "rho: found 0"),
        ({"max_iterations": 2.5}, "max iterations: found 2.5"),
        ({"spokes": "lagrangian,xhat,stock-subgradient", "ranks": 3}, "at least 4 ranks"),
        ({"cvar_level": 1}, "cvar_level: found 1"),
    ],
)
def test_an_option_is_refused(options, message):
    with pytest.raises(panicum.CaseError, match=message):
        panicum.solve_scenarios(plain, NAMES, **options)


@pytest.mark.parametrize("names", [[], "dry", ["dry", "dry"], 2])
def test_names_are_refused(names):
    with pytest.raises(panicum.CaseError, match="scenario names: found"):
        panicum.solve_scenarios(plain, names)
