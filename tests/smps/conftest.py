import highspy
import pytest

# Bake loaves at 1 each, and sell them at 3 up to a demand of 10, 20 or 30. The best is to bake 20,
# for a cost of 20 - 3 * (0.3 * 10 + 0.7 * 20) = -31.
BAKERY = {
    "cor": """\
NAME          bakery
ROWS
 N  COST
 L  OVEN
 L  STOCK
 L  DEMAND
COLUMNS
    BAKE.1    COST      1              OVEN      1
    BAKE.1    STOCK     -1
    SELL      COST      -3             STOCK     1
    SELL      DEMAND    1
RHS
    RHS       OVEN      100            DEMAND    25
BOUNDS
 UP BND       BAKE.1    90
ENDATA
""",
    "tim": """\
TIME          bakery
PERIODS       IMPLICIT
    BAKE.1    OVEN                     TODAY
    SELL      STOCK                    LATER
ENDATA
""",
    "sto": """\
STOCH         bakery
INDEP         DISCRETE
    RHS       DEMAND    10             LATER     0.3
    RHS       DEMAND    20             LATER     0.5
    RHS       DEMAND    30             LATER     0.2
ENDATA
""",
}


@pytest.fixture
def bakery(tmp_path):
    """Writes the files, with the sections `stoch` if given, and each pair of old and new text."""

    def write(*edits, stoch=None, **whole):
        texts = BAKERY | whole | ({"sto": f"STOCH\n{stoch}\nENDATA\n"} if stoch else {})
        for old, new in edits:
            assert any(old in text for text in texts.values()), old
            texts = {suffix: text.replace(old, new) for suffix, text in texts.items()}
        for suffix, text in texts.items():
            (tmp_path / f"bakery.{suffix}").write_text(text, "utf-8")
        return tmp_path / "bakery.cor"

    return write


@pytest.fixture
def published(shared):
    return shared / "public" / "smps"


@pytest.fixture
def by_highs():
    def optimum(path):
        highs = highspy.Highs()
        highs.silent()
        assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
        highs.setOptionValue("mip_rel_gap", 1e-9)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getInfo().objective_function_value

    return optimum


@pytest.fixture
def by_scip():
    pyscipopt = pytest.importorskip("pyscipopt")

    def optimum(paths):
        model = pyscipopt.Model()
        model.hideOutput()
        for path in paths:
            model.readProblem(str(path))
        model.optimize()
        assert model.getStatus() == "optimal"
        return model.getObjVal()

    return optimum
