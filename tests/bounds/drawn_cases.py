"""Small cases drawn from a seed, whose numbers are as awkward as people's can be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LARGEST = 1e15


@dataclass(frozen=True)
class Scales:
    """What one ordinary dollar and one ordinary tonne come to in a case."""

    usd: float
    t: float


class Numbers:
    """Draws a case's numbers. Each kind of trouble is present in some of the cases."""

    def __init__(self, seed, is_awkward=True):
        self.rng = rng = np.random.default_rng(seed)
        self.is_awkward = is_awkward
        rescaled = is_awkward and rng.random() < 0.6
        self.scales = Scales(*(10 ** rng.uniform([-3, -4], [5, 3]) if rescaled else (1, 1)))
        chances = {"wild": 0.2, "zero": 0.15, "prohibitive": 0.3, "unlimited": 0.4}
        self.chance = {name: p * (rng.random() < 0.3 * is_awkward) for name, p in chances.items()}
        self.ties = rng.random() < 0.2

    def happens(self, chance):
        return self.rng.random() < self.chance.get(chance, chance)

    def between(self, low, high, scale=1.0):
        value = scale * ((low + high) / 2 if self.ties else self.rng.uniform(low, high))
        if self.happens("wild"):
            value *= 10 ** self.rng.uniform(-5, 5)
        return 0.0 if self.happens("zero") else min(value, LARGEST)

    def huge(self, ordinary):
        return min(max(ordinary, 1e-3) * 10 ** self.rng.uniform(3, 12), LARGEST)

    def fixed_cost(self, low, high):
        value = self.between(low, high, self.scales.usd)
        return self.huge(value) if self.happens("prohibitive") else value

    def per_tonne(self, low, high):
        return self.between(low, high, self.scales.usd / self.scales.t)

    def mass(self, low, high):
        return self.between(low, high, self.scales.t)

    def capacity(self, low, high):
        value = self.mass(low, high)
        return self.huge(value) if self.happens("unlimited") else value

    def distance(self, low, high):
        value = self.between(low, high)
        return self.huge(value) if self.happens(self.chance["prohibitive"] / 2) else value

    def status(self):
        return self.rng.choice(["candidate", "open", "closed"], p=[0.88, 0.08, 0.04])


