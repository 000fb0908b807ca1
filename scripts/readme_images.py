"""Draw the README's map from a saved result, as `panicum figures` does, at a screen's resolution.

python scripts/readme_images.py out/texas
"""

import sys
from pathlib import Path

from PIL import Image

from panicum import load_result

_PIXELS = 1600
_TARGET = Path(__file__).parents[1] / "docs" / "images" / "texas-map.png"

if __name__ == "__main__":
    load_result(sys.argv[1]).save_figure("map", _TARGET)
    with Image.open(_TARGET) as printed:
        image = printed.convert("RGB")
    image.thumbnail((_PIXELS, _PIXELS), Image.Resampling.LANCZOS)
    image.save(_TARGET, optimize=True)
