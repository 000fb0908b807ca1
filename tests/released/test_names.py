"""The public names and their arguments. The other files call each of them."""

import inspect
from importlib import import_module
from operator import attrgetter

import pytest

import panicum

REQUIRED = inspect.Parameter.empty
NAMES = [
    *("Case", "CaseError", "Design", "Result", "Scenario", "SolveError", "compare", "confidence"),
    *("evaluate", "load_case", "load_result", "reproduce", "solve", "sweep", "value", "verify"),
]
WRITING = {"out": None, "overwrite": False}
# The default of `gap` was 0.001. That gap still applies, now together with a saving gap.
SOLVING = {
    **{"method": None, "gap": None, "time_limit": 600, "ranks": None, "solver": "highs"},
    **{"tighten": True, "creator": None, "scenarios": None, "seed": None, "extend": ()},
    **{"start": (), "resume": False, "progress": None},
}
# The arguments that may be given by position, and those that are keywords only, with defaults.
SIGNATURES = {
    "load_case": ({"source": REQUIRED, "settings": None}, {}),
    "load_result": ({"folder": REQUIRED}, {}),
    "verify": ({"case": REQUIRED, "result": REQUIRED}, {}),
    "solve": ({"case": REQUIRED}, SOLVING | WRITING),
    "evaluate": ({"case": REQUIRED, "design": REQUIRED}, WRITING),
    "compare": ({"case": REQUIRED}, WRITING),
    "value": ({"case": REQUIRED}, WRITING),
    "confidence": (
        {"case": REQUIRED, "design": REQUIRED},
        WRITING | {"batches": 10, "level": 0.95},
    ),
    "sweep": ({"case": REQUIRED, "vary": REQUIRED}, WRITING | {"resume": False}),
    "reproduce": ({"case": "texas"}, WRITING),
    "CaseError": ({"faults": REQUIRED}, {}),
    "Design": ({"depots": (), "biorefineries": (), "trains": ()}, {}),
    "Design.from_dict": ({"design": REQUIRED}, {}),
    "Design.forced_by": ({"case": REQUIRED}, {}),
    "Scenario": (
        {"moisture": REQUIRED, "ash": REQUIRED, "dry_supply_t": None}
        | {"ethanol_price_usd_per_l": None, "coal_price_usd_per_t": None},
        {},
    ),
    "Case.with_settings": ({"self": REQUIRED, "settings": REQUIRED}, {}),
    "Result.plot": ({"self": REQUIRED, "name": "map", "scenario": None}, {}),
    "Result.save": ({"self": REQUIRED, "folder": REQUIRED, "overwrite": False}, {}),
    "Result.write_report": ({"self": REQUIRED, "path": REQUIRED}, {}),
    "Result.from_record": ({"record": REQUIRED}, {}),
    "scenario_creators.scenario_creator": (
        {"name": REQUIRED, "case": REQUIRED, "scenarios": None, "creator": None, "seed": None}
        | {"extend": (), "tighten": True},
        {},
    ),
    "scenario_creators.scenario_names_creator": ({"num_scens": REQUIRED, "start": None}, {}),
    "scenario_creators.inparser_adder": ({"cfg": REQUIRED}, {}),
    "scenario_creators.kw_creator": ({"cfg": REQUIRED}, {}),
    "scenario_creators.scenario_denouement": (
        dict.fromkeys(["rank", "name", "model"], REQUIRED),
        {},
    ),
}


def test_every_name_is_exported():
    assert set(NAMES) <= set(panicum.__all__) & set(dir(panicum))
    assert all(callable(getattr(panicum, name)) for name in NAMES)
    assert panicum.__version__[0].isdigit()


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    import_module("panicum.scenario_creators")
    signature = inspect.signature(attrgetter(name)(panicum))
    positional, keywords = SIGNATURES[name]
    now = signature.parameters
    assert list(now)[: len(positional)] == list(positional)
    signature.bind(*positional, **keywords)
    signature.bind(**positional, **keywords)
    # A keyword may move into **options. The tests that leave it out then check its default.
    for key, default in (positional | keywords).items():
        if key in now and default is not REQUIRED:
            assert now[key].default == default, key


def test_bad_input_and_a_failed_run_are_caught_apart():
    assert str(panicum.CaseError("my own words")) == "my own words"
    assert len(panicum.CaseError("my own words").faults) == 1
    assert str(panicum.SolveError("my own words")) == "my own words"
    assert not issubclass(panicum.CaseError, panicum.SolveError)
    assert not issubclass(panicum.SolveError, panicum.CaseError)


def test_a_design_is_a_value(folder):
    design = panicum.Design(["d2", "d1"], [["b2", "fast"]], [("d2", "b2"), ("d1", "b2")])
    assert design.depots == ("d1", "d2")
    assert design.biorefineries == (("b2", "fast"),)
    assert design.trains == (("d1", "b2"), ("d2", "b2"))
    written = {
        "depots": ["d1", "d2"],
        "biorefineries": [{"id": "b2", "technology": "fast"}],
        "trains": [{"depot": "d1", "biorefinery": "b2"}, {"depot": "d2", "biorefinery": "b2"}],
    }
    assert design.to_dict().items() >= written.items()
    assert {design: "found"}[panicum.Design.from_dict(written)] == "found"
    case = panicum.load_case(folder)
    case.depots.loc["d1", "status"] = "open"
    assert panicum.Design.forced_by(case) == panicum.Design(depots=("d1",))


def test_a_scenario_holds_what_it_is_given(attributes):
    fields = "moisture ash dry_supply_t ethanol_price_usd_per_l coal_price_usd_per_t"
    scenario = panicum.Scenario(0.2, 0.1, 500, 3, 40)
    assert list(attributes(scenario, fields).values()) == [0.2, 0.1, 500, 3, 40]
