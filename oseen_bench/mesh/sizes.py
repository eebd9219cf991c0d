"""What a resolution means, and how large a mesh may be."""

import math

from reduction import limits

CELLS = {"coarse": 1_850, "paper": 11_000, "fine": 45_000}
"""The number of cells of a built-in channel at each resolution."""

_BYTES_PER_CELL = 2e4


def size_factor(resolution: str) -> float:
    """Return the factor on a geometry file's own cell sizes."""
    return math.sqrt(CELLS["paper"] / CELLS[resolution])


def check_cells(count: float) -> None:
    """Refuse a mesh whose matrices and factors the machine could not hold."""
    limits.check_memory(
        _BYTES_PER_CELL * count, f"A mesh of {count:.2g} cells", "Give a larger cell 'size'."
    )
