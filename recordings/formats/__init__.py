"""File formats, one a module. Each is imported only when a file needs it."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Final

from ...schemas.errors import InputError, needs_extra
from ...schemas.settings.recording import RecordingSettings
from .. import limits
from ..table import Floats, Table

Opener = Callable[[Path, RecordingSettings], Table]

BLADED_SUFFIX: Final = re.compile(r"\.[$%](?:\d+|pj)", re.IGNORECASE)
_UNREAD: Final = {
    b"\xd0\xcf\x11\xe0": "is an old or a protected Excel workbook. Save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd. Unpack it, or use gzip",
    b"TOB": "is a binary Campbell file. Convert it to TOA5 with CardConvert",
    b'"TOB': "is a binary Campbell file. Convert it to TOA5 with CardConvert",
}


def open_table(path: Path, settings: RecordingSettings) -> Table:
    """Read a file's header. Whatever goes wrong, then or later, is an ``InputError``."""
    with blamed_on(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a plain file. Save the recording to one.")
        limits.enforce(str(path), path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        with needs_extra("formats", f"{path}: this format"):
            table = _opener(path)(path, settings)
    limits.enforce(table.label, len(table.columns), limits.MAX_COLUMNS, "columns")
    limits.enforce(table.label, table.rows or 0, limits.MAX_ROWS, "rows")
    limits.enforce_rows(path, table.rows or 0)

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        with blamed_on(path):
            yield from table.read(wanted)

    return replace(table, read=read)


def _opener(path: Path) -> Opener:
    """By the file's first bytes where its format has a mark, and otherwise by its name."""
    with path.open("rb") as file:
        start = file.read(200)
    suffix = path.suffix.lower()
    if not start:
        raise InputError(f"{path}: is empty. Export the recording again.")
    if start.startswith(b"PAR1"):
        from .parquet import open_parquet as opener
    elif start.startswith(b"TDSm"):
        from .tdms import open_tdms as opener
    elif start.startswith((b"\x89HDF", b"MATLAB 7.3")) or suffix in (".h5", ".hdf5"):
        from .hdf5 import open_hdf5 as opener
    elif start.startswith(b"PK\x03\x04"):
        from .excel import open_excel as opener
    elif start.startswith(b"MATLAB") or suffix == ".mat":
        from .matlab import open_matlab as opener
    elif start.startswith((b"MDF     ", b"UnFinMF ")):
        with needs_extra("mdf", f"{path}: this format"):
            from .mdf import open_mdf as opener
    elif b"LabVIEW Measurement" in start[:50].replace(b"\0", b""):
        from .labview import open_labview as opener
    elif re.match(rb"\s*-1 *\r?\n +\d+(?:b.*| *)\r?\n", start) and suffix != ".csv":
        from .uff import open_uff as opener
    elif suffix == ".outb":
        from .openfast import open_outb as opener
    elif BLADED_SUFFIX.fullmatch(suffix):
        from .bladed import open_bladed as opener
    elif suffix == ".sel" or (suffix == ".dat" and path.with_suffix(".sel").is_file()):
        from .hawc2 import open_hawc2 as opener
    elif cause := next((why for mark, why in _UNREAD.items() if start.startswith(mark)), None):
        raise InputError(f"{path}: {cause}.")
    else:
        from .text import open_text as opener
    return opener


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # Libraries answer a damaged file with every kind of exception, bare ones too.
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(
                f"{error.filename or path}: cannot be read ({error.strerror}). Check the path."
            ) from error
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path}: is damaged, or not in the format that it seems to be ({detail}). "
            "Export it again."
        ) from error
