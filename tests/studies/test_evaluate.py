import pytest

import panicum


@pytest.mark.slow
def test_evaluates_a_typed_design(chain, harvests):
    typed = {
        "depots": ["yard"],
        "biorefineries": [{"id": "large", "technology": "fire"}],
        "trains": [{"depot": "yard", "biorefinery": "large"}],
    }
    result = panicum.evaluate(chain, {"design": typed}, creator=harvests(60, 300, 450), ranks=1)
    assert list(result.scenario_costs["total_usd"]) == pytest.approx([109_000, 85_000, 85_000])
    assert list(result.shortfalls.query("product == 'ethanol'")["amount"]) == pytest.approx(
        [94e3, 70e3, 70e3]
    )
    assert result.upper_bound_usd == pytest.approx(93_000)
    assert result.biorefineries["mean_use"].item() == pytest.approx(220 / 300)
    assert result.lower_bound_usd is None


def test_an_unknown_site_is_named(chain, building):
    with pytest.raises(panicum.CaseError, match="huge"):
        panicum.evaluate(chain, building("huge"), ranks=1)


def test_a_design_that_breaks_a_rule_is_refused(chain, building):
    def no_large(model, case, scenario):
        model.open_biorefinery["large", "fire"].setub(0)

    with pytest.raises(panicum.SolveError, match="rule"):
        panicum.evaluate(chain, building("large"), extend=no_large, ranks=1)


def test_a_design_that_leaves_out_a_forced_site_is_told_which(cases):
    with pytest.raises(panicum.SolveError, match="the case has it open"):
        panicum.evaluate(cases / "extended-status", panicum.Design(), ranks=1)


def test_a_misspelt_keyword_is_not_ignored(chain, building):
    with pytest.raises(TypeError, match="senarios"):
        panicum.evaluate(chain, building("small"), senarios=5)


def test_a_size_is_evaluated_as_the_size_it_is(mill, works, harvests):
    options = {"creator": harvests(50, 300), "scenarios": 2, "ranks": 1}
    costs = panicum.evaluate(mill(), works("large"), **options).scenario_costs["total_usd"]
    assert list(costs) == pytest.approx([10_000, -15_000])


@pytest.mark.parametrize(
    ("key", "value"), [("limits.budget_usd", 5000), ("limits.min_processed_share", 0.5)]
)
def test_a_design_that_breaks_a_limit_or_a_floor_is_told_which(key, value, mill, works):
    design = works("large") if "budget" in key else panicum.Design()
    with pytest.raises(panicum.SolveError, match=key.removeprefix("limits.")):
        panicum.evaluate(mill({key: value}), design, ranks=1)
