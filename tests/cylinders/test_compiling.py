"""What the compiler reads from a model, and that our creator's quick form equals calling it."""

from functools import wraps

import numpy as np
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.program import HELD, LAZY, LINKS_DESIGN, LINKS_RECOURSE
from panicum.cylinders.source import Source
from panicum.results.files.checkpoint import read_checkpoint, restored, saveable
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance


def instance_of(folder):
    case = panicum.load_case(folder)
    return Instance(case, draw_scenarios(case))


def unscaled(problem, index):
    template = problem.templates[index]
    program, rows, columns = (
        template.program(problem.parameters[index]),
        template.units.rows,
        template.column_unit,
    )
    return [
        program.matrix.toarray() * rows[:, None] / columns,
        *(program.row_lower * rows, program.row_upper * rows),
        *(program.lower * columns, program.upper * columns),
        *(program.cost / columns, program.offset, program.integer),
    ]


@pytest.mark.parametrize("name", ["chain-paper", "chain-risk", "chain-everything"])
def test_the_form_equals_calling_the_creator(cases, name):
    creator, names, keywords = instance_of(cases / name).arguments()
    called = wraps(creator)(lambda *arguments, **more: creator(*arguments, **more))
    quick, slow = (compile_in_full(Source(c, names, keywords)).problem for c in (creator, called))
    assert (len(set(map(id, quick.templates))), len(set(map(id, slow.templates)))) == (
        1,
        len(names),
    )
    assert quick.nonant_names() == slow.nonant_names()
    np.testing.assert_allclose(quick.risk.probabilities, slow.risk.probabilities)
    for index in range(len(names)):
        for one, other in zip(unscaled(quick, index), unscaled(slow, index), strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-12)


def test_linking_rows_and_the_class_to_count_are_read_from_the_matrix(cases):
    problem = compile_in_full(instance_of(cases / "chain-paper").source()).problem
    template, roles = problem.templates[0], {}
    for row, role in enumerate(problem.program(0).row_role):
        roles.setdefault(
            template.describe_row(row).split()[-1].removeprefix("panicum_"), set()
        ).add(role)
    assert roles["train_load"] == roles["haul_needs_depot"] == {LINKS_RECOURSE}
    assert roles["depot_capacity"] == roles["biorefinery_capacity"] == {HELD}
    assert (roles["train_needs_site"], roles["depot_output"]) == ({LINKS_DESIGN}, {LAZY})
    assert set(problem.counted[0]) == set(template.columns_of["open_biorefinery"])


def test_the_cuts_of_the_first_release_are_restored_whole(cases):
    folder = cases.parent / "format1"
    instance, saved = instance_of(folder / "case"), read_checkpoint(folder / "checkpoint")
    problem, names = compile_in_full(instance.source()).problem, instance.scenarios.names
    state = restored(saved.arrays, problem, names)
    assert set(state) == {name for name in saved.arrays if not name.endswith("layout")}
    again = restored(saveable(state, problem, names), problem, names)
    assert all(np.array_equal(again[name], state[name]) for name in state)


def test_a_sum_that_is_nested_thousands_deep_is_read():
    import pyomo.environ as pyo

    from panicum.cylinders.matrix.affine import AffineVector

    model, total = pyo.ConcreteModel(), 1
    model.price = pyo.Param(mutable=True, initialize=0)
    for _ in range(3_000):
        total = 2 * model.price - total
    vector = AffineVector([3 * (total + model.price)], {id(model.price): 0})
    assert vector.at(np.array([5.0])) == [3 * (1 + 5)]
