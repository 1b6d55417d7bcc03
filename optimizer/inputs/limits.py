"""How large an input may be. Each limit is well above real use, and docs/files.md has the main ones."""

FILE_BYTES = 8 << 30
WORKBOOK_BYTES = 256 << 20
TOPOLOGY_BYTES = 16 << 20
# A zip bomb unpacks to 1,000 times its size, and real data to far less. The ratio is only checked once
# more than FREE_EXPANSION_BYTES have been unpacked.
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
# A long recording of current is averaged down to this many samples of a .ppk2 file, or rows of a table.
SAMPLES_KEPT = 12_000_000
ROWS_KEPT = 3_000_000
