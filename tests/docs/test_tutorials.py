"""The tutorials, word for word. That of a state is with the tests of `download`."""

import pytest

import panicum

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("page", ["tutorial-texas.md", "tutorial-methods.md"])
def test_a_tutorial_on_texas_runs_and_leaves_the_files_that_it_names(page, run, follow):
    # A folder named texas hides the bundled case, and this one holds the small example.
    assert run("init", "texas", "--from", "example", "--scenarios", "2").status == 0
    assert len(panicum.load_case("texas").counties) == 8
    assert follow(page) == (["paper/report.html"] if "texas" in page else [])


def test_seasons_stop_the_own_case_and_storage_restores_it(follow):
    assert follow("tutorial-own-case.md") == []
    results = map(panicum.load_result, ["first", "seasonal", "stored"])
    assert [len(result.design.biorefineries) for result in results] == [2, 0, 2]
