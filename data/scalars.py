"""NumPy's numbers as Python's own, which JSON, TOML and pydantic all take."""

from typing import Any

import numpy as np


def python_number(value: Any) -> Any:
    """A NumPy scalar or an array of no dimensions as a Python one; anything else as it is."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        return float(value)  # `item` leaves a long double as it is
    return value.item() if isinstance(value, np.generic) else value


def as_lists(value: Any) -> Any:
    """The `default` of `json.dumps`, for NumPy's numbers and arrays within other values."""
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"{type(value).__name__} is not a number or an array")
    return value.tolist() if value.ndim else python_number(value)
