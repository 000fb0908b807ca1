"""NumPy's numbers give what Python's do, and what they give can be saved."""

import json

import numpy as np
import pytest

import panicum
from panicum.scenario_creators.draws import draw_scenarios

SOLVER = {"method": "ef", "gap": np.float32(0), "time_limit": np.float64(60), "ranks": np.int64(1)}


@pytest.mark.parametrize("number", [np.int64, np.uint8, np.float32, np.longdouble, np.array])
def test_settings_take_any_kind_of_number(number):
    keys = ("storage.depot_usd_per_t_month", "scenarios.seed", "scenarios.depth")
    lists = {"scenarios.depths": [number(1), {"deepest": number(2)}]}
    case = panicum.load_case("example", dict.fromkeys(keys, number(50)) | lists)
    assert case.storage.depot_usd_per_t_month == case.scenarios.seed == 50
    assert json.loads(json.dumps(case.scenarios.options)) == {
        "depth": 50,
        "depths": [1, {"deepest": 2}],
    }


@pytest.mark.parametrize("whole", [np.int64, np.uint8, np.array])
def test_counts_seeds_and_scenarios_take_them(whole):
    def draw(case, index, rng):
        return panicum.Scenario(
            np.float32(0.25),
            np.array(rng.random() / 9),
            whole(7),
            price_factor={"ethanol": whole(3)},
        )

    case = panicum.load_case("example")
    drawn = draw_scenarios(case, draw, whole(10), whole(5), start=whole(250))
    assert drawn.fingerprint() == draw_scenarios(case, draw, 10, 5, start=250).fingerprint()
    assert (drawn.moisture[9, 0, 0], drawn.dry_supply_t[9, 0, 0], drawn.names[9]) == (
        0.25,
        7,
        "s259",
    )
    assert json.loads(json.dumps(drawn.origin))["seed"] == 5


def test_a_key_whose_default_is_numpys_is_still_checked():
    def draw(case, index, rng, wetness=np.float32(0.25)):  # noqa: B008
        return panicum.Scenario(wetness, 0.1)

    with pytest.raises(panicum.CaseError, match=r"scenarios\.wetness: .*expected a valid number"):
        draw_scenarios(panicum.load_case("example", {"scenarios.wetness": "damp"}), draw)


@pytest.mark.slow
def test_the_studies_take_them(mill, tmp_path):
    prices = {"products.pellets.price_usd": np.array([100, 50])}
    swept = panicum.sweep(mill(), prices, **SOLVER)
    assert list(swept.table["upper_bound_usd"]) == pytest.approx([-15_000, -1000])
    swept.save(tmp_path / "sweep")
    panicum.confidence(
        mill(),
        swept.results[0],
        creator=lambda case, index, rng: panicum.Scenario(rng.uniform(0.1, 0.2), 0.1),
        batches=np.int64(2),
        level=np.float32(0.75),
        scenarios=np.uint8(2),
        seed=np.int32(1),
        out=tmp_path / "confidence",
        **SOLVER,
    )
    saved = json.loads((tmp_path / "confidence" / "confidence.json").read_text())
    assert (saved["level"], saved["batches"], saved["batch_size"]) == (0.75, 2, 2)
