"""Evaluate a given design."""

import time
from contextlib import nullcontext
from typing import Any, Unpack

from panicum.common.errors import InfeasibleError
from panicum.common.text import count
from panicum.cylinders.ranks.pool import collective
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.results.designs import read_design
from panicum.results.files.folder import claim_folder
from panicum.results.result import Result
from panicum.studies.bench import EvaluationOptions
from panicum.studies.study import despite_a_signal
from panicum.studies.workbench import Workbench


@collective
def evaluate(
    case: Case | PathLike,
    design: Any,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[EvaluationOptions],
) -> Result:
    """Run a design at least cost in each scenario. The `Result` has no lower bound.

    `design` is a Design, a Result, a result's folder, or a JSON file or dict with a design. The
    other keywords are `creator`, `scenarios`, `seed`, `extend`, `ranks` and `progress`, as for
    `solve`. Give another creator or seed to try the design in years that it was not made for.
    """
    bench = Workbench(case, options, EvaluationOptions)
    design = read_design(design, bench.case)
    with nullcontext() if out is None else claim_folder(out, overwrite=overwrite) as folder:
        started = time.monotonic()
        scenarios = bench.draw()
        bench.step(f"Evaluating the design on {count(len(scenarios), 'scenario')}")
        (operations,) = bench.evaluate(bench.case, [design], scenarios)
        if operations is None:
            raise InfeasibleError(bench.why_fails(design, scenarios))
        result = Result(
            case=bench.case,
            scenarios=scenarios,
            design=design,
            operations=operations,
            status="evaluated",
            method="evaluate",
            seconds=time.monotonic() - started,
            settings={"extend": bench.describe_rules()},
        )
        if folder:
            despite_a_signal(result.save, folder)
    return result
