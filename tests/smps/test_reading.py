"""What the three files mean, and what is refused."""

import pickle
import shutil
from math import inf

import highspy
import numpy as np
import pytest
from scipy import sparse

from panicum import CaseError, read_smps
from panicum.data.smps.core import read_core
from panicum.scenario_creators.smps import is_smps

EVERY_FEATURE = """\
* A comment
NAME
OBJSENSE
    MAX
ROWS
 E  up
 N  gain
 E  down
 L  most
 G  least
 N  ignored
COLUMNS
    a  gain 1  up 1
    b  down 2  ignored 7
    M1 'MARKER' 'INTORG'
    c  most 1.5D+1
    d  least -1
    e  least .5
    M2 'MARKER' 'INTEND'
    f  gain -2
    g  up 1
    h  up 1
    i  up 1
    j  up 1
    k  up 1
RHS
    B  gain 4  up 1
    B  down 2  most 3
    B  least 4
RANGES
    R  up 2  down -2
    R  most -1  least 5
BOUNDS
 UP BND a 4
 LO BND a -1
 FX BND b 2
 LO BND d 2
 PL BND e
 FR BND f
 MI BND g
 BV BND h
 LI BND i -3
 UI BND j 6
 UP BND k 1e30
ENDATA
"""


def assert_read_as_by_highs(path, tmp_path):
    core, highs = read_core(path), highspy.Highs()
    highs.silent()
    highs.readModel(str(shutil.copyfile(path, tmp_path / "copy.mps")))
    lp, rows = highs.getLp(), [row for row in core.rows.values() if row.kind != "N"]
    objective, columns, matrix = core.rows[core.objective], core.columns.values(), lp.a_matrix_
    assert list(core.columns) == lp.col_names_
    assert [objective.terms.get(name, 0) for name in core.columns] == list(lp.col_cost_)
    assert (-objective.rhs, core.maximises) == (lp.offset_, lp.sense_.name == "kMaximize")
    assert [column.lower for column in columns] == lp.col_lower_
    assert [column.upper for column in columns] == lp.col_upper_
    integer = [kind.name == "kInteger" for kind in lp.integrality_] or [False] * len(columns)
    assert [column.is_integer for column in columns] == integer
    assert [row.rhs - row.reach()[0] for row in rows] == lp.row_lower_
    assert [row.rhs + row.reach()[1] for row in rows] == lp.row_upper_
    names = lp.col_names_
    theirs = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_)).todok()
    assert {(i, names[j]): a for (i, j), a in theirs.items()} == {
        (i, name): a for i, row in enumerate(rows) for name, a in row.terms.items() if a
    }


def scenarios(path, **keywords):
    outcomes = read_smps(path, **keywords).outcomes
    return outcomes.values.tolist(), pytest.approx(outcomes.probabilities.tolist())


def test_a_core_means_what_it_does_to_highs(tmp_path):
    (tmp_path / "all.cor").write_text(EVERY_FEATURE)
    assert_read_as_by_highs(tmp_path / "all.cor", tmp_path)
    assert "taken as binary: c." in read_core(tmp_path / "all.cor").notices[0]


def test_every_published_problem_is_read(published, tmp_path):
    for core in published.glob("*.cor"):
        if core.stem != "4node":  # HiGHS cannot read it
            assert_read_as_by_highs(core, tmp_path)
    for stoch in published.glob("*.sto"):
        assert len(read_smps(stoch, scenarios=2).scenario_names) == 2
    sizes = {"pgp2.cor": 576, "baa99.cor": 625, "pltexpA2_16.sto": 16, "4node.2.sto": 2}
    assert {name: len(read_smps(published / name).scenario_names) for name in sizes} == sizes


def test_a_negative_upper_bound_alone_lifts_the_lower(bakery):
    problem = read_smps(bakery(("BAKE.1    90", "BAKE.1    -9")))
    assert problem.program.core.columns["BAKE.1"].lower == -inf
    assert "no lower one: BAKE.1" in problem.notices[0]


@pytest.mark.parametrize(
    "edits",
    [
        [("\n", "\r\n"), ("NAME", "\ufeffNAME")],
        [("  ", "\t")],
        [("\n    ", "\n"), ("\n ", "\n")],
        [("ROWS\n", "* Für später\n\nrows\n")],
        [("    RHS       OVEN", "              OVEN"), (" UP BND", " UP    ")],
        [("LATER     0.", "0.")],
        [("BAKE.1    OVEN     ", "BAKE.1    COST     ")],
        [("INDEP         DISCRETE", "INDEP  DISCRETE  REPLACE")],
    ],
)
def test_the_layout_does_not_matter(bakery, edits):
    plain, other = read_smps(bakery()).program, read_smps(path := bakery(*edits)).program
    assert (other.core.rows, other.core.columns) == (plain.core.rows, plain.core.columns)
    assert other.periods == plain.periods
    assert scenarios(path) == ([[10], [20], [30]], [0.3, 0.5, 0.2])


