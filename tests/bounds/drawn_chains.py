"""Small cases of format 2 drawn from a seed: each feature alone, and then in any company."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from drawn_numbers import LARGEST, Numbers
from drawn_rules import draw_rules

import panicum

# Each feature, and those that it needs.
FEATURES = {
    "seasons": "", "county_storage": "seasons", "depot_storage": "seasons", "feedstocks": "",
    "steps": "", "gate_fee": "", "direct": "", "no_depots": "direct", "sizes": "", "statuses": "",
    "modes": "", "free_links": "", "link_overrides": "", "coordinates": "", "cut_off": "",
    "technologies": "", "wildcards": "feedstocks", "min_use": "", "max_depots": "",
    "max_biorefineries": "", "budget": "", "min_processed": "", "demand": "",
    "demand_floor": "demand", "market_caps": "", "market_floor": "market_caps",
    "market_prices": "", "gate_sales": "", "no_markets": "", "disposal": "", "fuel": "",
    "emissions": "", "carbon_price": "emissions", "equal_costs": "emissions", "market_factors": "",
    "supply_rows": "", "outages": "", "typical": "", "quality": "", "cvar": "",
    "impossible": "", "rules": "",
}  # fmt: skip
# These hide other features, or often leave no design.
_RARER = {"impossible": 0.1, "demand_floor": 0.5, "min_processed": 0.5} | dict.fromkeys(
    ("no_depots", "no_markets", "typical", "cut_off", "market_floor"), 0.25
)
# Places of different kinds may share an id.
COUNTIES, DEPOTS, SITES, MARKETS = ("c0", "c1", "d0"), ("d0", "b0"), ("b0", "b1"), ("near", "far")


class DrawnChain:
    """`settings` by section, and `tables` as lists of rows, in which None is a blank.

    Every third seed has one feature. Every fourth has awkward numbers. Some get an empty or a rare
    scenario, and rules with variables of their own.
    """

    def __init__(self, seed, features=None):
        self.draw = Numbers(seed, is_awkward=seed % 4 == 1)
        self.rng = self.draw.rng
        chosen = self._features(seed) if features is None else features
        self.features = {*chosen, *(FEATURES[name] for name in chosen)} - {""}
        self.settings, self.tables = defaultdict(dict), defaultdict(list)
        self.crops = ["grass", "wood"][: 1 + self.has("feedstocks")]
        self.depots = [] if self.has("no_depots") else DEPOTS
        for part in (self._seasons, self._supply, self._sites, self._products, self._freight):
            part()
        self._scenarios()
        self._settings()
        self.rules = self._rules() if self.has("rules") else []
        if features is None:
            self._odd_scenarios(np.random.default_rng([seed, 4]))
            self.rules += draw_rules(seed, self.draw.scales)

    def case(self, shuffling=None):
        """With a generator of random numbers, each table but the seasons is in another order."""
        frames = {name: pd.DataFrame(rows) for name, rows in self.tables.items() if rows}
        for name in sorted(frames.keys() - {"seasons"}) if shuffling else ():
            frames[name] = frames[name].sample(frac=1, random_state=shuffling, ignore_index=True)
        return panicum.make_case(dict(self.settings), **frames)

    def _features(self, seed):
        if seed % 3 == 0:
            return [list(FEATURES)[seed // 3 % len(FEATURES)]]
        chance = self.rng.uniform(0.15, 0.6)
        return [name for name in FEATURES if self.draw.happens(chance * _RARER.get(name, 1))]

    def has(self, feature, chance=1):
        return feature in self.features and self.draw.happens(chance)

    def given(self, feature, value, chance=1):
        return value if self.has(feature, chance) else None

    def add(self, table, **row):
        self.tables[table].append(row)

    def _place(self):
        latitude, longitude = self.rng.uniform([41, -94], [42.2, -92.5])
        return {"latitude": latitude, "longitude": longitude} if self.has("coordinates") else {}

    def _seasons(self):
        if not self.has("seasons"):
            return
        months = [(5, 7), (2, 9, 1), (0.5, 8, 3.5)][self.rng.integers(3)]
        for number, length in enumerate(months):
            self.add("seasons", id=f"t{number}", months=length)
        for crop in self.crops if self.draw.happens(0.8) else self.crops[1:]:
            shares = [(1,), (0.75, 0.25)][self.rng.integers(2)]
            for number, share in zip(self.rng.permutation(len(months)), shares, strict=False):
                self.add("harvests", feedstock=crop, season=f"t{number}", share=share)

    def _supply(self):
        draw, rng = self.draw, self.rng
        carbon_usd = draw.per_tonne(20, 120) if self.has("carbon_price") else 0
        self.settings["emissions"]["carbon_price_usd_per_t"] = carbon_usd
        for county in COUNTIES:
            self.add("counties", id=county, **self._place())
        credits_usd = [0]
        for crop in self.crops:
            co2e_kg = self.given("emissions", rng.uniform(-60, 120))
            for county in COUNTIES[draw.happens(0.2) :]:
                steps = 1 + self.has("steps", 0.7)
                for _ in range(steps):
                    price = draw.per_tonne(10, 110) * (-0.3 if self.has("gate_fee", 0.6) else 1)
                    credits_usd.append(-price - carbon_usd * (co2e_kg or 0) / 1000)
                    offer_t = draw.mass(5e4, 2e5) / steps / len(self.crops)
                    row = {"dry_supply_t": offer_t, "price_usd_per_dry_t": price}
                    self.add("supply", county=county, feedstock=crop, **row)
            loss = rng.choice([0, 0.01, 0.04])
            self.add(
                "feedstocks",
                id=crop,
                moisture=rng.uniform(0.1, 0.5),
                ash=rng.uniform(0.01, 0.1),
                storage_loss_per_month=self.given("county_storage", loss, 0.85),
                # Rotting must not pay.
                storage_usd_per_t_month=draw.per_tonne(0, 2) + 1.5 * loss * max(credits_usd),
                co2e_kg_per_dry_t=co2e_kg,
            )
        if self.has("depot_storage"):
            loss = rng.choice([0, 0.005, 0.03])
            usd_per_t = draw.per_tonne(0, 2) + 1.5 * loss * max(credits_usd)
            self.settings["storage"] = {
                "depot_loss_per_month": loss,
                "depot_usd_per_t_month": usd_per_t,
            }

    def _sizes(self, may_be_open):
        """The cells that tell a place's rows apart, and how large each is."""
        sizes = {"small": 0.5, "large": 1.4} if self.has("sizes", 0.6) else {None: 1}
        for size, scale in sizes.items():
            statuses = ["closed", "candidate", "open" if may_be_open and size != "large" else None]
            yield (
                {"size": size, "status": self.given("statuses", self.rng.choice(statuses), 0.5)},
                scale,
            )

    def _sites(self):
        draw, rng = self.draw, self.rng
        for depot in self.depots:
            place = self._place()
            place["boiler_usd_per_t"] = self.given("quality", draw.per_tonne(0, 9), 0.5)
            for row, scale in self._sizes(may_be_open=depot == "d0"):
                row["annual_cost_usd"] = scale**0.7 * draw.fixed_cost(1e6, 3e6) / 2
                row["capacity_t"] = scale * draw.capacity(1e5, 5e5) / 1.5
                storage_t = scale * draw.capacity(3e4, 2e5) / 1.5
                row["storage_t"] = self.given("depot_storage", storage_t, 0.85)
                self.add("depots", id=depot, **row, **place)
        technologies = ["fast", "slow"][: 1 + self.has("technologies")]
        for name in technologies:
            co2e_kg = self.given("emissions", rng.uniform(-20, 90))
            usd = draw.per_tonne(20, 60)
            self.add("technologies", id=name, processing_usd_per_t=usd, co2e_kg_per_dry_t=co2e_kg)
        places = {site: self._place() for site in SITES}
        for site, name in [("b0", "fast"), *(("b1", name) for name in technologies)]:
            for row, scale in self._sizes(may_be_open=site == "b0"):
                row["annual_cost_usd"] = scale**0.7 * draw.fixed_cost(3e6, 2e7) / 2
                row["capacity_t"] = scale * draw.capacity(1e5, 4e5) / 1.5
                row["processing_usd_per_t"] = self.given("sizes", draw.per_tonne(20, 60), 0.3)
                row["min_use_share"] = self.given("min_use", rng.uniform(0.2, 0.95), 0.8)
                self.add("biorefineries", id=site, technology=name, **row, **places[site])

    def _products(self):
        draw, rng = self.draw, self.rng
        # A product's unit and weight, and the usual yield and price.
        goods = {"spirit": ("l", 0.8, 250, 0.9), "char": ("t", 1000, 0.2, 250)}
        goods |= {"oil": ("l", None, 8, 0.2)} if self.has("fuel") else {}
        for technology, name in product([row["id"] for row in self.tables["technologies"]], goods):
            crops = self.crops[-1:] if technology == "slow" else self.crops
            for crop in ["*", "wood"][: rng.integers(1, 3)] if self.has("wildcards") else crops:
                per_t = goods[name][2] * draw.between(0.6, 1.3)
                self.add(
                    "yields", technology=technology, feedstock=crop, product=name, per_dry_t=per_t
                )
        places = {market: self._place() for market in MARKETS}
        for name, (unit, kg, per_t, usd) in goods.items():
            is_waste = name == "char" and self.has("disposal", 0.3)
            row = {"id": name, "unit": unit, "kg_per_unit": kg}
            row["price_usd"] = draw.per_tonne(0.7 * usd, 1.3 * usd) * (-0.1 if is_waste else 1)
            row["avoided_co2e_kg"] = self.given("emissions", rng.uniform(-200, 500) / per_t)
            row["disposal_usd"] = self.given("disposal", draw.per_tonne(0, 0.1 * usd), 0.7)
            if name == "oil":
                self.add("products", **row, fuel_value_usd=draw.per_tonne(0.1, 0.9))
                continue
            row |= self._demand("demand", "demand_floor", 2.5e5 * per_t)
            self.add("products", **row)
            if self.has("no_markets") or (name == "char" and self.has("gate_sales")):
                continue
            for market in MARKETS:
                terms = self._demand("market_caps", "market_floor", 1e5 * per_t)
                if row["demand"] is None:
                    price_usd = draw.per_tonne(0.7 * usd, 1.5 * usd)
                    terms["price_usd"] = self.given("market_prices", price_usd, 0.6)
                self.add("markets", id=market, product=name, **terms, **places[market])

    def _demand(self, cap, floor, usual):
        demand = self.given(cap, self.draw.capacity(0.4 * usual, 1.6 * usual), 0.7)
        share = None if demand is None else self.given(floor, self.rng.uniform(0, 0.3), 0.5)
        return {"demand": demand, "min_demand_share": share}

    def _freight(self):
        depots = self.depots
        if depots:
            for name in ["bales", "chips"][: 1 + self.has("modes", 0.5)]:
                self._mode(name, "county", "depot", product(COUNTIES, depots))
            pairs = list(product(depots, SITES))
            if not self.has("free_links", 0.4):
                self._mode("train", "depot", "biorefinery", pairs, is_contracted=True)
                if self.has("modes") and not self.has("coordinates"):
                    self._mode("barge", "depot", "biorefinery", pairs[1:3], is_contracted=True)
            if self.has("free_links"):
                self._mode("lorry", "depot", "biorefinery", pairs[self.rng.integers(2) :: 2])
        if self.has("direct"):
            sites = SITES[self.rng.integers(2) if depots else 0 :]
            self._mode("cart", "county", "biorefinery", product(COUNTIES, sites))
        if self.tables["markets"]:
            self._mode("van", "biorefinery", "market", product(SITES, MARKETS))
            if self.has("modes"):
                self._mode(
                    "tanker", "biorefinery", "market", product(SITES, MARKETS), only="spirit"
                )

    def _mode(self, name, origin, destination, pairs, is_contracted=False, only=None):
        draw, rng = self.draw, self.rng
        mode = {"id": name, "origin": origin, "destination": destination, "product": only}
        mode["usd_per_t"] = draw.per_tonne(2, 8)
        mode["usd_per_t_km"] = draw.per_tonne(0.05, 0.15) / (1 + 3 * is_contracted)
        mode["co2e_kg_per_t_km"] = self.given("emissions", rng.uniform(0.02, 0.2))
        mode["max_km"] = self.given("cut_off", rng.choice([0, 90, 150]), 0.5)
        mode["circuity"] = self.given("coordinates", rng.uniform(1, 1.6), 0.5)
        if is_contracted:
            mode["annual_cost_usd"] = draw.fixed_cost(2e5, 2e6)
            mode["capacity_t"] = draw.capacity(5e4, 2e5)
        links = []
        for start, end in () if self.has("coordinates", 0.7) else pairs:
            link = {"origin": start, "destination": end}
            link["distance_km"] = draw.distance(*((100, 500) if end == "far" else (10, 160)))
            for column in ("usd_per_t", "annual_cost_usd", "capacity_t"):
                if column in mode and self.has("link_overrides", 0.5):
                    link[column] = min(mode[column] * rng.uniform(0.2, 2), LARGEST)
            links += [link] if not links or draw.happens(0.9) else []
        twins = [mode]
        if self.has("equal_costs") and not is_contracted:  # so that only emissions tell them apart
            twins.append(mode | {"id": f"{name}2", "co2e_kg_per_t_km": rng.uniform(0.02, 0.2)})
        self.tables["modes"] += twins
        self.tables["links"] += [link | {"mode": twin["id"]} for twin in twins for link in links]

    def _scenarios(self):
        if self.has("typical"):
            return
        rng, offered = self.rng, defaultdict(float)
        for row in self.tables["supply"]:
            offered[row["county"], row["feedstock"]] += row["dry_supply_t"]
        for number, probability in enumerate(rng.dirichlet(rng.integers(2, 4) * [2])):
            name = f"s{number}"
            self.add("scenarios", id=name, probability=probability)
            for county, crop in product(["*", *COUNTIES], ["*", *self.crops]):
                if (county, crop) == ("*", "*") or self.has("supply_rows", 0.4):
                    cells = {"supply_factor": rng.uniform(0.4, 1.3), "dry_supply_t": None}
                    if offered[county, crop] and self.draw.happens(0.5):
                        cells = {"dry_supply_t": self.draw.mass(3e4, 2e5)}
                    cells |= {"moisture": rng.uniform(0.05, 0.5), "ash": rng.uniform(0, 0.2)}
                    cells = {k: v if self.draw.happens(0.7) else None for k, v in cells.items()}
                    self.add(
                        "scenario_supply", scenario=name, county=county, feedstock=crop, **cells
                    )
            for good in self.tables["products"]:
                if self.has("market_factors", 0.7):
                    price, demand = rng.uniform(0.3, 1.5, 2)
                    factors = {"price_factor": price, "demand_factor": demand}
                    self.add("scenario_markets", scenario=name, product=good["id"], **factors)
            for kind, places in (("depot", self.depots), ("biorefinery", SITES)):
                for place in places:
                    if self.has("outages", 0.4):
                        left = rng.choice([0, *rng.uniform(0.2, 0.9, 2)])
                        self.add("outages", scenario=name, kind=kind, id=place, available=left)

    def _odd_scenarios(self, rng):
        if not (scenarios := self.tables["scenarios"]):
            return
        if rng.random() < 0.4:
            name, harvest = rng.choice(scenarios)["id"], rng.choice([0, 0, 1e-9, 1e-4])
            for row in self.tables["scenario_supply"]:
                for column in ("supply_factor", "dry_supply_t") if row["scenario"] == name else ():
                    row[column] = row.get(column) and row[column] * harvest
                if (row["scenario"], row["county"], row["feedstock"]) == (name, "*", "*"):
                    row["supply_factor"] = harvest
        if rng.random() < 0.3:
            rng.choice(scenarios)["probability"] *= 10 ** rng.uniform(-12, -2)
            total = sum(row["probability"] for row in scenarios)
            for row in scenarios:
                row["probability"] /= total

    def _settings(self):
        draw, rng = self.draw, self.rng
        sites = self.tables["depots"] + self.tables["biorefineries"]
        forced_usd = sum(row["annual_cost_usd"] for row in sites if row["status"] == "open")
        limits = {
            "max_depots": self.given("max_depots", 1),
            "max_biorefineries": self.given("max_biorefineries", 1),
            "budget_usd": self.given("budget", forced_usd + draw.fixed_cost(5e6, 1.5e7)),
            "min_processed_share": self.given("min_processed", rng.uniform(0.03, 0.3)),
        }
        if self.has("impossible"):
            limits["min_processed_share"] = 0.9999
        self.settings["limits"] = {key: limit for key, limit in limits.items() if limit is not None}
        if self.has("cvar"):
            weight, level = rng.choice([0.5, 1]), rng.choice([0.3, 0.6, 0.95])
            self.settings["risk"] = {"cvar_weight": weight, "cvar_level": level}
        if self.has("quality"):
            self.settings["quality"] = {
                "model": "paper",
                "electricity_usd_per_kwh": draw.per_tonne(0.03, 0.1),
                "densification_usd_per_t": draw.per_tonne(1, 3),
                "cooling_usd_per_t": draw.per_tonne(0.2, 1),
                "boiler_usd_per_t": draw.per_tonne(0.5, 2),
            }

    def _rules(self):
        """They use only names that docs/extending.md gives, which the reference has too."""
        bonus_usd, cap_t = self.draw.per_tonne(0.05, 0.3), self.draw.mass(5e4, 3e5)

        def idle_train(model, *_):
            """Breaks "a contract to a site with no plant is never needed"."""
            for train in [each for key, each in model.run_train.items() if key[:2] == ("d0", "b1")]:
                train.fix(1)

        def far_bonus(model, *_):
            """Breaks "the nearest market is as good as any"."""
            far = [amount for key, amount in model.delivered.items() if key[1] == "far"]
            model.cost_usd.expr -= bonus_usd * sum(far)

        def throughput_cap(model, *_):
            if processed_t := list(model.converted_t.values()):
                model.throughput = pyo.Constraint(expr=sum(processed_t) <= cap_t)

        def contract_quota(model, *_):
            """Breaks the first by a row."""
            if trains := list(model.run_train.values()):
                model.quota = pyo.Constraint(expr=sum(trains) >= len(trains) - 1)

        def near_toll(model, *_):
            """Breaks the second by a cost on the nearer market."""
            near = [amount for key, amount in model.delivered.items() if key[1] == "near"]
            model.cost_usd.expr += bonus_usd * sum(near)

        rules = idle_train, far_bonus, throughput_cap, contract_quota, near_toll
        return [rules[index] for index in self.rng.permutation(5)[: self.rng.integers(1, 3)]]
