"""What docs/extending.md promises to rules."""

import re
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest

import panicum
from panicum.models.schema import DECISIONS, VARIABLES
from panicum.scenario_creators import scenario_creator

ROOT = Path(__file__).parents[2]
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "rules.py"))


def documented_row(variable):
    unit = "first stage, " + (variable.unit or "binary") if variable in DECISIONS else variable.unit
    meaning = "expression: " * variable.is_expression + variable.meaning
    return f"| `{variable.name}[{', '.join(variable.index)}]` | {unit} | {meaning} |"


@pytest.fixture(scope="module")
def section():
    page = (ROOT / "docs" / "extending.md").read_text()
    return page.partition("### Components")[2].partition("### ")[0]


def test_the_table_follows_the_schema(section):
    rows = re.findall(r"^\| `\w+\[.*", section, re.MULTILINE)
    assert rows == list(map(documented_row, DECISIONS + VARIABLES))


def test_the_model_page_names_each_variable():
    page = (ROOT / "docs" / "model.md").read_text()
    names = [v.name for v in DECISIONS + VARIABLES if not v.is_expression]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_model_has_each_component_and_takes_the_pages_rule(section, cases):
    names = {"pyo": pyo}
    exec(re.search(r"```python(.*?)```", section, re.DOTALL)[1], names)
    rule = names["no_more_than_half_stover"]
    model = scenario_creator("scen0", cases / "chain-everything", extend=rule)
    assert model.blend.body.polynomial_degree() == 1
    for name, index in re.findall(r"^\| `(\w+)(.*?)`", section, re.MULTILINE):
        assert model.component(name).dim() == len(re.findall(r"\w+", index)), name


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
