"""File readers, channel names and units."""
