"""Runs that fail, as opposed to input that is wrong."""


class SolveError(Exception):
    """A run failed. The message says why, and what was kept."""


class InfeasibleError(SolveError):
    """No design meets every constraint in every scenario."""


class FailedCheckError(SolveError):
    """Flows from the compiled matrices do not hold in the Pyomo model that they came from."""

    def __str__(self) -> str:
        return (
            f"The design fails its last check: {self.args[0]}. There is no certificate. A rule "
            "must add the same on every call; if yours do, this is a fault in panicum."
        )
