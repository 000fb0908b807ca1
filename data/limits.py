"""The largest input that is accepted."""

MAX_FILE_BYTES = 250_000_000  # a workbook counts unpacked
MAX_SETTINGS_BYTES = 100_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 40_000_000
MAX_TEXT_LENGTH = 1_000
MAX_PLACES = 100_000
MAX_MODES = 1_000
MAX_ARCS = 10_000_000
MAX_ROAD_PAIRS = 200_000_000  # measured to find those within a longest distance
MAX_SCENARIOS = 100_000
