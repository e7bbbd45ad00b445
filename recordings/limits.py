"""The largest recordings that are read. Past these comes a refusal before any work."""

from typing import Final

from ..schemas.errors import InputError

MAX_FILE_BYTES: Final = 4 * 2**30
MAX_WORKBOOK_BYTES: Final = 2 * 2**30
"""Unpacked."""
MAX_ROWS: Final = 200_000_000
MAX_COLUMNS: Final = 20_000
MAX_LINE_CHARS: Final = 500_000
MAX_FILES: Final = 100_000


def enforce(label: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"{label}: has {amount:,} {what}, and the limit is {limit:,}. "
            "Split it, or export only the part that is needed."
        )
