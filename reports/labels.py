"""Put names beside points, where they cover neither a marker nor each other."""

import numpy as np

# By plotly's names for them, in the order of preference.
SIDES = {
    "bottom center": (0, -1),
    "middle left": (-1, 0),
    "middle right": (1, 0),
    "top center": (0, 1),
    "top right": (1, 1),
    "top left": (-1, 1),
    "bottom right": (1, -1),
    "bottom left": (-1, -1),
}


def box_around(centres: np.ndarray, half_sizes: np.ndarray | float) -> np.ndarray:
    """Rows of (left, bottom, right, top)."""
    return np.hstack([centres - half_sizes, centres + half_sizes])


def label_centre(point: np.ndarray, size: np.ndarray, side: str, clearance: float) -> np.ndarray:
    direction = np.array(SIDES[side])
    return point + direction * (size / 2 + clearance / np.hypot(*direction))


def place_labels(
    points: np.ndarray, sizes: np.ndarray, clearance: float, taken: np.ndarray, frame: np.ndarray
) -> list[str | None]:
    """For each label in turn, a side of its point that is free, or None.

    `sizes` are widths and heights, `frame` is a box and `taken` has rows of them, all in one unit.
    """
    sides: list[str | None] = []
    for point, size in zip(points, sizes, strict=True):
        sides.append(None)
        for side in SIDES:
            box = box_around(label_centre(point, size, side, clearance), size / 2)
            fits = (box[:2] > frame[:2]).all() and (box[2:] < frame[2:]).all()
            if fits and not ((box[:2] < taken[:, 2:]) & (box[2:] > taken[:, :2])).all(axis=1).any():
                sides[-1], taken = side, np.vstack([taken, box])
                break
    return sides
