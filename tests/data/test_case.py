import pickle
import subprocess
import sys

import pytest

from panicum.common.errors import CaseError
from panicum.data.reader import load_case
from panicum.data.writer import copy_case


def test_max_km_is_inclusive_and_can_be_raised_again(clean2):
    def rails(case):
        return (case.chain.links["mode"] == "rail").sum()

    cut = clean2.with_settings({"modes.rail.max_km": 150.5})
    assert (rails(cut), rails(cut.with_settings({"modes.rail.max_km": "300"}))) == (1, 2)


def test_settings_reach_only_the_rows_without_their_own_value(folder2):
    settings = {"modes.rail.annual_cost_usd": 7, "technologies.*.processing_usd_per_t": 5}
    case = folder2.load().with_settings(settings)
    assert list(case.chain.contracts["annual_cost_usd"]) == [7, 90000]
    assert list(case.chain.biorefineries["processing_usd_per_t"]) == [5, 45, 5, 5]
    assert case.fingerprint() == folder2.load(settings).fingerprint()
    assert case.with_settings({"scenarios.seed": "3"}).overrides == settings | {"scenarios.seed": 3}


def test_a_creator_gets_its_own_keys_typed(clean2):
    settings = {"scenarios.spread": "0.5", "scenarios.years": "[1, 2]", "scenarios.weather": "wet"}
    scenarios = clean2.with_settings(settings | {"scenarios.seed": str(2**62 + 1)}).scenarios
    assert scenarios.options == {"spread": 0.5, "years": [1, 2], "weather": "wet"}
    assert scenarios.given == {"seed", "spread", "years", "weather"}
    assert scenarios.seed == 2**62 + 1


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("markets.csv", "32.1081,-94.7617", "32.1081,94.7617", "martin-lake"),
        ("precipitation.csv", "48001,", "#48001,", "no row for 48001"),
    ],
)
def test_suspicious_files_are_warned_of(tmp_path, file, old, new, words):
    path = copy_case("example", tmp_path / "mine") / file
    path.write_text(path.read_text().replace(old, new))
    assert words in " ".join(load_case(path.parent).warnings)


def test_cases_and_errors_cross_between_processes(folder2, clean2):
    assert pickle.loads(pickle.dumps(clean2)).fingerprint() == clean2.fingerprint()
    error = folder2.refusal({"limits.nonsense": 1})
    assert pickle.loads(pickle.dumps(error)).faults == error.faults


def test_a_folder_of_results_does_not_hide_a_bundled_case(tmp_path, monkeypatch):
    bundled = load_case("example").fingerprint()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example").mkdir()
    assert load_case("example").fingerprint() == bundled
    (tmp_path / "example" / "counties.csv").touch()
    with pytest.raises(CaseError, match=r"has no case\.toml"):
        load_case("example")
    with pytest.raises(CaseError, match=r"no such folder.*example"):
        load_case("exampel")


def test_reading_imports_no_solver(folder2):
    code = (
        "import sys, panicum; panicum.load_case(sys.argv[1]);"
        "print(*{'pyomo', 'mpi4py', 'highspy', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, folder2.path]).strip() == b""


def test_the_largest_known_case(shared):
    case = load_case(shared / "cases" / "texas-1303")
    links = case.chain.links["mode"].value_counts()
    assert (links["rail"], links["ethanol-truck"]) == (1303 * 167, 167 * 10)
