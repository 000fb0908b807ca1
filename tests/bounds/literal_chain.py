"""Format 2's equations as its description states them, from raw rows, in dry tonnes.

It imports nothing from panicum. Every flow exists on every link, and nothing is tightened.
"""

import csv
import math
import tomllib
from collections import defaultdict
from itertools import product

import pyomo.environ as pyo

QUALITY = {
    "electricity_usd_per_kwh": 0.07, "grinder_feed_rate": 0.1, "ground_moisture": 0.15,
    "screen_size": 0.25, "grinding_loss": 0.02, "densification_usd_per_t": 1.6,
    "cooling_usd_per_t": 0.4, "boiler_usd_per_t": 1.0,
}  # fmt: skip
HOMES = {
    "county": "counties",
    "depot": "depots",
    "biorefinery": "biorefineries",
    "market": "markets",
}


def read_folder(folder):
    """The settings and the tables of a case whose ids are not numbers."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    tables = {}
    for path in folder.glob("*.csv"):
        rows = csv.DictReader(path.read_text().splitlines())
        tables[path.stem] = [{name: cell(text) for name, text in row.items()} for row in rows]
    return tomllib.loads((folder / "case.toml").read_text()), tables


def great_circle_km(one, other):
    lat, lon, to_lat, to_lon = (
        math.radians(place[name]) for place in (one, other) for name in ("latitude", "longitude")
    )
    across = math.cos(lat) * math.cos(to_lat) * math.sin((to_lon - lon) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(math.sin((to_lat - lat) / 2) ** 2 + across))


def quality_usd_per_wet_t(keys, moisture, ash):
    ground, screen = keys["ground_moisture"], keys["screen_size"]
    feed_kwh = (106.8743 - 894.5413 * moisture) * keys["grinder_feed_rate"]
    kwh = max(-19.3951 + 266.1015 * moisture + feed_kwh, 0)
    kwh += max(-3.2168 + 381.7446 * ground - 0.4612 * screen - 253 * ground * screen, 0)
    grinding = keys["electricity_usd_per_kwh"] * kwh * (1 + keys["grinding_loss"])
    pellets = keys["densification_usd_per_t"] + keys["cooling_usd_per_t"]
    return grinding + pellets + keys["boiler_usd_per_t"] * (1 + ash)


class LiteralChain:
    """`models()` gives a Pyomo model for each scenario."""

    def __init__(self, settings, tables):
        self.settings = defaultdict(dict, settings)
        self.tables = defaultdict(list)
        for name, rows in tables.items():
            self.tables[name] = [{k: v for k, v in row.items() if v is not None} for row in rows]
        self.scenarios = self.tables["scenarios"] or [{"id": "typical"}]
        self.probabilities = [s.get("probability", 1 / len(self.scenarios)) for s in self.scenarios]
        self.risk = {"cvar_weight": 0, "cvar_level": 0.9} | self.settings["risk"]

    def models(self, rules=()):
        models = [_Scenario(self, scenario["id"]).model for scenario in self.scenarios]
        for model, rule in product(models, rules):
            rule(model, None, None)
        return models

    def rows(self, table, **cells):
        return [row for row in self.tables[table] if cells.items() <= row.items()]

    def row(self, table, **cells):
        return next(iter(self.rows(table, **cells)), {})

    def links(self, origin, destination):
        """Each with the cells of its mode that it does not replace."""
        for mode in self.rows("modes", origin=origin, destination=destination):
            if not (links := self.rows("links", mode=mode["id"])):
                ends = [
                    {row["id"]: row for row in self.tables[HOMES[kind]]}
                    for kind in (origin, destination)
                ]
                for start, end in product(*ends):
                    km = mode.get("circuity", 1.2) * great_circle_km(ends[0][start], ends[1][end])
                    links.append({"origin": start, "destination": end, "distance_km": km})
            for link in links:
                if link["distance_km"] <= mode.get("max_km", math.inf):
                    yield mode | link

    def harvest_share(self, feedstock, season):
        if not self.rows("harvests", feedstock=feedstock):
            return season["months"] / 12
        return self.row("harvests", feedstock=feedstock, season=season["id"]).get("share", 0)

    def yields(self, technology, feedstock):
        rows = [
            r
            for f in ("*", feedstock)
            for r in self.rows("yields", technology=technology, feedstock=f)
        ]
        return {row["product"]: row["per_dry_t"] for row in rows}


class _Scenario:
    def __init__(self, chain, name):
        self.chain, self.name, self.tables = chain, name, chain.tables
        self.seasons = self.tables["seasons"] or [{"id": "year", "months": 12}]
        self.model = m = pyo.ConcreteModel()
        m.rows, m.flows = pyo.ConstraintList(), pyo.VarList(domain=pyo.NonNegativeReals)
        m.zero = pyo.Var(bounds=(0, 0))  # so that an empty sum is still an expression
        m.delivered = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        m.converted_t = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        self.usd, self.co2e_kg = [], []
        self.balances = defaultdict(list)  # what arrives at a node, less what leaves it
        self.sums = defaultdict(list)
        for part in (self.decide, self.buy, self.store, self.haul, self.convert, self.sell):
            part()
        self.cap_sites()
        for terms in self.balances.values():
            m.rows.add(self.total(terms) == 0)
        m.net_co2e_t = pyo.Var()
        m.rows.add(1000 * m.net_co2e_t == self.total(self.co2e_kg))
        carbon_usd = chain.settings["emissions"].get("carbon_price_usd_per_t", 0) * m.net_co2e_t
        m.cost_usd = pyo.Objective(expr=m.first_stage_cost_usd + self.total(self.usd) + carbon_usd)

    def total(self, terms):
        return sum(terms) + self.model.zero

    def at_most(self, terms, limit):
        self.model.rows.add(self.total(terms) <= limit)

    def flow(self, source, target, usd=0, co2e_kg=0, arrives=1):
        amount = self.model.flows.add()
        self.usd.append(usd * amount)
        self.co2e_kg.append(co2e_kg * amount)
        for node, sign in ((source, -1), (target, arrives)):
            if node is not None:
                self.balances[node].append(sign * amount)
        return amount

    def crop(self, county, feedstock):
        """Its moisture, ash and supply factor. The narrower row wins, cell by cell."""
        cells = self.chain.row("feedstocks", id=feedstock) | {"supply_factor": 1}
        for c, f in (("*", "*"), ("*", feedstock), (county, "*"), (county, feedstock)):
            row = self.chain.row("scenario_supply", scenario=self.name, county=c, feedstock=f)
            cells |= row
            steps = self.chain.rows("supply", county=county, feedstock=feedstock)
            if "dry_supply_t" in row and (usual_t := sum(step["dry_supply_t"] for step in steps)):
                cells["supply_factor"] = row["dry_supply_t"] / usual_t
        return cells

    def available(self, kind, place):
        return self.chain.row("outages", scenario=self.name, kind=kind, id=place).get(
            "available", 1
        )

    def decide(self):
        m, limits = self.model, self.chain.settings["limits"]
        self.depots = {(r["id"], r.get("size", "")): r for r in self.tables["depots"]}
        self.plants = {
            (r["id"], r["technology"], r.get("size", "")): r for r in self.tables["biorefineries"]
        }
        links = self.chain.links("depot", "biorefinery")
        self.trains = {
            (r["origin"], r["destination"], r["id"]): r for r in links if "capacity_t" in r
        }
        spent_usd = []
        for name, rows, limit in (
            ("open_depot", self.depots, "max_depots"),
            ("open_biorefinery", self.plants, "max_biorefineries"),
            ("run_train", self.trains, None),
        ):
            m.add_component(name, built := pyo.Var(list(rows), domain=pyo.Binary))
            for key, row in rows.items():
                built[key].bounds = (
                    int(row.get("status") == "open"),
                    int(row.get("status") != "closed"),
                )
                spent_usd.append(row["annual_cost_usd"] * built[key])
                if name != "run_train":
                    self.at_most([built[other] for other in rows if other[:-1] == key[:-1]], 1)
            if limit in limits:
                self.at_most(built.values(), limits[limit])
        m.first_stage_cost_usd = pyo.Expression(expr=self.total(spent_usd))
        if "budget_usd" in limits:
            self.at_most(spent_usd, limits["budget_usd"])

    def buy(self):
        self.on_offer_t = 0
        for step in self.tables["supply"]:
            county, feedstock = step["county"], step["feedstock"]
            crop = self.crop(county, feedstock)
            offered_t = step["dry_supply_t"] * crop["supply_factor"]
            self.on_offer_t += offered_t
            for season in self.seasons:
                node = "county", county, feedstock, season["id"]
                bought = self.flow(
                    None, node, step.get("price_usd_per_dry_t", 0), crop.get("co2e_kg_per_dry_t", 0)
                )
                bought.setub(offered_t * self.chain.harvest_share(feedstock, season))

    def store(self):
        rates = self.chain.settings["storage"]
        seasons = self.tables["seasons"]
        for season, following in zip(seasons, seasons[1:] + seasons[:1], strict=True):
            months = (season["months"] + following["months"]) / 2
            for crop in self.tables["feedstocks"]:
                stores = [
                    (
                        "county",
                        row["id"],
                        crop["storage_loss_per_month"],
                        crop.get("storage_usd_per_t_month", 0),
                    )
                    for row in self.tables["counties"]
                    if "storage_loss_per_month" in crop
                ]
                stores += [
                    (
                        "depot",
                        depot,
                        rates.get("depot_loss_per_month", 0),
                        rates.get("depot_usd_per_t_month", 0),
                    )
                    for depot in dict.fromkeys(depot for depot, _ in self.depots)
                ]
                for kind, place, loss, usd in stores:
                    now, later = ((kind, place, crop["id"], s["id"]) for s in (season, following))
                    stock = self.flow(now, later, months * usd, arrives=(1 - loss) ** months)
                    self.sums["stock", kind, place, season["id"]].append(stock)

    def freight(self, link):
        """Money and emissions for a tonne."""
        km = link["distance_km"]
        return link["usd_per_t"] + link["usd_per_t_km"] * km, link.get("co2e_kg_per_t_km", 0) * km

    def haul(self):
        quality = self.chain.settings["quality"]
        cargoes = list(
            product(
                [row["id"] for row in self.tables["feedstocks"]], [s["id"] for s in self.seasons]
            )
        )
        for kind in ("depot", "biorefinery"):
            for link, (feedstock, season) in product(self.chain.links("county", kind), cargoes):
                county, place = link["origin"], link["destination"]
                crop, (usd, co2e_kg) = self.crop(county, feedstock), self.freight(link)
                if quality.get("model") == "paper":
                    direct = {"densification_usd_per_t": 0, "cooling_usd_per_t": 0}
                    own = self.chain.row("depots", id=place) if kind == "depot" else direct
                    usd += quality_usd_per_wet_t(
                        QUALITY | quality | own, crop["moisture"], crop["ash"]
                    )
                wet_t = 1 / (1 - crop["moisture"])
                ends = ("county", county, feedstock, season), (kind, place, feedstock, season)
                dry_t = self.flow(*ends, wet_t * usd, wet_t * co2e_kg)
                self.sums["intake", kind, place, season].append(wet_t * dry_t)
        for link, cargo in product(self.chain.links("depot", "biorefinery"), cargoes):
            depot, site = link["origin"], link["destination"]
            dry_t = self.flow(
                ("depot", depot, *cargo), ("biorefinery", site, *cargo), *self.freight(link)
            )
            self.sums["load", depot, site, link["id"], cargo[1]].append(dry_t)

    def convert(self):
        m = self.model
        for plant, row in self.plants.items():
            site, technology = plant[0], self.chain.row("technologies", id=plant[1])
            capacity_t = (
                row["capacity_t"] * self.available("biorefinery", site) * m.open_biorefinery[plant]
            )
            in_year = []
            for season in self.seasons:
                in_season = []
                for feedstock in (each["id"] for each in self.tables["feedstocks"]):
                    if yields := self.chain.yields(plant[1], feedstock):
                        in_season.append(dry_t := m.converted_t[*plant, feedstock, season["id"]])
                        self.balances["biorefinery", site, feedstock, season["id"]].append(-dry_t)
                        self.usd.append((technology | row)["processing_usd_per_t"] * dry_t)
                        self.co2e_kg.append(technology.get("co2e_kg_per_dry_t", 0) * dry_t)
                        for good, per_t in yields.items():
                            self.balances["made", site, good].append(per_t * dry_t)
                self.at_most(in_season, season["months"] / 12 * capacity_t)
                in_year += in_season
            self.at_most([row.get("min_use_share", 0) * capacity_t], self.total(in_year))
        share = self.chain.settings["limits"].get("min_processed_share", 0)
        m.rows.add(self.total(m.converted_t.values()) >= share * self.on_offer_t)

    def cap_sites(self):
        m = self.model
        for season in self.seasons:
            when, share = season["id"], season["months"] / 12
            for depot in dict.fromkeys(depot for depot, _ in self.depots):
                sizes = [
                    (row, m.open_depot[key]) for key, row in self.depots.items() if key[0] == depot
                ]
                capacity_t = sum(row["capacity_t"] * built for row, built in sizes)
                intake = self.sums["intake", "depot", depot, when]
                self.at_most(intake, share * self.available("depot", depot) * capacity_t)
                room_t = sum(row.get("storage_t", 0) * built for row, built in sizes)
                self.at_most(self.sums["stock", "depot", depot, when], room_t)
            for key, link in self.trains.items():
                self.at_most(
                    self.sums["load", *key, when], share * link["capacity_t"] * m.run_train[key]
                )

    def sell(self):
        sites = list(dict.fromkeys(site for site, *_ in self.plants))
        for good in self.tables["products"]:
            name, markets = good["id"], self.chain.rows("markets", product=good["id"])
            factors = self.chain.row("scenario_markets", scenario=self.name, product=name)
            price_usd, taken = factors.get("price_factor", 1) * good["price_usd"], []
            for site in sites:
                node = "made", site, name
                if not markets:
                    taken.append(self.flow(node, None, -price_usd))
                if "disposal_usd" in good:
                    self.flow(node, None, good["disposal_usd"])
                if (saved_usd := good.get("fuel_value_usd", 0)) > 0:
                    self.sums["fuel", site].append(saved_usd * self.flow(node, None, -saved_usd))
            for market in markets:
                fetched_usd = factors.get("price_factor", 1) * (good | market)["price_usd"]
                arriving = self.deliver(good, market["id"], fetched_usd)
                self.meet(market, arriving, factors, 0 if "demand" in good else fetched_usd)
                taken += arriving
            self.meet(good, taken, factors, price_usd)
            self.co2e_kg.append(-good.get("avoided_co2e_kg", 0) * sum(taken))
        for site in sites:
            self.at_most(self.sums["fuel", site], self.total(self.sums["distance", site]))

    def deliver(self, good, market, price_usd):
        name, tonnes, arriving = good["id"], good["kg_per_unit"] / 1000, []
        for link in self.chain.links("biorefinery", "market"):
            if link["destination"] == market and link.get("product", name) == name:
                site, (usd, co2e_kg) = link["origin"], self.freight(link)
                arriving.append(amount := self.model.delivered[site, market, link["id"], name])
                self.balances["made", site, name].append(-amount)
                self.usd.append((tonnes * usd - price_usd) * amount)
                self.co2e_kg.append(tonnes * co2e_kg * amount)
                self.sums["distance", site].append(
                    tonnes * link["usd_per_t_km"] * link["distance_km"] * amount
                )
        return arriving

    def meet(self, row, amounts, factors, value_usd):
        """A demand is a cap and a floor, and its whole value is added to the cost."""
        if "demand" in row:
            demand = factors.get("demand_factor", 1) * row["demand"]
            self.at_most(amounts, demand)
            self.model.rows.add(self.total(amounts) >= row.get("min_demand_share", 0) * demand)
            self.usd.append(value_usd * demand)
