"""What docs/model.md and docs/extending.md promise to rules."""

import re
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest

import panicum
from panicum.models.schema import DECISIONS, VARIABLES
from panicum.scenario_creators import scenario_creator

ROOT = Path(__file__).parents[2]
MODEL_PAGE = (ROOT / "docs" / "model.md").read_text()
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "rules.py"))


def test_the_model_page_has_each_variable_with_its_index():
    shown = {f"`{v.name}[{', '.join(v.index)}]`" for v in DECISIONS + VARIABLES}
    assert [each for each in shown if each not in MODEL_PAGE] == []


def test_the_pages_have_the_models_names_and_their_rule_applies(cases):
    rules = (ROOT / "docs" / "extending.md").read_text().partition("## A rule")[2]
    names = {}
    exec(re.search(r"```python(.*?)```", rules, re.DOTALL)[1], names)
    rule = names["no_more_than_half_stover"]
    model = scenario_creator("scen0", cases / "chain-everything", extend=rule)
    assert model.blend.body.polynomial_degree() == 1
    for name, index in re.findall(r"`(\w+)\[(.*?)\]`", MODEL_PAGE):
        assert model.component(name).dim() == len(index.split(",")), name
    constraints = {each.name for each in model.component_objects(pyo.Constraint)}
    assert [name for name in constraints if f"`{name}`" not in MODEL_PAGE] == ["blend"]


def relaxed_cost_usd(case, *rules):
    model = scenario_creator("scen0", case, extend=rules, tighten=False)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.cost_usd)


@pytest.mark.parametrize(
    ("rule", "name", "setting"),
    [
        ("leave_a_fifth", "chain-paper", {"supply.*.dry_supply_t": "-20%"}),
        ("carbon_tax", "chain-carbon", {"emissions.carbon_price_usd_per_t": 50}),
    ],
)
def test_an_example_rule_costs_what_the_same_change_to_the_case_does(cases, rule, name, setting):
    case = panicum.load_case(cases / name, {"emissions.carbon_price_usd_per_t": 0})
    ruled_usd = relaxed_cost_usd(case, EXAMPLE[rule])
    assert ruled_usd == pytest.approx(relaxed_cost_usd(case.with_settings(setting)), rel=1e-8)
    assert ruled_usd != pytest.approx(relaxed_cost_usd(case), rel=1e-4)
