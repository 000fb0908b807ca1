"""The system's Open MPI in place of the wheel, and more ranks than the everyday tests afford."""

import signal

import pytest

MPIEXEC = ("mpiexec", "--oversubscribe", "-n", 3)


def test_61_scenarios_on_21_ranks(wheel, cases):
    words = ("solve", cases / "scenarios-61", "--ranks", 21, "--gap", 1e-7, "--out", "r")
    status, printed = wheel.run("panicum", *words)
    assert status == 0, printed
    assert wheel.record("r/summary.json")["upper_bound_usd"] == pytest.approx(328_860_540, abs=1)


@pytest.mark.parametrize("method", ["lshaped", "ph", "ef"])
def test_open_mpi_starts_more_ranks_than_cores(open_mpi, cases, tmp_path, method):
    assert "Open MPI" in open_mpi.run("python", "-m", "mpi4py", "--mpi-lib-version")[1]
    (temporary := tmp_path / ("я" * 57)).mkdir()
    words = ("solve", cases / "four-counties", "--method", method, "--ranks", 6)
    status, printed = open_mpi.run("panicum", *words, TMPDIR=str(temporary))
    assert (status, "$456,025,501" in printed) == (0, True), printed


@pytest.mark.parametrize("ranks", [1, 3])
def test_open_mpi_counts_its_ranks_whatever_was_inherited(open_mpi, cases, ranks):
    words = (*MPIEXEC[:-1], ranks, "panicum", "solve", cases / "four-counties")
    status, printed = open_mpi.run(*words, PMI_SIZE=str(4 - ranks), PMI_RANK="0")
    assert (status, printed.count("Saved in")) == (0, 1), printed
    assert "$456,025,501" in printed


def test_open_mpis_own_complaint_is_shown(open_mpi):
    variables = {
        "OMPI_MCA_rmaps_base_oversubscribe": "0",
        "PANICUM_MPIEXEC": "mpiexec -H localhost",
    }
    status, printed = open_mpi.run("panicum", "solve", "example", **variables)
    assert (status, "not enough slots" in printed, "memory" in printed) == (1, True, False), printed


def test_a_launcher_of_the_other_mpi_is_named(open_mpi, wheel):
    status, printed = open_mpi.run(
        wheel.scripts / "mpiexec", "-n", 3, "panicum", "solve", "example"
    )
    assert (status, "does not belong to the MPI library" in printed) == (2, True), printed


@pytest.mark.parametrize("launcher", [(), MPIEXEC], ids=["panicum", "mpiexec"])
def test_sigterm_under_open_mpi_keeps_the_design(open_mpi, cases, endless, launcher):
    solve = ("panicum", "solve", cases / "small-demand", "--out", "r")
    process = open_mpi.start(*launcher, *solve)
    before = open_mpi.wait_for_design("r", process)
    process.send_signal(signal.SIGTERM)
    status, printed = open_mpi.finish(process)
    if not launcher:
        assert (status, open_mpi.record("r/summary.json")["status"]) == (143, "interrupted")
    assert open_mpi.record("r/checkpoint.json")["upper_bound_usd"] <= before["upper_bound_usd"]
    status, printed = open_mpi.run(*solve, "--resume", "--gap", 1e-7, PYTHONPATH="")
    assert (status, "$314,797,948" in printed) == (0, True), printed
