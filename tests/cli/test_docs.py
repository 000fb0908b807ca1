import re
import shlex
from pathlib import Path

import pytest

import panicum
from panicum.cli.parser import parse

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    words = [shlex.split(line, comments=True) for line in lines]
    assert all(line[0] == "panicum" for line in words)
    return [line[1:] for line in words]


@pytest.mark.slow
def test_the_python_example_runs(one_pool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (script,) = blocks("commands.md", "python")
    exec(script, {})
    assert (tmp_path / "first" / "summary.json").exists()


def test_the_studies_page_uses_real_flags():
    shown = {parse(words).command for words in commands("studies.md")}
    assert shown == {"compare", "evaluate", "value", "confidence", "sweep", "reproduce"}


def test_the_readme_uses_real_flags():
    lines = re.findall(
        r"^(?:mpiexec -n \d+ )?panicum (.*)", "".join(blocks("../README.md", "sh")), re.M
    )
    shown = [parse(shlex.split(line, comments=True)).command for line in lines]
    assert shown[:2] == ["download", "solve"]


def test_the_citation_and_the_readme_have_the_version():
    assert f"\nversion: {panicum.__version__}\n" in (DOCS.parent / "CITATION.cff").read_text()
    assert f"panicum-{panicum.__version__}-py3" in (DOCS.parent / "README.md").read_text()


def test_every_command_flag_and_public_name_is_documented(run):
    page = (DOCS / "commands.md").read_text()
    names = re.findall(r"^    (\w+)", run("--help").out, re.M)
    assert "reproduce" in names
    for name in names:
        flags = set(re.findall(r"--[a-z-]+", run(name, "--help").out))
        assert f"`{name}" in page
        assert not [flag for flag in flags if flag not in page]
    assert not [name for name in panicum.__all__ if f"`{name}" not in page]
