"""Limits on input, far above real use, so that a slip is refused before it exhausts memory."""

FILE_BYTES = 50_000_000
EXPANDED_BYTES = 200_000_000
ROWS = 1_000_000
COLUMNS = 5_000
CELLS = 5_000_000
SERIES = 2_000
LAST_YEAR = 9999
YEARS_BETWEEN_ROWS = 200
TOML_BYTES = 1_000_000
NESTING = 20
