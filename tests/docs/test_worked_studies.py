"""The worked studies, word for word. A folder named texas that holds `example` makes them small."""

import pytest

import panicum


@pytest.mark.slow
@pytest.mark.parametrize("page", ["study-texas.md", "study-research.md"])
def test_a_study_runs_and_leaves_the_files_that_it_names(page, run, follow):
    assert run("init", "texas", "--from", "example", "--scenarios", "3").status == 0
    assert len(panicum.load_case("texas").counties) == 8
    assert follow(page) == (["paper/report.html"] if "texas" in page else [])
