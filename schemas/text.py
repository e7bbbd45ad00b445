"""Small text files, as editors and spreadsheets save them."""


def decode_text(raw: bytes) -> str:
    """UTF-8 or UTF-16, by their byte-order marks, and else Windows-1252."""
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        return raw.decode("cp1252", errors="replace")
