import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LOWEST_FIRST = [
    "data",
    "models",
    "scenario_creators",
    "reports",
    "results",
    "cylinders",
    "studies",
    "cli",
]


@pytest.mark.slow
def test_imports_run_one_way():
    for height, package in enumerate(LOWEST_FIRST):
        for file in (ROOT / package).rglob("*.py"):
            imports = [
                n for n in ast.walk(ast.parse(file.read_text())) if isinstance(n, ast.ImportFrom)
            ]
            used = {
                n.module.split(".")[1] for n in imports if (n.module or "").startswith("panicum.")
            }
            assert used <= set(LOWEST_FIRST[: height + 1]), file
