"""The faults of a case that span rows and tables.

A cell that was refused, and a column or table that is missing, has its own fault. Nothing that
merely follows from it is reported.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.common.errors import Fault
from panicum.common.text import rows_named, some_of
from panicum.data import limits
from panicum.data.checks.places import (
    COORDINATES,
    check_coordinates,
    check_stray_totals,
    check_swaps,
    odd_links,
)
from panicum.data.checks.tables import (
    Hint,
    Tables,
    check_duplicates,
    check_ids,
    check_ignored_columns,
    check_probabilities,
    check_same_within,
    check_table,
    misses,
    report,
)
from panicum.data.schema.fields import EVERY
from panicum.data.schema.tables import HOMES, LEGS, QUALITY_KEYS, SCHEMA

if TYPE_CHECKING:
    from panicum.data.case import ParsedCase

_CONTRACT = ("annual_cost_usd", "capacity_t")
_SOURCE = ["county", "feedstock"]
_IN_COUNTIES = ("storage_loss_per_month", "storage_usd_per_t_month")


def check_tables(tables: Tables, parsed: "ParsedCase", sections: Mapping[str, Any]) -> None:
    """`tables` has every table and column, though the parsed case may lack some."""
    checker = _Checker(tables, parsed, sections)
    checker.check_ids()
    checker.check_sizes()
    checker.check_modes()
    checker.check_places()
    checker.check_seasons()
    checker.check_products()
    checker.check_open_sites()
    checker.check_rotting()
    checker.check_scenarios()
    if parsed.findings.is_new_input:
        check_ignored_columns(parsed.tables, parsed.findings)
        checker.tell_free_blanks(parsed.tables)
        # Distances that a setting or a program gave are meant, and get only a notice.
        if not (parsed.findings.as_written or any(c.startswith("links.") for c in parsed.cells)):
            checker.check_distances()


class _Checker:
    def __init__(self, tables: Tables, parsed: "ParsedCase", sections: Mapping[str, Any]) -> None:
        self.tables, self.sections, self.findings = tables, sections, parsed.findings
        self.absent = set(tables) - set(parsed.tables) - parsed.unreadable
        self.read = {
            name: frame
            for name, frame in tables.items()
            if name in parsed.tables and ("id" in parsed.tables[name] or "id" not in frame)
        }
        self.given_columns = {name: set(frame) for name, frame in parsed.tables.items()}

    def report(
        self,
        name: str,
        is_wrong: Any,
        column: str,
        expected: str = "",
        hint: Hint = None,
    ) -> None:
        expected = expected or SCHEMA.tables[name][column].expected
        report(self.tables[name], is_wrong, column, expected, self.findings, hint)

    def add(self, name: str, *place_and_finding: Any, **more: Any) -> None:
        self.findings.add(Fault(self.tables[name].attrs["label"], *place_and_finding, **more))

    def is_sound(self, name: str, *columns: str) -> bool:
        """Whether the table was read or is absent, and these columns have no fault so far."""
        label = self.tables[name].attrs["label"]
        has_faults = any(self.findings.has_fault_in(label, column) for column in columns)
        return (name in self.read or name in self.absent) and not has_faults

    def is_blank(self, name: str, column: str) -> pd.Series:
        """A cell that was refused is missing too, but not blank."""
        return self.tables[name][column].isna() & self.is_sound(name, column)

    def look_up(self, ids: pd.Series, name: str, column: str) -> pd.Series:
        rows = self.tables[name].dropna(subset="id").drop_duplicates("id")
        return ids.map(rows.set_index("id")[column])

    def check_ids(self) -> None:
        # Where an id could not be read, it would not help to list every row that names it.
        homes = {name: frame for name, frame in self.read.items() if self.is_sound(name, "id")}
        for name, frame in self.read.items():
            check_table(name, homes | {name: frame}, self.absent, SCHEMA, self.findings)
        modes = self.tables["links"]["mode"]
        for name, column, kinds in (
            ("links", "origin", self.look_up(modes, "modes", "origin")),
            ("links", "destination", self.look_up(modes, "modes", "destination")),
            ("outages", "id", self.tables["outages"]["kind"]),
        ):
            for kind in kinds.dropna().unique():
                if self.is_sound(HOMES[kind], "id"):
                    field, home = SCHEMA.tables[name][column], self.tables[HOMES[kind]]
                    check_ids(self.tables[name], field, [home], self.findings, among=kinds == kind)
        for name, frame in self.read.items():
            check_duplicates(SCHEMA.tables[name], frame, self.findings)
        # Format 1 had no wildcard, so a case that came from it may have a county of that name.
        for name in ("counties", "feedstocks") if self.findings.is_new_input else ("feedstocks",):
            is_wildcard = self.tables[name]["id"] == EVERY
            self.report(name, is_wildcard, "id", "another id", f'{EVERY} stands for "every".')

    def check_sizes(self) -> None:
        """Short tables can imply long ones, which are refused before they are built."""
        counts = {name: len(frame) for name, frame in self.tables.items()}
        counts[f"yields for {EVERY}"] = int((self.tables["yields"]["feedstock"] == EVERY).sum())
        for name, factors, most in (
            ("modes", ["modes"], limits.MAX_MODES),
            ("feedstocks", ["counties", "feedstocks"], limits.MAX_CELLS),
            ("seasons", ["seasons", "feedstocks"], limits.MAX_ROWS),
            ("yields", [f"yields for {EVERY}", "feedstocks"], limits.MAX_ROWS),
            ("scenarios", ["scenarios", "counties", "feedstocks"], limits.MAX_CELLS),
            ("scenarios", ["scenarios", "depots"], limits.MAX_CELLS),
            ("scenarios", ["scenarios", "biorefineries"], limits.MAX_CELLS),
            ("scenarios", ["scenarios", "products"], limits.MAX_CELLS),
        ):
            if (size := math.prod(counts[factor] for factor in factors)) > most:
                what = " times ".join(factors)
                self.add(name, message=f"The number of {what} is {size:,}; the limit is {most:,}.")

    def check_modes(self) -> None:
        modes, links = self.tables["modes"], self.tables["links"]
        legs = pd.Series(list(zip(modes["origin"], modes["destination"], strict=True)), modes.index)
        is_read, is_leg = modes[["origin", "destination"]].notna().all(axis=1), legs.isin(LEGS)
        expected = f"one of the legs {', '.join(' to '.join(leg) for leg in LEGS)}"
        self.report("modes", is_read & ~is_leg, "destination", expected)
        is_wrong = is_leg & (modes["destination"] != "market") & (modes["product"].fillna("") != "")
        why = "Only a mode to market carries products."
        self.report("modes", is_wrong, "product", "a blank", why)

        may_be_contracted = legs.isin([("depot", "biorefinery")])
        is_blank = {column: self.is_blank("modes", column) for column in _CONTRACT}
        is_free = (is_leg & ~may_be_contracted) | (is_blank[_CONTRACT[0]] & is_blank[_CONTRACT[1]])
        for column, other in (_CONTRACT, _CONTRACT[::-1]):
            is_wrong = is_leg & ~may_be_contracted & modes[column].notna()
            why = "Only a mode from depot to biorefinery can be contracted."
            self.report("modes", is_wrong, column, "a blank", why)
            is_lacking = may_be_contracted & is_blank[column] & modes[other].notna()
            why = f"It goes with {other}: a contracted mode has both, and any other has neither."
            self.report("modes", is_lacking, column, hint=why)
            is_wrong = links["mode"].isin(modes.loc[is_free, "id"]) & links[column].notna()
            why = "Only a link of a mode with annual_cost_usd and capacity_t can be contracted."
            self.report("links", is_wrong, column, "a blank", why)

    def check_places(self) -> None:
        for kind, name in HOMES.items():
            frame, table = self.tables[name], SCHEMA.tables[name]
            if name not in self.read or frame.empty:
                continue
            modes, is_needed = self._needing_coordinates(kind), pd.Series(True, frame.index)
            if kind == "market" and "" not in set(modes["product"]):
                carried = frame.loc[frame["product"].isin(modes["product"]), "id"]
                is_needed = frame["id"].isin(carried)
            unused = set(COORDINATES) - self.given_columns[name]
            located = frame.drop(columns=[c for c in unused if frame[c].isna().all()])
            why = f"Without links of the mode {some_of(modes['id'])}, "
            why = f"{why}distances come from coordinates." if len(modes) and is_needed.any() else ""
            check_coordinates(table, located, why, self.findings, among=is_needed)
            check_stray_totals(name, self.read, SCHEMA, self.findings)
            for column in (*COORDINATES, *QUALITY_KEYS):
                check_same_within(frame, "id", column, "place", self.findings)
        check_swaps(self.read, SCHEMA, self.findings)

    def _needing_coordinates(self, kind: str) -> pd.DataFrame:
        """The modes that link every pair of places, of which one is of this kind."""
        modes = self.tables["modes"].dropna(subset="id")
        ends = modes[["origin", "destination"]]
        present = [each for each, name in HOMES.items() if len(self.tables[name])]
        is_unlisted = ~modes["id"].isin(self.tables["links"]["mode"])
        is_implied = is_unlisted & self.is_sound("links", "mode")
        return modes[is_implied & ends.isin(present).all(axis=1) & (ends == kind).any(axis=1)]

    def check_distances(self) -> None:
        modes = self.tables["modes"]
        has_rates = (modes[["usd_per_t_km", "co2e_kg_per_t_km"]] > 0).any(axis=1)
        by_distance = set(modes.loc[has_rates | modes["max_km"].notna(), "id"])
        for odd in odd_links(self.tables):
            if odd.is_whole_mode and odd.mode in by_distance:
                self.add("links", int(odd.links.index[0]), "distance_km", message=str(odd))

    def tell_free_blanks(self, given: Tables) -> None:
        """A blank cost among filled ones is more often forgotten than 0."""
        links, plants = self.tables["links"], self.tables["biorefineries"]
        has_carbon_price = self.sections["emissions"].carbon_price_usd_per_t > 0
        is_kept = self.tables["feedstocks"]["storage_loss_per_month"].notna()

        def inherits_zero(ids: pd.Series, name: str, column: str) -> pd.Series:
            return self.look_up(ids, name, column) == 0

        blank_is_free = {
            ("supply", "price_usd_per_dry_t"): True,
            ("feedstocks", "storage_usd_per_t_month"): is_kept,
            ("feedstocks", "co2e_kg_per_dry_t"): has_carbon_price,
            ("technologies", "co2e_kg_per_dry_t"): has_carbon_price,
            ("modes", "co2e_kg_per_t_km"): has_carbon_price,
            ("links", "usd_per_t"): inherits_zero(links["mode"], "modes", "usd_per_t"),
            ("links", "annual_cost_usd"): inherits_zero(links["mode"], "modes", "annual_cost_usd"),
            ("biorefineries", "processing_usd_per_t"): inherits_zero(
                plants["technology"], "technologies", "processing_usd_per_t"
            ),
        }
        for (name, column), is_free in blank_is_free.items():
            if column not in given.get(name, ()):
                continue
            is_blank = given[name][column].isna()
            is_filled = ~is_blank
            if name == "links":
                is_free = is_free & links["mode"].isin(links.loc[is_filled, "mode"])
            is_free = is_free & is_blank & ~(self.tables[name][column].abs() > 0)
            if is_filled.any() and is_free.any():
                self.findings.notice(
                    f"{given[name].attrs['label']}, {rows_named(is_free.index[is_free])}, column "
                    f"{column}: a blank among filled cells counts as 0, so this is free. "
                    "If that is meant, write 0."
                )

    def check_seasons(self) -> None:
        seasons, harvests = self.tables["seasons"], self.tables["harvests"]
        if len(seasons) and misses(months := math.fsum(seasons["months"]), 12):
            expected = "the months of all seasons to add up to 12"
            self.add("seasons", None, "months", f"{months:.9g}", expected)
        if not self.is_sound("harvests", "feedstock"):
            return
        for feedstock, rows in harvests.groupby("feedstock", sort=False):
            if misses(total := math.fsum(rows["share"]), 1):
                expected = f"the shares of {feedstock} to add up to 1"
                self.add("harvests", int(rows.index[0]), "share", f"{total:.9g}", expected)

    def check_products(self) -> None:
        products, markets = self.tables["products"], self.tables["markets"]
        for name in ("products", "markets"):
            is_wrong = (self.tables[name]["min_demand_share"] > 0) & self.is_blank(name, "demand")
            self.report(name, is_wrong, "min_demand_share", "0, or a demand of which it is a share")
        has_markets = products["id"].isin(markets["product"].dropna())
        is_wrong = has_markets & self.is_blank("products", "kg_per_unit")
        why = "Freight to its markets is charged by the tonne."
        self.report("products", is_wrong, "kg_per_unit", hint=why)
        is_valued = self.look_up(markets["product"], "products", "demand").notna()
        is_wrong = is_valued & markets["price_usd"].notna()
        why = "Its product has a demand, which is valued at the product's one price."
        self.report("markets", is_wrong, "price_usd", "a blank", why)
        why = "Deliveries would go the long way round, to burn more of it."
        for has_it, what in (
            (products["demand"].notna(), "a demand"),
            (has_markets, "markets"),
            (products["price_usd"] < 0, "a price below 0"),
        ):
            is_wrong = has_it & (products["fuel_value_usd"] > 0)
            self.report("products", is_wrong, "fuel_value_usd", f"0 for a product with {what}", why)

    def check_open_sites(self) -> None:
        spent_usd = 0.0
        for name, plant in (("depots", ["id"]), ("biorefineries", ["id", "technology"])):
            frame = self.tables[name]
            forced = frame[frame["status"] == "open"].dropna(subset=plant)
            forced = forced.drop_duplicates([*plant, "size"])
            is_second = frame.index.isin(forced.index[forced.duplicated(plant)])
            why = "Another size is open too."
            self.report(name, is_second, "status", "one size at most to be open", why)
            forced = forced.drop_duplicates(plant)
            spent_usd += forced["annual_cost_usd"].sum()
            self._check_limit(f"max_{name}", len(forced), f"the number of {name}")
        self._check_limit("budget_usd", spent_usd, "the annual cost of the sites")

    def _check_limit(self, key: str, forced: float, what: str) -> None:
        limit = getattr(self.sections["limits"], key)
        if limit is not None and forced > limit * (1 + 1e-12):
            expected = f"at least {forced:,.15g}, {what} whose status is open"
            self.findings.add(Fault(key=f"limits.{key}", value=f"{limit:.15g}", expected=expected))

    def check_rotting(self) -> None:
        """A stock that only rots must not earn more for its replacement than it costs to keep."""
        supply, depots = self.tables["supply"], self.tables["depots"]
        columns = (*_IN_COUNTIES, "co2e_kg_per_dry_t")
        if len(self.tables["seasons"]) < 2 or not self.is_sound("feedstocks", *columns):
            return
        loss, cost_usd, co2e_kg = (
            self.look_up(supply["feedstock"], "feedstocks", name).astype(float) for name in columns
        )
        carbon_usd = self.sections["emissions"].carbon_price_usd_per_t * co2e_kg / 1000
        credit_usd = -(supply["price_usd_per_dry_t"] + carbon_usd)
        stores = {"the feedstock's storage_usd_per_t_month": (loss, cost_usd)}
        if (depots.loc[depots["status"] != "closed", "storage_t"] > 0).any():
            storage = self.sections["storage"]
            rates = storage.depot_loss_per_month, storage.depot_usd_per_t_month
            stores["storage.depot_usd_per_t_month"] = rates
        for key, (loss, cost_usd) in stores.items():
            earned_usd = credit_usd * loss

            def why(row: int, earned_usd: pd.Series = earned_usd, key: str = key) -> str:
                return (
                    f"A tonne of {supply['feedstock'][row]} earns {credit_usd[row]:g} when it is "
                    f"bought{', with the carbon price' * bool(carbon_usd[row])}, so a stock that "
                    f"only rots would earn {earned_usd[row]:g} a month for each tonne. "
                    f"Raise {key} to that."
                )

            pays, expected = earned_usd > cost_usd * (1 + 1e-9), "that rotting does not pay"
            self.report("supply", pays, "price_usd_per_dry_t", expected, why)

    def check_scenarios(self) -> None:
        listed, rows, supply = (self.tables[n] for n in ("scenarios", "scenario_supply", "supply"))
        if listed["probability"].notna().any():
            is_blank = self.is_blank("scenarios", "probability")
            self.report("scenarios", is_blank, "probability", "one for every scenario, or for none")
            check_probabilities(listed["probability"], listed.attrs["label"], self.findings)

        def report_tonnes(is_wrong: Any, expected: str, why: Hint = None) -> None:
            is_wrong = is_wrong & rows["dry_supply_t"].notna()
            self.report("scenario_supply", is_wrong, "dry_supply_t", expected, why)

        is_sound = self.is_sound("supply", *_SOURCE) and len(supply) > 0
        is_double = rows["supply_factor"].notna()
        report_tonnes(is_double, "a blank beside a supply_factor")
        why = "Name both the county and the feedstock, or give a supply_factor."
        is_county = rows["county"].isin(self.tables["counties"]["id"])
        is_wide = (rows["feedstock"] == EVERY) | ((rows["county"] == EVERY) & ~is_county)
        report_tonnes(is_wide & ~is_double, f"a blank beside {EVERY}", why)
        offered = supply.loc[supply["dry_supply_t"] != 0, _SOURCE].drop_duplicates()
        sources = rows[_SOURCE].astype(object).merge(offered.astype(object), "left", indicator=True)
        is_new = is_sound & (sources["_merge"] != "both").to_numpy() & (rows["dry_supply_t"] > 0)
        for column, home in zip(_SOURCE, ("counties", "feedstocks"), strict=True):
            is_new &= rows[column].isin(self.tables[home]["id"].dropna())
        why = "The table of supply offers none of this feedstock in this county, at any price."
        report_tonnes(is_new, "0", why)
