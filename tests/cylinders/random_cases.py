"""Seeded random cases and rules. As a program under mpiexec, it solves them all."""

import random
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import panicum

METHODS = ("lshaped", "ph", "ef")
SEEDS = {"plain": (6, 9), "large": (1, 4, 7), "failing": (5, 6)}


def write_case(folder, seed):
    """Each feature comes up on several seeds, in a different company each time."""
    rng, folder = np.random.default_rng(seed), Path(folder)
    folder.mkdir(parents=True)
    counties, depots, sites = ["c0", "c1", "c2", "c3", "c4"], ["d0", "d1", "d2"], ["b0", "b1"]
    plants = [("b0", "fast"), ("b1", "fast"), ("b1", "slow")]

    def save(name, rows, columns):
        cells = [dict(zip(columns.split(), row, strict=False)) for row in rows]
        pd.DataFrame(cells, columns=columns.split()).to_csv(folder / f"{name}.csv", index=False)

    def status(place):
        return {"d1": "open", "b0": "closed"}.get(place, "") if seed % 6 == 5 else ""

    demand_l = rng.uniform(2e7, 4e7) if seed % 3 == 0 else 2e8  # binds, or does not
    price = 0.3 if seed == 4 else rng.uniform(2.6, 3.4)  # at 0.3, building nothing is best
    (folder / "case.toml").write_text(
        f'format = 2\nname = "random {seed}"\n[quality]\nmodel = "paper"\n'
        f"[risk]\ncvar_weight = {[0, 0.6, 0, 1, 0][seed % 5]}\ncvar_level = 0.7\n"
    )
    rows = [
        ("ethanol", "l", price, demand_l, 0.789, 0),
        ("biochar", "t", 33.72, rng.uniform(5e4, 4e5), 1000, 0),
        ("biodiesel", "l", 0.3 * (seed % 4 == 1), None, None, rng.choice([0.01, 0.68])),
    ]
    save("products", rows, "id unit price_usd demand kg_per_unit fuel_value_usd")
    save("counties", [(c,) for c in counties], "id")
    save("feedstocks", [("grass", 0.175, 0.1)], "id moisture ash")
    rows = [(c, "grass", rng.uniform(5e4, 2e5)) for c in counties]
    save("supply", rows, "county feedstock dry_supply_t")
    rows = [(d, rng.uniform(2e6, 6e6), rng.uniform(1e5, 3e5), status(d)) for d in depots]
    save("depots", rows, "id annual_cost_usd capacity_t status")
    sizes_t = rng.uniform(1.5e5, 4e5, len(plants))
    rows = [
        (*p, t * rng.uniform(90, 190), t, status(p[0]))
        for p, t in zip(plants, sizes_t, strict=True)
    ]
    save("biorefineries", rows, "id technology annual_cost_usd capacity_t status")
    save("technologies", [("fast", 54), ("slow", 25)], "id processing_usd_per_t")
    rows = [
        (technology, "grass", product, each)
        for technology, made in {"fast": (136.88, 0.2, 149.64), "slow": (106.2, 0.4, 45)}.items()
        for product, each in zip(("ethanol", "biochar", "biodiesel"), made, strict=True)
    ]
    save("yields", rows, "technology feedstock product per_dry_t")
    near_l, far_l = (0.2 * demand_l, 0.8 * demand_l) if seed % 4 == 1 else (None, None)
    rows = [("near", "ethanol", near_l), ("far", "ethanol", far_l), ("coal", "biochar", None)]
    save("markets", rows, "id product demand")
    rows = [
        ("road", "county", "depot", 4.82, 0.07, 170, None, None),
        ("rail", "depot", "biorefinery", 2.55, 0.02, None, 3e6, 3e5),
        ("truck", "biorefinery", "market", 5.5, 0.07, None, None, None),
    ]
    save(
        "modes",
        rows,
        "id origin destination usd_per_t usd_per_t_km max_km annual_cost_usd capacity_t",
    )
    rows = [("road", c, d, rng.uniform(10, 190)) for c in counties[1:] for d in depots]  # not c0
    rows += [("rail", d, b, rng.uniform(50, 900), rng.uniform(1e6, 4e6), rng.uniform(9e4, 3e5))
             for d in depots[seed % 2 :] for b in sites]  # fmt: skip
    reach_km = {"near": 100, "far": 900, "coal": 300}
    rows += [
        ("truck", b, to, km * rng.uniform(0.5, 1)) for b in sites for to, km in reach_km.items()
    ]
    save("links", rows, "mode origin destination distance_km annual_cost_usd capacity_t")
    names, prices, rows = ["s0", "s1", "s2", "s3"], [], []
    save("scenarios", zip(names, rng.dirichlet(np.full(4, 2)), strict=True), "id probability")
    for name in names:
        harvest = rng.uniform(0.3, 1.3)
        prices.append((name, "ethanol", rng.uniform(0.8, 1.2) ** (seed % 2)))
        rows += [
            (name, c, "grass", *rng.uniform(0.05, 0.35, 2), harvest * rng.uniform(5e4, 2e5))
            for c in counties
        ]
    save("scenario_supply", rows, "scenario county feedstock moisture ash dry_supply_t")
    save("scenario_markets", prices, "scenario product price_factor")


