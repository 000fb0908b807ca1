"""Failures in the middle of a solve, and resuming from a checkpoint."""

import errno
import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import panicum
from panicum.results.files import checkpoint

pytestmark = pytest.mark.usefixtures("one_pool")

STORED = Path(__file__).parents[1] / "format2"


def saved(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "checkpoint.json").read_text())
    return {}


@pytest.mark.slow
def test_a_rank_that_raises_ends_the_run(cli, cases, steer):
    steer(
        "from panicum.cylinders.lagrange.scenarios import ScenarioBounds; "
        "ScenarioBounds.answers = lambda *_: 1 / 0"
    )
    done = cli("solve", cases / "small-drought", "--gap", 0)
    assert (done.returncode, "Rank 1 failed: ZeroDivisionError" in done.stderr) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "state"), [("lshaped", "lshaped.slopes"), ("ph", "ph.weights")])
def test_resuming_on_other_ranks_keeps_the_weights_cuts_and_bounds(cases, tmp_path, method, state):
    case = cases / "chain-seasons"
    options = {"method": method, "spokes": "lagrangian", "gap": 1e-7, "out": tmp_path}
    optimum_usd = json.loads((case / "expected.json").read_text())["optimum_usd"]
    first = panicum.solve(case, ranks=3, **options)
    assert np.load(tmp_path / "checkpoint.npz")[state].any()
    second = panicum.solve(case, resume=True, ranks=6, **options)
    assert second.bounds.iloc[: len(first.bounds)].equals(first.bounds)
    assert second.lower_bound_usd >= first.lower_bound_usd - 1
    assert second.lower_bound_usd - 1 <= optimum_usd <= second.upper_bound_usd + 1
    assert second.status == "gap_reached"


@pytest.fixture
def old_run(tmp_path):
    return Path(shutil.copytree(STORED / "result", tmp_path / "run"))


@pytest.mark.slow
def test_a_checkpoint_of_format_1_resumes(tmp_path):
    folder = STORED.with_name("format1")
    before = saved(out := shutil.copytree(folder / "checkpoint", tmp_path / "run"))
    result = panicum.solve(folder / "case", gap=1e-7, ranks=3, out=out, resume=True)
    assert result.bounds["value_usd"][: len(before["bounds"])].tolist() == [
        r[3] for r in before["bounds"]
    ]
    assert result.upper_bound_usd == pytest.approx(314_797_948, rel=1e-6)


def test_a_checkpoint_from_other_inputs_is_refused_and_kept(old_run):
    before = saved(old_run)
    case = panicum.load_case(STORED / "case", {"modes.*.usd_per_t": 1})
    with pytest.raises(panicum.CaseError, match="other inputs: it differs in the case"):
        panicum.solve(case, out=old_run, resume=True)
    assert saved(old_run) == before


@pytest.mark.parametrize(
    ("edit", "message"), [({"format": 99}, "format 99"), ({"lower_bound_usd": 9e9}, "edited")]
)
def test_an_altered_checkpoint_is_refused(old_run, edit, message):
    (old_run / "checkpoint.json").write_text(json.dumps(saved(old_run) | edit))
    with pytest.raises(panicum.CaseError, match=message):
        panicum.solve(STORED / "case", out=old_run, resume=True)


def test_pickled_objects_in_a_checkpoint_are_never_loaded(old_run):
    np.savez(old_run / "checkpoint.npz", inputs=np.array([print], object))
    with pytest.raises(panicum.CaseError, match="cannot be used"):
        panicum.solve(STORED / "case", out=old_run, resume=True)


@pytest.mark.slow
def test_solving_goes_on_when_the_checkpoint_cannot_be_written(monkeypatch, tmp_path):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr(checkpoint, "write_atomically", full)
    heard = []
    result = panicum.solve("example", method="ef", ranks=1, out=tmp_path, progress=heard.append)
    assert result.status == "gap_reached"
    assert sum("No space left" in (news.notice or "") for news in heard) == 1
