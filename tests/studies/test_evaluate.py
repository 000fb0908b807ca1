import pytest

import panicum


@pytest.mark.slow
def test_prices_a_design_typed_by_hand(chain, harvests, exact, tmp_path):
    typed = {
        "depots": ["yard"],
        "biorefineries": [{"id": "large", "technology": "fire"}],
        "trains": [{"depot": "yard", "biorefinery": "large"}],
    }
    result = panicum.evaluate(chain, {"design": typed}, creator=harvests(60, 300, 450), ranks=1)
    assert list(result.scenario_costs["total_usd"]) == pytest.approx([109_000, 85_000, 85_000])
    assert list(result.scenario_costs["bought_ethanol_l"]) == pytest.approx([94e3, 70e3, 70e3])
    assert result.upper_bound_usd == pytest.approx(93_000)
    assert result.biorefineries["mean_use"].item() == pytest.approx(220 / 300)
    assert result.lower_bound_usd is None


def test_an_unknown_site_is_named(chain, building):
    with pytest.raises(panicum.CaseError, match="huge"):
        panicum.evaluate(chain, building("huge"), ranks=1)


def test_a_design_that_breaks_a_rule_is_refused(chain, building):
    def no_large(model, case, scenario):
        model.open_biorefinery["large", "fire"].setub(0)

    with pytest.raises(panicum.SolveError, match="breaks a rule"):
        panicum.evaluate(chain, building("large"), extend=no_large, ranks=1)


def test_a_design_that_leaves_out_a_forced_site_is_told_which(cases):
    with pytest.raises(panicum.SolveError, match="has status open"):
        panicum.evaluate(cases / "extended-status", panicum.Design(), ranks=1)


def test_a_misspelt_keyword_is_not_ignored(chain, building):
    with pytest.raises(TypeError, match="senarios"):
        panicum.evaluate(chain, building("small"), senarios=5)
