"""The worked studies, word for word. A folder named texas that holds `example` makes them small."""

import re
import shlex
from itertools import pairwise
from pathlib import Path

import pytest

import panicum
from panicum.cli import main
from panicum.cli.parser import parse

DOCS = Path(__file__).parents[2] / "docs"
SMALLER = {"--scenarios": "3", "--max-iterations": "3"}


def type_in(line):
    program, *words = shlex.split(line, comments=True)
    assert program == "panicum"
    typed = parse(words)
    if typed.command == "reproduce":  # slow at any size, and tests/studies runs it
        return
    assert main([SMALLER.get(*pair) for pair in pairwise([program, *words])]) == 0, line


def follow(text):
    """Run each block in turn. One whose first line is `# NAME.py` is saved under that name."""
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.M | re.S):
        if language == "sh":
            for line in block.replace("\\\n", " ").splitlines():
                type_in(line)
        elif name := re.match(r"# (\w+\.py)\n", block):
            Path(name[1]).write_text(block)
        else:
            exec(block, {})


@pytest.mark.slow
@pytest.mark.parametrize("page", ["study-texas.md", "study-research.md"])
def test_a_study_runs_and_leaves_the_files_that_it_names(page, one_pool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "texas", "--from", "example", "--scenarios", "3"]) == 0
    assert len(panicum.load_case("texas").counties) == 8
    text = (DOCS / page).read_text()
    follow(text)
    named = re.findall(r"`((?!paper/)\w+/[\w/]+\.\w+)`", text)  # paper/ is reproduce's
    assert named
    assert [name for name in named if not Path(name).exists()] == []
