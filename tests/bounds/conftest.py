from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def script():
    """Imports one of the scripts in this folder, which import each other by their bare names."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)
        yield import_module
