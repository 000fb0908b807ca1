import sys
from functools import partial

import numpy as np
import pytest

from panicum import CaseError, Scenario
from panicum.common.plugins import describe
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.registry import list_creators

WET = '''
import panicum

def draw(case, index, rng, wetness=0.25):
    """Always wet."""
    return panicum.Scenario(moisture=wetness, ash=0.1)
'''


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, with wet.py in it."""
    (tmp_path / "wet.py").write_text(WET)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    yield tmp_path
    sys.modules.pop("wet", None)


@pytest.fixture
def installed(folder, monkeypatch):
    info = folder / "weather-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: weather\nVersion: 1.0\n")
    entries = "[panicum.scenario_creators]\nsoaked = wet:draw\nbroken = wet:absent\n"
    (info / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(folder)


@pytest.mark.parametrize("spec", ["wet.py:draw", "wet:draw"])
def test_a_creator_loads_from_a_file_or_module_and_takes_its_keys(folder, four_counties, spec):
    drawn = draw_scenarios(four_counties(wetness=0.4), spec)
    assert (drawn.moisture == 0.4).all()
    assert (drawn.origin["creator"], drawn.origin["options"]) == (spec, {"wetness": 0.4})


def test_a_case_may_name_an_installed_creator(installed, four_counties):
    assert (draw_scenarios(four_counties(creator="soaked")).moisture == 0.25).all()


def test_the_list_shows_keys_and_survives_a_broken_package(installed):
    listed = {entry["name"]: entry for entry in list_creators()}
    assert listed["soaked"] == {
        "name": "soaked",
        "provider": "weather",
        "summary": "Always wet.",
        "keys": {"wetness = 0.25": ""},
    }
    assert "could not be loaded" in listed["broken"]["summary"]
    assert "1/e" in listed["correlated"]["keys"]["correlation_km = 500.0"]


def test_an_edited_file_is_read_again_and_recorded_as_changed(folder, four_counties):
    case = four_counties()
    before = draw_scenarios(case, "wet.py:draw")
    (folder / "wet.py").write_text(WET.replace("0.25", "0.35"))
    after = draw_scenarios(case, "wet.py:draw")
    assert (before.moisture[0, 0, 0], after.moisture[0, 0, 0]) == (0.25, 0.35)
    assert before.origin["sha256"] != after.origin["sha256"] == describe("wet.py:draw")["sha256"]


@pytest.mark.parametrize(
    ("spec", "source", "message"),
    [
        ("wet.py", WET, "expected file.py:function"),
        ("dry.py:draw", WET, "there is no file"),
        ("no_such_module:draw", WET, "No module named"),
        ("wet.py:drew", WET, "Did you mean draw"),
        ("wet.py:draw", "def draw(:", "SyntaxError.*line 1"),
        ("wet.py:draw", "\n1 / 0", r"ZeroDivisionError.*\(wet.py, line 2\)"),
        ("wet.py:draw", "def draw(case): pass", r"function of \(case, index, rng\)"),
        ("wet.py:draw", "def draw(case, index, rng, depth): pass", "scenarios.depth is missing"),
    ],
)
def test_a_creator_that_cannot_be_used_says_why(folder, four_counties, spec, source, message):
    (folder / "wet.py").write_text(source)
    with pytest.raises(CaseError, match=message):
        draw_scenarios(four_counties(), spec)


def test_a_misspelt_key_names_the_nearest(folder, four_counties):
    with pytest.raises(CaseError, match=r"scenarios\.wetnes .* Did you mean wetness\?"):
        draw_scenarios(four_counties(wetnes=0.4), "wet.py:draw")


def test_a_creator_may_take_any_key_or_be_a_partial(four_counties):
    def draw(case, index, rng, ash, **keys):
        return Scenario(keys["anything"], ash)

    drawn = draw_scenarios(four_counties(anything=0.3), partial(draw, ash=0.2))
    assert (drawn.moisture[0, 0, 0], drawn.ash[0, 0, 0], drawn.origin["creator"]) == (
        0.3,
        0.2,
        "draw",
    )


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned None; expected a panicum.Scenario"),
        ({"moisture": 0.2}, "returned a dict"),
        (Scenario([0.2] * 3, 0.1), "moisture has 3 values; .* each of the 4 counties"),
        (Scenario(np.full((4, 1), 0.2), 0.1), "shape"),
        (Scenario([0.2, np.nan, 0.2, 0.2], 0.1), "moisture is NaN for county b"),
        (Scenario(25, 0.1), "For 25%, write 0.25"),
        (Scenario(1.0, -0.1), "moisture is 1; .* ash is -0.1"),
        (Scenario("0.2"), "moisture is '0.2'"),
        (Scenario(0.2, 0.1, np.inf), "dry_supply_t is inf"),
        (Scenario(price_factor={"biochar": [1] * 4}), "4 values; expected one number."),
        (KeyError("rain"), r"raised KeyError: 'rain' \(test_plugins.py, line \d+\)"),
        (SystemExit(0), "raised SystemExit"),
    ],
)
def test_a_bad_scenario_names_the_creator_and_the_scenario(four_counties, returned, message):
    def faulty(case, index, rng):
        if index != 2:
            return Scenario(0.2, 0.1)
        if isinstance(returned, BaseException):
            raise returned
        return returned

    with pytest.raises(CaseError, match=f"creator faulty, scenario s2 .*{message}"):
        draw_scenarios(four_counties(), faulty)


def test_values_labelled_by_county_go_to_that_county(four_counties):
    def draw(case, index, rng):
        return Scenario(0.2, 0.1, case.supply.set_index("county")["dry_supply_t"][::-1])

    assert draw_scenarios(four_counties(), draw).dry_supply_t[0, :, 0].tolist() == [
        100,
        200,
        300,
        400,
    ]


def test_editing_in_place_reaches_neither_the_case_nor_other_scenarios(four_counties):
    moisture = np.zeros(4)

    def draw(case, index, rng):
        case.supply["dry_supply_t"] *= 0.5
        moisture[:] = index / 10
        return Scenario(moisture, 0.1, case.supply["dry_supply_t"])

    case = four_counties()
    drawn = draw_scenarios(case, draw, 3)
    assert drawn.dry_supply_t[:, 0, 0].tolist() == [50, 50, 50]
    assert drawn.moisture[:, 0, 0].tolist() == [0, 0.1, 0.2]
    assert case.supply["dry_supply_t"].iloc[0] == 100
