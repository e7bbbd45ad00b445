"""The bare rows of numbers that HAWC2 and Bladed write beside their header files."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ..table import Floats
from .small_table import number_in
from .text import open_as_text


def text_rows(path: Path, width: int, rows: int) -> Iterator[Floats]:
    """So many rows at a time, wherever the lines break. A cut row is dropped, and stars are NaN."""
    with open_as_text(path) as file:
        cells = (cell for line in file for cell in line.split())
        while True:
            taken = list(islice(cells, rows * width))
            whole = len(taken) - len(taken) % width
            if not whole:
                return
            yield np.array([number_in(cell) for cell in taken[:whole]]).reshape(-1, width)


def binary_rows(path: Path, width: int, rows: int, cell: np.dtype) -> Iterator[Floats]:
    with path.open("rb") as file:
        while (taken := np.fromfile(file, cell, rows * width)).size >= width:
            yield taken[: taken.size - taken.size % width].reshape(-1, width).astype(np.float64)
