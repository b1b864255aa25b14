"""The stated limits on input, set well above real use. Past one of them comes a `LimitError`."""

from stocknorm.errors import LimitError

MAX_BYTES = 4 * 2**30
"""Size of one file, before and after unpacking."""
MAX_ROWS = 100_000_000
"""Rows of one table; a wide history counts one row a cell."""
MAX_COLUMNS = 20_000
MAX_CELLS = 600_000_000
MAX_MISSING_CELLS = 50_000_000
"""Cells that short rows of CSV, or sparse rows of JSON, leave out. They cost memory and no bytes."""
MAX_PACKING_RATIO = 250
"""Unpacked over packed size, once the unpacked size is past `FREELY_UNPACKED_BYTES`."""
FREELY_UNPACKED_BYTES = 64 * 2**20
MAX_JSON_BYTES = 512 * 2**20
MAX_SHEET_CELLS = 50_000_000
"""Rows times columns of the rectangles that a workbook's sheets span."""
WORKBOOK_MEMORY_BYTES = 4 * 2**30
CHILD_SECONDS = 180
"""For the child process that parses a workbook, or tries a Parquet file."""
MAX_FILES = 1_000
"""Files in an archive, or sheets in a workbook."""
MAX_CODE_LENGTH = 200
MAX_TEXT_LENGTH = 32_767
MAX_NUMBER = 1e15
MAX_FAULTS = 100


def within(what: str, size: int, limit: int) -> None:
    """Refuse a `size` past its `limit`; `what` names the things counted."""
    if size > limit:
        raise LimitError(f"Too many {what}: {size:,}, and the limit is {limit:,}.")


def unpacked_bytes(packed: int) -> int:
    """The most that a file of `packed` bytes may unpack to."""
    return min(MAX_BYTES, max(FREELY_UNPACKED_BYTES, packed * MAX_PACKING_RATIO))
