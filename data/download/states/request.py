"""What a user asks of `download STATES`."""

from dataclasses import dataclass

from panicum.common.wording import listed
from panicum.data.download.states.names import state_names

_MOST_STATES_NAMED = 5


@dataclass(frozen=True)
class Request:
    """What is None follows from the supply."""

    states: list[str]
    year: int = 2022
    feedstocks: list[str] | None = None
    sites: int | None = None
    depots: int | None = None
    ethanol_demand_l: float | None = None

    @property
    def region(self) -> str:
        if len(self.states) > _MOST_STATES_NAMED:
            return f"{len(self.states)} states"
        return listed([state_names()[code] for code in self.states])

    @property
    def command(self) -> str:
        flags = {
            "year": self.year,
            "feedstocks": self.feedstocks and ",".join(self.feedstocks),
            "sites": self.sites,
            "depots": self.depots,
            "ethanol-demand": self.ethanol_demand_l and f"{self.ethanol_demand_l:.12g}",
        }
        given = "".join(f" --{flag} {value}" for flag, value in flags.items() if value)
        return f"panicum download {','.join(self.states)} FOLDER{given}"
