"""How to read recordings whose columns are not recognised by name."""

from .section import Section


class RecordingSettings(Section, kw_only=True, frozen=True):
    columns: dict[str, str] = {}
    """A file's column for each channel."""
