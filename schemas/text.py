"""Text from outside: as editors and spreadsheets save it, and made safe to show."""

from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import Final

from .errors import InputError

_ENCODINGS: Final = ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")
"""Among all that there are, a lone ° in a page of numbers would be taken for Thai or Chinese."""


def encoding_of(raw: bytes) -> str:
    import chardet

    return (
        chardet.detect(raw, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS)["encoding"]
        or "cp1252"
    )


def read_text(path: Path, most_bytes: int, what: str) -> str:
    """A small file, whole, with any line ending as a newline. ``what`` it should be."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if len(raw) > most_bytes:
        raise InputError(
            f"{path}: is too large for {what}, which may have {most_bytes:,} bytes. Check the path."
        )
    return TextIOWrapper(BytesIO(raw), encoding_of(raw), "replace").read()


def plain(text: str) -> str:
    """``text`` with control characters spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def toml_value(value: object) -> str:
    """As TOML spells it, on one line, and with nothing in it that a terminal would obey."""
    import tomli_w

    spelt = tomli_w.dumps({"_": value}, indent=0).removeprefix("_ = ").replace("\n", "")
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in spelt)
