"""The mathematics: pure NumPy and SciPy."""