def test_in_the_fixed_layout_a_name_may_hold_spaces(bakery):
    path = bakery(("BAKE.1", "BAKE 1"), ("DEMAND", "TO BUY"))
    assert read_smps(path).program.core.rows["OVEN"].terms == {"BAKE 1": 1}
    assert scenarios(path)[0] == [[10], [20], [30]]


def test_an_explicit_time_file_may_list_the_stages_in_any_order(bakery):
    rows = "ROWS\n STOCK LATER\n OVEN TODAY\n DEMAND LATER\n"
    time = (
        f"TIME\nPERIODS EXPLICIT\n TODAY\n LATER\n{rows}COLUMNS\n SELL LATER\n BAKE.1 TODAY\nENDATA"
    )
    assert read_smps(bakery(tim=time)).program.periods == read_smps(bakery()).program.periods
    with pytest.raises(CaseError, match="no period for SELL"):
        read_smps(bakery((" SELL LATER\n", ""), tim=time))


def test_independent_entries_and_blocks_combine(bakery):
    stoch = """INDEP DISCRETE
 UP BND SELL 5 LATER 0.25
 UP BND SELL 6 0.75
BLOCKS DISCRETE
 BL market LATER 0.4
  RHS DEMAND 10
  SELL COST -2 STOCK 2
 BL market LATER 0.6
  SELL COST -4"""
    values = [[5, 10, -2, 2], [5, 10, -4, 2], [6, 10, -2, 2], [6, 10, -4, 2]]
    assert scenarios(bakery(stoch=stoch)) == (values, [0.1, 0.15, 0.3, 0.45])


def test_a_scenario_starts_from_its_parent_or_the_core(bakery):
    stoch = """SCENARIOS DISCRETE
 SC low ROOT 0.5 LATER
  RHS DEMAND 10
 SC low-dear low 0.3 LATER
  SELL COST -4
 SC usual 'ROOT' 0.2 TODAY"""
    assert scenarios(bakery(stoch=stoch)) == ([[10, -3], [10, -4], [25, -3]], [0.5, 0.3, 0.2])


def test_a_sample_follows_the_probabilities_and_the_seed(bakery):
    problem = read_smps(bakery(), scenarios=10_000, seed=3)
    demands = problem.outcomes.values.ravel()
    assert [np.mean(demands == d) for d in (10, 20, 30)] == pytest.approx([0.3, 0.5, 0.2], abs=0.02)
    assert set(problem.outcomes.probabilities) == {1e-4}
    again = pickle.loads(pickle.dumps(problem.sample(1, 0)))
    assert again.sample(50, 3).outcomes.values.ravel().tolist() == demands[:50].tolist()
    assert again.sample(50, 4).outcomes.values.ravel().tolist() != demands[:50].tolist()


@pytest.mark.parametrize("keywords", [{"scenarios": 0}, {"scenarios": 2.5}, {"seed": -1}])
def test_a_sample_needs_whole_numbers(bakery, keywords):
    with pytest.raises(CaseError, match="expected a whole number"):
        read_smps(bakery(), **{"scenarios": 3} | keywords)


def test_too_many_scenarios_are_refused_but_can_be_sampled(bakery):
    blocks = "".join(f" BL b{i} LATER 0.5\n" * 2 for i in range(2000))
    with pytest.raises(CaseError, match=r"about 1e\+602 scenarios, and the limit is 100,000"):
        read_smps(path := bakery(stoch=f"BLOCKS DISCRETE\n{blocks}"))
    assert read_smps(path, scenarios=2).scenario_names == ["scen0", "scen1"]


@pytest.mark.parametrize(
    ("last", "is_rescaled"), [("0.201", False), ("0.202", True), ("0.18", True)]
)
def test_probabilities_far_from_one_are_rescaled_with_a_notice(bakery, last, is_rescaled):
    notices = read_smps(bakery(("0.2", last))).notices
    assert ["rescaled" in notice for notice in notices] == [True] * is_rescaled


INDEP = "INDEP         DISCRETE"
LAST = "RHS       DEMAND    30"


