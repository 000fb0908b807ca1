"""What moisture and ash cost to handle: equations (28)-(32)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def quality_usd_per_wet_t(
    keys: pd.DataFrame, moisture: NDArray[np.float64], ash: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each row of [quality] keys, the cost at that row's moisture and ash."""

    def key(name: str) -> NDArray[np.float64]:
        return keys[name].to_numpy(float)

    feed_rate, ground, screen = key("grinder_feed_rate"), key("ground_moisture"), key("screen_size")
    grinder_kwh = -19.3951 + 266.1015 * moisture + (106.8743 - 894.5413 * moisture) * feed_rate
    shear_kwh = -3.2168 + 381.7446 * ground - 0.4612 * screen - 253 * ground * screen
    # Eqs. (30) and (31) are regressions, which go negative outside the range they were fitted on.
    energy_kwh = np.maximum(grinder_kwh, 0) + np.maximum(shear_kwh, 0)
    grinding_usd = key("electricity_usd_per_kwh") * energy_kwh  # Eq. (29)
    moisture_usd = (
        grinding_usd * (1 + key("grinding_loss"))
        + key("densification_usd_per_t")
        + key("cooling_usd_per_t")
    )  # Eq. (28)
    return moisture_usd + key("boiler_usd_per_t") * (1 + ash)  # Eq. (32)
