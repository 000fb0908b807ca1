"""The site's builder, on a repository of a few pages. `make docs` builds the real one."""

import subprocess
import sys
from pathlib import Path

import pytest

SITE = Path(__file__).parents[2] / "docs" / "site"
BUILD = (
    "import build, sys, pathlib; root = pathlib.Path(sys.argv[1]);"
    "sys.exit(build.build(root, {'docs/made.md': '# Made'}, root / 'out'))"
)
FILES = {
    "README.md": "# Home\n\n## Documentation\n\n### Reference\n\n| [Page](docs/page.md) | all |\n",
    "cases/one/README.md": "# One\n\n## Its supply\n\n[Home](../../README.md#documentation)\n",
    "examples/rule.py": "limits = rows[0](path)\n",
}

pytestmark = pytest.mark.slow


def built(root, pages):
    for name, text in (FILES | pages).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    words = [sys.executable, "-c", BUILD, root]
    return subprocess.run(words, cwd=SITE, capture_output=True, text=True, timeout=240)


def test_links_of_the_repository_lead_to_pages_and_money_is_no_formula(tmp_path):
    page = (
        "# Page\n\n[a](../cases/one/README.md#its-supply) [b](../examples/rule.py) "
        "[c](../examples) `[d](../examples)`\n\nFrom $20 to $60, $x_i \\le 1$.\n"
    )
    done = built(tmp_path, {"docs/page.md": page})
    assert done.returncode == 0, done.stderr
    html = tmp_path / "out" / "html"
    shown = (html / "docs" / "page.html").read_text()
    for target in "cases/one/README.html#its-supply", "examples/rule.py.html", "examples.html":
        assert f'href="../{target}"' in shown
    assert "[d](../examples)" in shown
    assert "From $20 to $60, <math" in shown
    assert 'href="made.html"' in shown
    assert 'src="http' not in shown
    assert "limits" in (html / "examples" / "rule.py.html").read_text()


def test_each_kind_of_fault_fails_the_build(tmp_path):
    page = (
        "# Page\n\n[a](gone.md) [b](../examples/gone.py) [c](../README.md#not-there) "
        "[d](#not-here) ![e](gone.png) $\\misspelt x$\n"
    )
    done = built(tmp_path, {"docs/page.md": page, "docs/unlisted.md": "# Unlisted\n"})
    assert done.returncode == 1
    faults = "gone.md", "gone.py", "not-there", "not-here", "gone.png", "misspelt", "unlisted.md"
    assert [fault for fault in faults if fault not in done.stderr] == []
