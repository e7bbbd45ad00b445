"""The largest recordings that are read. Past these comes a refusal before any work."""

from pathlib import Path
from typing import Final

from ..schemas.errors import InputError

MAX_FILE_BYTES: Final = 4 * 2**30
MAX_WORKBOOK_BYTES: Final = 2 * 2**30
"""Unpacked."""
MAX_ROWS: Final = 200_000_000
MAX_COLUMNS: Final = 20_000
MAX_LINE_CHARS: Final = 500_000
MAX_FILES: Final = 100_000
_SMALL_ROWS, _ROWS_A_BYTE = 100_000, 8  # our choice; a measured signal takes a bit a row
_SMALL_BYTES, _MOST_PACKING = 2**25, 250  # our choice; exports of numbers pack some tenfold


def enforce(label: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"{label}: has {amount:,} {what}, and the limit is {limit:,}. "
            "Split it, or export only the part that is needed."
        )


def enforce_rows(path: Path, rows: int) -> None:
    """The work on a file must be in proportion to its size, whatever it declares."""
    if rows > max(_SMALL_ROWS, _ROWS_A_BYTE * (size := path.stat().st_size)):
        raise InputError(
            f"{path}: declares {rows:,} rows in {size:,} bytes, too few to hold measurements. "
            "Check what was recorded, and export it again."
        )


def enforce_unpacked(path: Path, unpacked: int) -> None:
    if unpacked > max(_SMALL_BYTES, _MOST_PACKING * (size := path.stat().st_size)):
        raise InputError(
            f"{path}: its {size:,} bytes unpack to {unpacked:,} or more, and the limit is "
            f"{_MOST_PACKING} times its size. Export only the signals, or with no compression."
        )
