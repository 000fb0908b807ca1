"""Flags take their values as people type them, and refuse what could mean two things."""

import pytest

import panicum
from panicum.cli.parser import parse
from panicum.data.files import user_path
from panicum.data.writer import write_case
from panicum.results.designs import read_design
from panicum.studies.grid import make_grid


@pytest.mark.parametrize(
    ("flag", "text", "value"),
    [
        ("gap", "0.1%", 0.001),
        ("gap", "0,5 %", 0.005),
        ("gap", "1e-4", 0.0001),
        ("level", "95%", 0.95),
        ("time-limit", "1.500", 1.5),
        ("time-limit", "90s", 90),
        ("time-limit", "10m", 600),
        ("time-limit", "10 Minutes", 600),
        ("time-limit", "1,5h", 5400),
        ("time-limit", "1h30m", 5400),
        ("time-limit", "1-01:30:05", 91805),
        ("scenarios", "1,000", 1000),
        ("scenarios", "1_000", 1000),
        ("scenarios", "1e3", 1000),
        ("seed", "12345678901234567890123", 12345678901234567890123),
        ("solver", "HiGHS", "highs"),
        ("solver", "My/Solvers/ipopt", "My/Solvers/ipopt"),
        ("method", "L-Shaped", "lshaped"),
    ],
)
def test_a_value_as_it_is_typed(flag, text, value):
    arguments = parse(["confidence", "example", "design.json", f"--{flag}={text}"])
    assert getattr(arguments, flag.replace("-", "_")) == value


@pytest.mark.parametrize(
    "word",
    [
        *(f"--time-limit={text}" for text in ("10:00", "1,200", "0m", "m", "", "5ms", "1.2.3h")),
        *(f"--scenarios={text}" for text in ("1.000", "2.5", "1,5", "1e999", "-1")),
        "--gap=100%",
    ],
)
def test_a_value_that_is_wrong_or_could_be_two(run, word):
    refused = run("solve", "example", word)
    assert (refused.status, f"found {word.partition('=')[2]!r}" in refused.err) == (2, True)


@pytest.mark.parametrize("text", ["120_000_000", "120,000,000", "120 000 000", "1.2e8"])
def test_a_setting_with_thousands_marks(run, text):
    checked = run("check", "Example", "--set", f"products.ethanol.demand={text}")
    assert "120,000,000 l" in checked.out


@pytest.fixture(scope="module")
def example():
    return panicum.load_case("example")


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("products.biochar.demand", "200,000,400,000"),
        ("products.biochar.demand", "200,000, 400,000"),
        ("products.biochar.demand", "0,1,000,000"),
        ("products.biochar.demand", "120,500,240,750"),
        ("products.biochar.demand", "200.000,400.000"),
        ("products.ethanol.price_usd", "2,5,2,8"),
    ],
)
def test_marks_among_the_values_of_a_sweep(run, example, key, text):
    refused = run("sweep", "example", "--vary", f"{key}={text}")
    assert (refused.status, "thousands marks" in refused.err) == (2, True)
    with pytest.raises(panicum.CaseError, match="thousands marks"):
        make_grid(example, {key: text}, None)


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("products.biochar.demand", "200_000,400_000", [200000, 400000]),
        ("modes.road.max_km", "100,300,200", [100, 300, 200]),
        ("modes.rail.annual_cost_usd", "0,100,200", [0, 100, 200]),
        ("modes.rail.annual_cost_usd", "200,100.0,300", [200, 100, 300]),
        ("products.ethanol.price_usd", "2.604,3.125", [2.604, 3.125]),
    ],
)
def test_plain_values_of_a_sweep(example, key, text, values):
    assert [point.values[key] for point in make_grid(example, {key: text}, None)] == values


@pytest.mark.slow
def test_a_tilde_is_the_home_folder(run, cases, example, tmp_path, monkeypatch):
    home = tmp_path / "home"
    monkeypatch.setenv("HOME", str(home))
    result = panicum.load_result(cases.parent / "format2" / "result")
    for target in ("~/result", "~/result.xlsx"):
        result.save(target)
        assert panicum.load_result(target).design == result.design
        assert read_design(target, result.case) == result.design
    result.write_report("~/page.html")
    write_case(example, "~/case")
    assert panicum.load_case("~/case").fingerprint() == example.fingerprint()
    assert panicum.verify("~/result/inputs", "~/result").passed
    assert run("init", "~/mine", "--from=~/case").status == 0
    assert run("scenarios", "~/mine", "--out=~/drawn").status == 0
    assert run("report", "~/result", "--out=~/report").status == 0
    assert (home / "drawn/scenarios.csv").exists() and (home / "page.html").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert user_path(user_path("./~/x")) == tmp_path / "~/x"
