"""Messages and settings: typed, versioned and validated."""
