"""How large an input may be. Each limit is well above real use, and docs/trace-files.md lists them."""

FILE_BYTES = 8 << 30
WORKBOOK_BYTES = 256 << 20
TOPOLOGY_BYTES = 16 << 20
# Deflate reaches 1,000 to 1 on a bomb. Small files may unpack to any multiple.
EXPANSION = 400
FREE_EXPANSION_BYTES = 32 << 20
LINE_CHARACTERS = 1 << 20
COLUMNS = 2000
JSON_DEPTH = 100
PACKETS = 50_000_000
FILES_IN_FOLDER = 200_000
FOLDER_BYTES = 512 << 20
NODES = 100_000
EDGES = 1_000_000
PATTERN_SECONDS = 5.0
# Nanoseconds in 64 bits hold 292 years.
YEARS = 250
# A longer recording of current is averaged down to so many samples. A table's take more memory.
SAMPLES_KEPT = 12_000_000
ROWS_KEPT = 3_000_000