@pytest.mark.parametrize(
    ("old", "new", "where", "words"),
    [
        ("BOUNDS", "QUADOBJ", "cor, line 14", "solves linear models"),
        ("BOUNDS", "SOS", "cor, line 14", "binary variables"),
        ("BOUNDS", "OBJSENSE UP\nBOUNDS", "cor, line 14", "MIN or MAX"),
        (" UP BND", " SC BND", "cor, line 15", "semi-continuous"),
        ("BAKE.1    90", "BAKE.1    -1e30", "cor, line 15", "size is below"),
        (" L  STOCK", " X  STOCK", "cor, line 5", "N, L, G or E"),
        (" L  STOCK", " L  OVEN", "cor, line 5", "declared twice"),
        ("STOCK     -1", "STOK      -1", "cor, line 9", "Did you mean STOCK?"),
        ("STOCK     -1", "STOCK     -1,5", "cor, line 9", "expected a number"),
        ("STOCK     -1", "STOCK     nan", "cor, line 9", "expected a number"),
        ("STOCK     -1", "STOCK", "cor, line 9", "pairs of a row and a number"),
        ("STOCK     -1", "OVEN      -1", "cor, line 9", "given twice"),
        ("BOUNDS", " OTHER STOCK 1\nBOUNDS", "cor, line 14", "Only one set of RHS"),
        ("BOUNDS", " RHS OVEN 1\nBOUNDS", "cor, line 14", "two different values"),
        ("90\nENDATA", "9", "cor", "cut short"),
        ("LATER\n", "LATER\n SELL DEMAND LAST\n", "tim, line 5", "LAST is a third stage"),
        ("    SELL      STOCK                    LATER\n", "", "tim", "two lines"),
        ("SELL      STOCK ", "SELL      DEMAND", "tim, line 4", "row STOCK in the first stage"),
        ("SELL      STOCK ", "BAKE.1    STOCK ", "tim, line 4", "nothing to decide"),
        (INDEP, "INDEP NORMAL", "sto, line 2", "expected DISCRETE"),
        (INDEP, "BLOCKS LINTR", "sto, line 2", "expected DISCRETE"),
        (INDEP, "INDEP DISCRETE ADD", "sto, line 2", "expected REPLACE"),
        (INDEP, "CHANCE", "sto, line 2", "Chance constraints"),
        (INDEP, "BLOCKS DISCRETE", "sto, line 3", "expected BL"),
        (INDEP, "SCENARIOS\n SC a b 1 LATER", "sto, line 3", "an earlier scenario"),
        (INDEP, f"BLOCKS\n BL b LATER 1\n RHS DEMAND 1\n{INDEP}", "sto, line 6", "already random"),
        ("0.2", "0.23", "sto, line 3", "add up to 1.03"),
        ("0.2", "-0.2", "sto, line 5", "a probability"),
        ("LATER     0.2", "LAST      0.2", "sto, line 5", "the period LATER"),
        (LAST, "SEL       DEMAND    30", "sto, line 5", "Did you mean SELL?"),
        (LAST, "RHS       OVEN      30", "sto, line 5", "in the first stage"),
        (LAST, "UP BND BAKE.1 30", "sto, line 5", "in the first stage"),
    ],
)
def test_a_fault_is_named_by_file_and_line(bakery, old, new, where, words):
    with pytest.raises(CaseError) as caught:
        read_smps(bakery((old, new)))
    assert f"bakery.{where}:" in str(caught.value)
    assert words in str(caught.value)


def test_the_other_files_are_found_beside_the_one_named(bakery, tmp_path):
    core = bakery().rename(tmp_path / "bakery.CORE")
    assert is_smps(core) and is_smps("absent.sto")
    assert not any(map(is_smps, ["example", "model.py", tmp_path, None]))
    stoch = (tmp_path / "bakery.sto").rename(tmp_path / "bakery_3.stoch")
    assert read_smps(core).files == (core, tmp_path / "bakery.tim", stoch)
    shutil.copy(stoch, tmp_path / "bakery.1.sto")
    with pytest.raises(CaseError, match=r"Name one of them: bakery\.1\.sto, bakery_3\.stoch"):
        read_smps(core)
    assert read_smps(stoch).name == "bakery_3"
    (tmp_path / "bakery.tim").unlink()
    with pytest.raises(CaseError, match="no time file"):
        read_smps(stoch)
    with pytest.raises(CaseError, match="does not exist"):
        read_smps(tmp_path / "bakery.cor")
