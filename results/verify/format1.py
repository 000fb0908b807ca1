"""What the tables of format 1 state beyond the general ones: technologies, and fuel by route."""

from collections.abc import Mapping

import pandas as pd

from panicum.data.case import Case
from panicum.data.format1.case import Format1Case
from panicum.data.format1.chain import RAIL, ROAD, TRUCKS
from panicum.results.format1 import DELIVERED, LAYOUTS, Format1Operations, in_columns
from panicum.results.operations import FLOWS
from panicum.results.verify.equations import Restatement
from panicum.results.verify.flows import summed


def restatement_type(case: Case) -> type[Restatement]:
    return Format1Restatement if isinstance(case, Format1Case) else Restatement


class Format1Restatement(Restatement):
    may_go_unused = ("biodiesel",)  # Eq. (11)

    def read(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        chain, reader = self.chain, self.reader
        technologies = pd.DataFrame({"technology": chain.technologies["id"].array})

        def arcs(mode: str, *ends: str) -> pd.DataFrame:
            links = chain.links.loc[
                chain.links["mode"] == mode, ["origin", "destination", "distance_km"]
            ]
            return links.set_axis([*ends, "distance_km"], axis=1)

        places = {
            "road_flows": (arcs(ROAD, "county", "depot"), technologies),
            "rail_flows": (arcs(RAIL, "depot", "biorefinery"), technologies),
            **{f"{p}_flows": (arcs(TRUCKS[p], "biorefinery", DELIVERED[p][0]),) for p in DELIVERED},
            "biodiesel_sales": (pd.DataFrame({"biorefinery": chain.site_ids}),),
        }
        rows = {
            name: reader.rows(name, tables[name], LAYOUTS, *each) for name, each in places.items()
        }
        keys = ["scenario", "depot", "technology"]
        railed_t, dried_t = (
            summed(rows[name], keys, "dry_t") for name in ("rail_flows", "road_flows")
        )
        self.audit.equal("(6) depot balance, dry t", railed_t, dried_t, self.slack_t)
        for rule, product in (("(12)", "biochar"), ("(13)", "ethanol")):
            self._check_trucking(f"{rule} {product} trucking, $", product, rows[f"{product}_flows"])

        reader.fuels = pd.Index(["biodiesel"])  # even if it is worth nothing
        operations = Format1Operations(tables={**tables, **rows}, objective_usd=0)
        return reader.read({name: operations.flows(name) for name in FLOWS})

    def _check_trucking(self, rule: str, product: str, rows: pd.DataFrame) -> None:
        products, (outlet, amount, _) = self.chain.products, DELIVERED[product]
        rows, usd_per_l = (
            rows.set_index(["scenario", "biorefinery", outlet]),
            products["fuel_value_usd"]["biodiesel"],
        )
        tonne_km = rows[amount] * products["kg_per_unit"][product] / 1000 * rows["distance_km"]
        due_usd = tonne_km * self.chain.modes["usd_per_t_km"][TRUCKS[product]]
        paid_usd = rows["trucking_usd"] + usd_per_l * rows["biodiesel_l"]
        self.audit.equal(rule, paid_usd, due_usd, self.reader.slack_of.max() * max(usd_per_l, 1))

    def shortfalls(self, stated: pd.Series, implied: pd.Series) -> pd.Series:
        """Those of single outlets are not stated."""
        return stated.where(stated.index.get_level_values("market") == "", implied.clip(lower=0))

    def check_items(
        self,
        tables: Mapping[str, pd.DataFrame],
        totals: pd.DataFrame,
        items: pd.DataFrame,
        emissions: pd.DataFrame,
        slack_usd: pd.Series,
    ) -> pd.Series:
        ours = in_columns(items, self.names)
        for column in ours:
            self.audit.equal(f"(1) cost, {column}", totals[column], ours[column], slack_usd)
        return totals[list(ours)].sum(axis=1)