def least_output(model, case, scenario):
    """Makes some designs infeasible, building nothing among them."""
    model.least_output = pyo.Constraint(expr=sum(model.converted_t.values()) >= 4e4)


def idle_train(model, case, scenario):
    """Breaks "a train to no biorefinery is never needed"."""
    model.run_train["d2", "b0"].fix(1)
    model.unbuilt = pyo.Constraint(expr=model.open_biorefinery["b0", "fast"] == 0)


def serve_far_city_in_dry_years(model, case, scenario):
    """Breaks "ship to the nearest city", and gives the scenarios different shapes."""
    if scenario.dry_supply_t["grass"].sum() < 5e5:
        model.short_l = pyo.Var(bounds=(0, None))
        far_l = sum(model.delivered[:, "far", :, "ethanol"])
        model.far_city = pyo.Constraint(expr=far_l + model.short_l >= 1e7)
        model.cost_usd.expr += 0.5 * model.short_l + 1e6 * model.open_depot["d2"] + 1234


def rules_of(seed):
    mixed = [least_output, serve_far_city_in_dry_years]
    return {2: [least_output], 3: mixed[1:], 6: mixed, 7: [idle_train]}.get(seed, [])


def treat_as_large():
    """Switch on what only a large case would reach."""
    from panicum.cylinders.solvers import highs, integer, restricted_lp
    from panicum.cylinders.strategy import Strategy, Thresholds

    restricted_lp._ALL_AT_ONCE = integer._MANY_DECISIONS = 0
    highs._LONG_LP_COLUMNS = 120
    limits = "small_integers", "one_mip_decisions", "whole_columns_in_all", "varying_columns_in_all"
    Strategy.of = partial(Strategy.of, limits=Thresholds(**dict.fromkeys(limits, 0)))


def make_solves_fail():
    """Have the real solver time out, run out of iterations, or not run at all."""
    from panicum.cylinders.solvers import highs

    rng, loaded = random.Random(0), highs.loaded

    def unreliable(program, integers, options):
        limits = [{"time_limit": 1e-9}, {"simplex_iteration_limit": 2}, {"mip_max_nodes": 0}]
        solver = loaded(
            program, integers, options | (rng.choice(limits) if rng.random() < 0.3 else {})
        )
        if rng.random() < 0.05:
            solver.run = lambda: "error"
        return solver

    highs.loaded = unreliable


def solve_all(folder, mode):
    from panicum.cylinders.ranks.pool import collective

    if mode != "plain":
        treat_as_large()
    if mode == "failing":
        make_solves_fail()

    @collective
    def run():
        for seed in SEEDS[mode]:
            for method in METHODS:
                result = panicum.solve(
                    folder / str(seed),
                    method=method,
                    gap=1e-7,
                    max_iterations=4 if mode == "failing" or method == "ph" else None,
                    time_limit=20 if mode == "failing" else 200,
                    extend=rules_of(seed),
                    tighten=seed != 9,
                )
                result.bounds.to_csv(folder / f"{mode}-{seed}-{method}.csv")
                assert panicum.verify(result.case, result).passed, (seed, method)

    run()


if __name__ == "__main__":
    solve_all(Path(sys.argv[1]), sys.argv[2])
