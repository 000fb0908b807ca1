"""`panicum.solve_scenarios` on the farmer or a network's .dat file, with its keywords as JSON."""

import json
import sys
from pathlib import Path

from netdes import arguments_for
from runs import write_json

import panicum


def main(model: str, options: str) -> None:
    if model == "farmer":
        from mpisppy.tests.examples import farmer

        arguments = farmer.scenario_creator, farmer.scenario_names_creator(3), {"num_scens": 3}
    else:
        arguments = arguments_for(Path(model))
    result = panicum.solve_scenarios(*arguments, **json.loads(options))
    summary = {key: v for key, v in vars(result).items() if isinstance(v, str | int | float)}
    write_json(Path("out/summary.json"), summary)


if __name__ == "__main__":
    main(*sys.argv[1:])
