"""How large a case's model will be, before it is built."""

from panicum.data.case import Case
from panicum.models.format1 import network_of


def columns_of(case: Case, has_rules: bool) -> int:
    chain, network = case.chain, network_of(case)
    modes = chain.modes.assign(links=chain.links["mode"].value_counts()).fillna({"links": 0})
    links = modes.groupby("origin")["links"].sum()
    cargoes = len(network.streams) * len(chain.seasons)
    share_on_offer = chain.is_offered.mean()
    flows = (links.get("county", 0) * share_on_offer + links.get("depot", 0)) * cargoes
    has_every_route = has_rules or chain.markets["demand"].notna().any()
    deliveries = 2 * links.get("biorefinery", 0) * has_every_route
    return round(len(chain.contracts) + flows + deliveries)
