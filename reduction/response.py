"""Responses in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from reduction.errors import InputError


@dataclass(frozen=True, eq=False)
class TimeResponse:
    """Times `t` (N,), inputs `u` (N, m) and outputs `y` (N, p).

    `metadata` holds the estimated ``error``, the ``tol`` and whether it was met.
    """

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    metadata: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file with the columns t, u_1, ..., y_1, ..."""
        from reduction.io.files import check_target, write_text
        from reduction.io.writing import csv_text

        check_target(Path(path), (".csv",))
        if np.iscomplexobj(self.y):
            raise InputError("The response is complex, and a table holds real numbers.")
        names = [f"{x}_{k + 1}" for x in "uy" for k in range(getattr(self, x).shape[1])]
        rows = np.column_stack([self.t, self.u, self.y])
        write_text(Path(path), csv_text(["t", *names], rows, {"metadata": self.metadata}))
