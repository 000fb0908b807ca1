"""What each creator draws from a seed. Saved cases name a seed, so this is part of format 1."""

from pathlib import Path

import pytest

PRICES = "ethanol_price_cv=0.2 coal_price_cv=0.3"
DRAWS = {
    "paper": ("paper", 2, ""),
    "paper with prices": ("paper", 2, PRICES),
    "paper with correlated prices": ("paper", 2, f"{PRICES} price_correlation=0.6"),
    "table": ("table", None, ""),
    "table cut short": ("table", 2, ""),
    "historical": ("historical", None, ""),
    "historical with fewer years": ("historical", 2, ""),
    "historical with its keys": (
        "historical",
        2,
        "rain_elasticity=0.5 max_supply_factor=1.1 first_year=2002 last_year=2003 resample=true",
    ),
    "correlated": ("correlated", 2, ""),
    "correlated with its keys": (
        "correlated",
        2,
        "correlation_km=100 supply_cv=0.4 supply_moisture_correlation=-0.2",
    ),
}


@pytest.fixture
def draw(run, read_table):
    def table(case, *flags):
        run("scenarios", case, *flags, "--out", "drawn")
        return read_table("drawn/scenarios.csv")

    return table


@pytest.mark.parametrize("name", DRAWS)
def test_built_in_creators(draw, folder, name, unchanged):
    creator, count, keys = DRAWS[name]
    flags = [f"--set=scenarios.{key}" for key in keys.split()]
    flags += ["--scenarios", count] if count else []
    found = draw(folder, "--creator", creator, "--seed", 7, *flags)
    unchanged(f"draws.{name}", found, tolerance=1e-10)


def test_the_default_draws_of_a_case_with_no_rain_on_record(draw, unchanged):
    found = draw("texas")
    assert len(found) == 20 * 254
    unchanged("draws.every 500th row of texas", found[::500], tolerance=1e-10)


@pytest.mark.parametrize("name", ["my_harvest.py:harvest", "my_harvest:harvest", "installed"])
def test_each_way_to_name_a_users_creator(draw, folder, name, tmp_path, monkeypatch, unchanged):
    Path("my_harvest.py").write_text((folder.parent / "plugins.py").read_text())
    package = Path("my_harvest-1.dist-info")
    package.mkdir()
    (package / "METADATA").write_text("Name: my-harvest\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "[panicum.scenario_creators]\ninstalled = my_harvest:harvest\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    flags = ["--scenarios", 2, "--seed", 7, "--set", "scenarios.worst=0.3"]
    unchanged("draws.a user's", draw(folder, "--creator", name, *flags), tolerance=1e-10)
