import os
import random
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils
from pyomo.repn import generate_standard_repn

import panicum
from panicum.cylinders import compiling
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.forks import can_fork
from panicum.cylinders.matrix.plain_terms import bounds_and_kinds, plain_terms
from panicum.cylinders.matrix.unscaled import as_written, fingerprint
from panicum.cylinders.source import Source

NAMES = [f"s{number}" for number in range(40)]


def model_of(demand, price=3.0, share=1.0):
    m = pyo.ConcreteModel()
    m.order, m.sold = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.stock = pyo.Constraint(expr=m.sold <= share * m.order)
    m.demand = pyo.Constraint(expr=m.sold <= demand)
    m.cost = pyo.Objective(expr=m.order - price * m.sold + demand)
    sputils.attach_root_node(m, 0, [m.order])
    return m


def number_of(name):
    return int(name[1:])


def demands_of(problem):
    return [
        as_written(*each).row_upper[1]
        for each in zip(problem.templates, problem.parameters, strict=True)
    ]


def test_scenarios_that_differ_only_in_numbers_share_a_template():
    def creator(name):
        return model_of(1 + (k := number_of(name)), 3 + k / 8, 1 - k / 64)

    problem = compile_in_full(Source(creator, NAMES)).problem
    assert len(set(map(id, problem.templates))) == 1
    for k in range(len(NAMES)):
        program = as_written(problem.templates[k], problem.parameters[k])
        assert program.matrix.toarray().tolist() == [[k / 64 - 1, 1], [0, 1]]
        assert [*program.row_upper, *program.cost, program.offset] == [
            0,
            1 + k,
            1,
            -3 - k / 8,
            1 + k,
        ]


@pytest.mark.parametrize("odd", [{"demand": 1e-9}, {"demand": 10, "share": 0}])
def test_a_scenario_of_another_size_or_shape_keeps_them_apart(odd):
    source = Source(lambda name: model_of(**odd) if name == "s20" else model_of(10), NAMES)
    assert len(set(map(id, compile_in_full(source).problem.templates))) == len(NAMES)


@pytest.mark.parametrize("method", ["lshaped", "stock-ph"])
def test_a_shared_template_has_the_newsvendors_optimum(one_pool, method):
    # Demand is 1 to 40. An order of 27 is the first that a third of the demands do not exceed.
    best = 27 + np.mean([demand - 3 * min(demand, 27) for demand in range(1, 41)])
    limit = {"max_iterations": 2} if method == "stock-ph" else {}
    found = panicum.solve_scenarios(
        lambda name: model_of(1 + number_of(name)), NAMES, method=method, gap=0, ranks=3, **limit
    )
    assert found.lower_bound - 1e-7 <= best <= found.upper_bound + 1e-7
    assert limit or found.upper_bound == pytest.approx(best)


@pytest.fixture
def forking(monkeypatch, tmp_path):
    """Compiles with one fork. After its first models, the caller waits for that to end."""
    if not can_fork():
        pytest.skip("this system does not fork")
    monkeypatch.setattr(compiling, "_WORTH_A_FORK_SECONDS", 1e-12)
    monkeypatch.setattr(compiling, "default_ranks", lambda *_: 2)
    forks, real_fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(real_fork()) or forks[-1])

    def compile_with(creator, **more):
        called = []

        def watched(name):
            called.append(name)
            flags = os.WEXITED | os.WNOWAIT | os.WNOHANG
            while (
                forks and forks[-1] and name == "s8" and not os.waitid(os.P_PID, forks[-1], flags)
            ):
                time.sleep(0.01)
            return creator(name)

        forks.clear()
        return compile_in_full(Source(watched, NAMES[:24], **more)).problem, called

    return compile_with


def test_a_fork_shares_the_work_and_changes_nothing(forking, monkeypatch):
    monkeypatch.setattr(compiling, "sample_size", lambda *_: 3)

    def creator(name):
        return model_of(random.Random(name).random())

    (shared, some), (alone, every) = forking(creator), forking(creator, in_one_process=True)
    assert (some, every) == ([*NAMES[:9], "s12", "s23"], NAMES[:24])
    assert demands_of(shared) == [random.Random(name).random() for name in NAMES[:24]]
    assert fingerprint(shared) == fingerprint(alone)
    assert all(each.keys_of == shared.templates[0].keys_of for each in shared.templates)


def test_a_creator_that_draws_in_turn_is_left_to_the_caller(forking, monkeypatch):
    monkeypatch.setattr(compiling, "sample_size", lambda *_: 3)
    stream = np.random.default_rng(0)
    problem, called = forking(lambda _: model_of(stream.random()))
    assert called == NAMES[:24]
    assert demands_of(problem) == np.random.default_rng(0).random(24).tolist()


def test_an_error_that_a_fork_meets_is_the_callers_to_tell(forking):
    with pytest.raises(panicum.CaseError, match=r"Scenario s20: .*ZeroDivisionError"):
        forking(lambda name: model_of(1 / (number_of(name) - 20) ** 2))


def test_the_quick_reading_agrees_with_pyomos():
    m = pyo.ConcreteModel()
    m.x, m.fixed = pyo.Var(range(3), bounds=(-1, None)), pyo.Var(initialize=2)
    m.fixed.fix()
    m.p, m.named = pyo.Param(mutable=True, initialize=4), pyo.Expression(expr=2 * m.x[2] - 1)
    m.whole = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(-5, m.p))
    x, y, _ = m.x.values()
    for plain in (x, 3 * (x - 2 * y + 1) - m.named, -(x + 0 * y) + np.float64(2) * m.named):
        (entries, variables, constant), repn = plain_terms(plain), generate_standard_repn(plain)
        expected = dict(zip(map(id, repn.linear_vars), repn.linear_coefs, strict=True))
        assert dict(zip(map(id, variables), entries, strict=True)) == expected
        assert constant == repn.constant
    assert not any(map(plain_terms, (x * y, x + y - x, x + m.fixed, m.p * x, abs(x))))
    bounds, is_whole = bounds_and_kinds([x, m.fixed, m.whole])
    np.testing.assert_equal(bounds, [[-1, np.nan], [2, 2], [0, 4]])
    assert is_whole.tolist() == [False, False, True]
