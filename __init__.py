"""Biomass supply chain design under uncertainty, with certified gaps.

The names in `__all__` are the public interface. Each is imported on first use, so that reading
a case or verifying a result loads neither Pyomo nor MPI, and so that the command is ready for
Ctrl-C at once.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HOMES = {
    "Case": "panicum.data.case",
    "CaseError": "panicum.common.errors",
    "Design": "panicum.models.design",
    "Hints": "panicum.cylinders.matrix.hints",
    "Links": "panicum.cylinders.matrix.hints",
    "Result": "panicum.results.result",
    "Scenario": "panicum.data.scenario",
    "SolveError": "panicum.common.errors",
    "compare": "panicum.studies.compare.comparison",
    "confidence": "panicum.studies.confidence",
    "evaluate": "panicum.studies.evaluate",
    "export": "panicum.exporting.export",
    "load_case": "panicum.data.reader",
    "load_result": "panicum.results.result",
    "make_case": "panicum.data.inputs",
    "read_smps": "panicum.scenario_creators.smps",
    "reproduce": "panicum.studies.reproduce.reproduction",
    "solve": "panicum.solving",
    "solve_scenarios": "panicum.cylinders.solve",
    "verify": "panicum.results.verify.verify",
    "sweep": "panicum.studies.sweep",
    "value": "panicum.studies.value",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    if name == "__version__":
        return globals().setdefault(name, import_module("importlib.metadata").version("panicum"))
    if name not in _HOMES:
        raise AttributeError(f"module 'panicum' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
