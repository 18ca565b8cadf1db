"""How large a table may be. Each limit is checked before the memory is spent."""

from anomaly_core.reading.account import Account

MAX_BYTES = 4 * 2**30  # on disk, and unpacked
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 2**24
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 100_000_000
# Sensor data packs 5 to 50 times; an archive that swells far more is refused long before it reaches MAX_BYTES.
MAX_SWELLING = 500
SWELLING_CHECKED_FROM = 256 * 2**20
HELD_UNMEASURED = 128 * 2**20  # a stream that unpacks to more is unpacked twice, first only to count
MAX_DEPTH = 64  # of JSON and XML
MAX_ELEMENTS = 10_000_000  # of XML


def check_bytes(size: int, account: Account, packed_size: int | None = None) -> None:
    if size > MAX_BYTES:
        verb = "is" if packed_size is None else "unpacks to"
        raise account.refusal(
            f"it {verb} more than the limit of {MAX_BYTES / 2**30:g} GiB. Split it by site or period."
        )
    if packed_size is not None and size > max(SWELLING_CHECKED_FROM, MAX_SWELLING * packed_size):
        raise account.refusal(
            f"it unpacks to more than the limit of {MAX_SWELLING} times its size. If it is a table, unpack it first."
        )


def check_line(length: int, account: Account) -> None:
    if length > MAX_LINE_BYTES:
        raise account.refusal(
            f"a line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. Give each time a row."
        )


def check_shape(rows: int, columns: int, account: Account, most_cells: int | None = None) -> None:
    most_cells = most_cells or MAX_CELLS
    if columns > MAX_COLUMNS:
        raise account.refusal(
            f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Give each time a row, not a column."
        )
    if rows * columns > most_cells:
        raise account.refusal(
            f"{rows:,} rows of {columns:,} columns are more than the limit of {most_cells:,} cells. "
            "Split it by site or period."
        )
