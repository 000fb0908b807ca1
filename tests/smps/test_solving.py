"""The models of an SMPS problem, against optima worked out by hand or published."""

import numpy as np
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.source import Source

pytestmark = pytest.mark.usefixtures("one_pool")


def either(entry, first, second):
    return f"INDEP DISCRETE\n {entry} {first} 0.5\n {entry} {second} 0.5"


# Unless it is random, the demand is 25.
WORKED = {
    "demand": ([], None, 20, -31),
    "as written": ([("0.2", "0.2005")], None, 20, 20 - 3 * (3 + 0.7005 * 20)),
    "rescaled": ([("0.2", "0.21")], None, 20, 20 - 3 * (3 + 0.71 * 20) / 1.01),
    "profit": (
        [("ROWS", "OBJSENSE MAX\nROWS"), ("T      1", "T     -1"), ("-3 ", " 3 ")], None, 20, 31
    ),
    "constant": ([], either("RHS COST", -4, -8), 25, 25 - 75 + 6),
    "price": ([], either("SELL COST", -5, 1), 25, 25 - 2.5 * 25),
    "first cost": ([], either("BAKE.1 COST", 1, 2), 25, 1.5 * 25 - 75),
    "yield": ([], either("BAKE.1 STOCK", -0.5, -1), 25, 25 - 1.5 * (12.5 + 25)),
    "no yield": ([], either("BAKE.1 STOCK", 0, -1), 25, 25 - 1.5 * 25),
    "sign": ([], either("SELL STOCK", 1, -1), 25, 25 - 75),
    "upper bound": ([], either("UP BND SELL", 4, 8), 8, 8 - 1.5 * (4 + 8)),
    "lifted bound": ([], either("UP BND SELL", 4, 1e30), 25, 25 - 1.5 * (4 + 25)),
    "lower bound": ([("-3 ", " 3 ")], either("LO BND SELL", 4, 8), 8, 8 + 1.5 * (4 + 8)),
    "range": ([("BOUNDS", "RANGES\n R DEMAND 5\nBOUNDS")], None, 25, 25 - 3 * (3 + 10 + 5)),
}  # fmt: skip


def arguments(problem):
    return problem.scenario_creator, problem.scenario_names, problem.scenario_creator_kwargs


@pytest.fixture(params=WORKED)
def worked(request, bakery):
    edits, stoch, loaves, optimum = WORKED[request.param]
    return bakery(*edits, stoch=stoch), loaves, pytest.approx(optimum)


def test_the_optimum_and_the_names(worked):
    path, loaves, optimum = worked
    result = panicum.solve_scenarios(*arguments(panicum.read_smps(path)), gap=1e-8, ranks=3)
    assert (result.lower_bound, result.upper_bound) == (optimum, optimum)
    assert result.first_stage == {"BAKE.1": pytest.approx(loaves)}


def test_an_export_has_the_same_optimum(worked, tmp_path, by_highs, by_scip):
    path, _, optimum = worked
    files = panicum.export(path, tmp_path / "out")
    assert by_scip(files) == optimum
    assert by_highs(*panicum.export(files[0], tmp_path / "out", extensive=True)) == optimum


def test_the_form_gives_the_matrices_of_the_creator(worked):
    creator, names, keywords = arguments(panicum.read_smps(worked[0]))
    quick, plain = (
        compile_in_full(Source(each, names[::-1], keywords)).problem
        for each in (creator, lambda name, **keywords: creator(name, **keywords))
    )
    assert quick.risk.probabilities == pytest.approx(plain.risk.probabilities)

    def in_own_units(problem, index):
        template = problem.templates[index]
        program, rows = template.program(problem.parameters[index]), template.units.rows
        columns, limits = template.column_unit, np.array([program.row_lower, program.row_upper])
        yield program.matrix.toarray() * rows[:, None] / columns
        yield from (program.cost / columns, program.offset, limits * rows)
        yield from (program.lower * columns, program.upper * columns)

    for index in range(len(names)):
        for ours, theirs in zip(
            in_own_units(quick, index), in_own_units(plain, index), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_a_large_sample_is_compiled_once(published):
    problem = panicum.read_smps(published / "storm.cor", scenarios=5000)
    templates = compile_in_full(Source(*arguments(problem))).problem.templates
    assert (len(templates), len(set(templates))) == (5000, 1)


@pytest.mark.parametrize(
    ("name", "optimum"), [("lands2.cor", 227.60375), ("pltexpA2_16.sto", -9.663308)]
)
def test_published_optima(published, name, optimum):
    problem = panicum.read_smps(published / name)
    result = panicum.solve_scenarios(*arguments(problem), method="ef", gap=1e-8)
    assert result.upper_bound == pytest.approx(optimum, rel=1e-7)