def write_case(folder, seed):
    """At most 11 decisions, so that every design can be accounted for. Returns its scales."""
    draw = Numbers(seed)
    rng = draw.rng
    folder.mkdir(parents=True)

    def save(name, columns, rows):
        table = pd.DataFrame(rows, columns=columns.split())
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.17e")

    counties = [f"c{i}" for i in range(rng.integers(2, 5))]
    depots, sites = [f"d{i}" for i in range(rng.integers(1, 4))], ["b0", "b1"]
    plants = [("b0", "fast"), ("b1", "fast"), ("b1", "slow")][: rng.integers(2, 4)]
    demand_l = draw.capacity(2e7, 4e7) if draw.happens(0.4) else draw.mass(1e8, 2e8)
    price = draw.per_tonne(2.6, 4)
    price = min(draw.huge(price), 1e4 * price) if draw.happens(0.1) else price
    (folder / "case.toml").write_text(_settings(draw, seed, demand_l, price))

    save("counties", "id dry_supply_t", [(c, 1.0) for c in counties])
    rows = [(d, draw.fixed_cost(2e6, 6e6), draw.capacity(1e5, 3e5), draw.status()) for d in depots]
    save("depots", "id annual_cost_usd capacity_t status", rows)
    rows = [(*p, draw.fixed_cost(1e7, 4e7), draw.capacity(1e5, 4e5), draw.status()) for p in plants]
    save("biorefineries", "id technology annual_cost_usd capacity_t status", rows)
    save(
        "technologies",
        "id processing_usd_per_t biochar_share oil_share ethanol_l_per_t_oil biodiesel_l_per_t_oil",
        [
            ("fast", draw.per_tonne(40, 60), 0.2, 0.58, draw.between(220, 250), 258),
            ("slow", draw.per_tonne(20, 30), 0.4, 0.45, 236, draw.between(50, 150)),
        ],
    )
    if draw.happens(0.3):
        save("cities", "id ethanol_demand_l", [("near", 0.2 * demand_l), ("far", 0.8 * demand_l)])
    else:
        save("cities", "id", ["near", "far"])
    save("power_plants", "id", ["coal"])
    roads = [(c, d) for c in counties for d in depots]
    rows = [(*r, draw.distance(10, 160)) for r in roads if r == roads[0] or draw.happens(0.85)]
    save("roads", "county depot distance_km", rows)
    rails = [(d, b) for d in depots for b in sites]
    rows = [
        (*rails[i], draw.distance(50, 900), draw.fixed_cost(1e6, 4e6), draw.capacity(9e4, 3e5))
        for i in sorted(rng.permutation(len(rails))[:5])
    ]
    save("rails", "depot biorefinery distance_km train_cost_usd train_capacity_t", rows)
    reach_km = {"near": 100, "far": 900, "coal": 300}
    rows = [(b, to, draw.distance(km / 2, km)) for b in sites for to, km in reach_km.items()]
    save("deliveries", "biorefinery destination distance_km", rows)

    chances = rng.dirichlet(np.full(rng.integers(1, 5), 2))
    chances[0] *= 10 ** rng.uniform(-8, -2) if draw.happens(0.1) else 1
    rows = []
    for name, chance in enumerate(chances / chances.sum()):
        harvest = 0 if draw.happens(0.05) else rng.uniform(0.3, 1.3)
        own_price = min(price * rng.choice([1, 0.8, 1.3]), 9e8)
        rows += [
            (
                f"s{name}",
                c,
                *rng.uniform(0.05, 0.35, 2),
                min(harvest * draw.mass(5e4, 2e5), 9e11),
                chance,
                own_price,
            )
            for c in counties
        ]
    save(
        "scenarios",
        "scenario county moisture ash dry_supply_t probability ethanol_price_usd_per_l",
        rows,
    )
    return draw.scales


def _settings(draw, seed, demand_l, price):
    ordinary = {
        "transport.biomass_usd_per_t": 4.82, "transport.biomass_usd_per_t_km": 0.07,
        "transport.rail_usd_per_t": 2.55, "transport.rail_usd_per_t_km": 0.02,
        "transport.biochar_usd_per_t": 4.82, "transport.biochar_usd_per_t_km": 0.07,
        "transport.ethanol_usd_per_t": 5.5, "transport.ethanol_usd_per_t_km": 0.07,
        "quality.electricity_usd_per_kwh": 0.07, "quality.densification_usd_per_t": 1.6,
        "quality.cooling_usd_per_t": 0.4, "quality.boiler_usd_per_t": 1.0,
        "market.coal_price_usd_per_t": 34, "market.biodiesel_value_usd_per_l": 0.5,
    }  # fmt: skip
    settings = {key: min(draw.per_tonne(v / 2, 1.5 * v), 9e8) for key, v in ordinary.items()} | {
        "market.ethanol_demand_l": demand_l,
        "market.ethanol_price_usd_per_l": min(price, 9e8),
        "market.biochar_demand_t": draw.mass(5e4, 4e5),
        # Sales can outweigh all costs, so that the second stage, or the whole, is negative.
        "market.biodiesel_sale_usd_per_l": draw.per_tonne(0, 30) if draw.happens(0.25) else 0,
        "risk.cvar_weight": draw.rng.choice([0, 0, 0, 0.5, 1]),
        "risk.cvar_level": draw.rng.choice([0, 0.5, 0.9, 0.999]),
    }
    lines = [f"{key} = {float(value)!r}" for key, value in settings.items()]
    return "\n".join(
        ["format = 1", f'name = "seed {seed}"', 'scenarios.creator = "table"', *lines, ""]
    )
