"""Text from outside: as editors and spreadsheets save it, and made safe to show."""


def decode_text(raw: bytes) -> str:
    """UTF-8 or UTF-16, by their byte-order marks, and else Windows-1252."""
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        return raw.decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """``text`` with control characters spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def toml_value(text: str) -> str:
    """Any text as a TOML string."""
    spelt = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text)
    return f'"{"".join(spelt)}"'
