"""Seeded random cases and rules. As a program under mpiexec, it solves them all."""

import random
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import panicum

METHODS = ("lshaped", "ph", "ef")
SEEDS = {"plain": (6, 9), "large": (1, 2, 3, 4, 7), "failing": (5, 6)}


def write_case(folder, seed):
    """Each feature comes up on several seeds, in a different company each time."""
    rng, folder = np.random.default_rng(seed), Path(folder)
    folder.mkdir(parents=True)
    counties, depots, sites = ["c0", "c1", "c2", "c3", "c4"], ["d0", "d1", "d2"], ["b0", "b1"]
    plants = [("b0", "fast"), ("b1", "fast"), ("b1", "slow")]

    def save(name, rows, columns):
        pd.DataFrame(rows, columns=columns.split()).to_csv(folder / f"{name}.csv", index=False)

    def status(place):
        return {"d1": "open", "b0": "closed"}.get(place, "") if seed % 6 == 5 else ""

    demand_l = rng.uniform(2e7, 4e7) if seed % 3 == 0 else 2e8  # binds, or does not
    price = 0.3 if seed == 4 else rng.uniform(2.6, 3.4)  # at 0.3, building nothing is best
    (folder / "case.toml").write_text(
        f'format = 1\nname = "random {seed}"\n[scenarios]\ncreator = "table"\n'
        f"[market]\nethanol_demand_l = {demand_l}\nethanol_price_usd_per_l = {price}\n"
        f"biochar_demand_t = {rng.uniform(5e4, 4e5)}\n"
        f"biodiesel_value_usd_per_l = {rng.choice([0.01, 0.68])}\n"
        f"biodiesel_sale_usd_per_l = {0.3 * (seed % 4 == 1)}\n"
        f"[risk]\ncvar_weight = {[0, 0.6, 0, 1, 0][seed % 5]}\ncvar_level = 0.7\n"
    )
    save("counties", [(c, rng.uniform(5e4, 2e5)) for c in counties], "id dry_supply_t")
    rows = [(d, rng.uniform(2e6, 6e6), rng.uniform(1e5, 3e5), status(d)) for d in depots]
    save("depots", rows, "id annual_cost_usd capacity_t status")
    sizes_t = rng.uniform(1.5e5, 4e5, len(plants))
    rows = [
        (*p, t * rng.uniform(90, 190), t, status(p[0]))
        for p, t in zip(plants, sizes_t, strict=True)
    ]
    save("biorefineries", rows, "id technology annual_cost_usd capacity_t status")
    save(
        "technologies",
        [("fast", 54, 0.2, 0.58, 236, 258), ("slow", 25, 0.4, 0.45, 236, 100)],
        "id processing_usd_per_t biochar_share oil_share ethanol_l_per_t_oil biodiesel_l_per_t_oil",
    )
    if seed % 4 == 1:
        save("cities", [("near", 0.2 * demand_l), ("far", 0.8 * demand_l)], "id ethanol_demand_l")
    else:
        save("cities", [("near",), ("far",)], "id")
    save("power_plants", [("coal",)], "id")
    rows = [(c, d, rng.uniform(10, 190)) for c in counties[1:] for d in depots]  # c0 has no road
    save("roads", rows, "county depot distance_km")
    rows = [(d, b, rng.uniform(50, 900), rng.uniform(1e6, 4e6), rng.uniform(9e4, 3e5))
            for d in depots[seed % 2 :] for b in sites]  # fmt: skip
    save("rails", rows, "depot biorefinery distance_km train_cost_usd train_capacity_t")
    reach_km = {"near": 100, "far": 900, "coal": 300}
    rows = [(b, to, km * rng.uniform(0.5, 1)) for b in sites for to, km in reach_km.items()]
    save("deliveries", rows, "biorefinery destination distance_km")
    rows = []
    for name, chance in enumerate(rng.dirichlet(np.full(4, 2))):
        harvest, scenario_price = rng.uniform(0.3, 1.3), price * rng.uniform(0.8, 1.2) ** (seed % 2)
        rows += [
            (
                f"s{name}",
                c,
                *rng.uniform(0.05, 0.35, 2),
                harvest * rng.uniform(5e4, 2e5),
                chance,
                scenario_price,
            )
            for c in counties
        ]
    save(
        "scenarios",
        rows,
        "scenario county moisture ash dry_supply_t probability ethanol_price_usd_per_l",
    )


def least_output(model, case, scenario):
    """Makes some designs infeasible, building nothing among them."""
    model.least_output = pyo.Constraint(expr=sum(model.processed_t.values()) >= 4e4)


def idle_train(model, case, scenario):
    """Breaks "a train to no biorefinery is never needed"."""
    model.run_train["d2", "b0"].fix(1)
    model.unbuilt = pyo.Constraint(expr=model.open_biorefinery["b0", "fast"] == 0)


def serve_far_city_in_dry_years(model, case, scenario):
    """Breaks "ship to the nearest city", and gives the scenarios different shapes."""
    if scenario.dry_supply_t.sum() < 5e5:
        model.short_l = pyo.Var(bounds=(0, None))
        far_l = sum(model.ethanol_l[site, "far"] for site in model.sites)
        model.far_city = pyo.Constraint(expr=far_l + model.short_l >= 1e7)
        model.cost_usd.expr += 0.5 * model.short_l + 1e6 * model.open_depot["d2"] + 1234


def rules_of(seed):
    mixed = [least_output, serve_far_city_in_dry_years]
    return {2: [least_output], 3: mixed[1:], 6: mixed, 7: [idle_train]}.get(seed, [])


def treat_as_large():
    """Switch on what only a large case would reach."""
    from panicum.cylinders.hubs import master, ph
    from panicum.cylinders.matrix import problem
    from panicum.cylinders.solvers import highs, integer, restricted_lp
    from panicum.cylinders.spokes import search

    restricted_lp._ALL_AT_ONCE = restricted_lp._ENTERING_BY_ROUND = integer._MANY_DECISIONS = 0
    search._FEW_DECISIONS = ph._FEW_DECISIONS = problem._FEW_INTEGERS = 0
    master._SMALL_COLUMNS = master._REFINED_COLUMNS = 0
    highs._LONG_LP_COLUMNS = 120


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
