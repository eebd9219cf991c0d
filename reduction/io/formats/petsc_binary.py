"""PETSc's binary format, read without PETSc.

The file does not say whether its integers have 32 or 64 bits, nor whether its scalars are
complex. The layout that uses up the file exactly is the right one.
"""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from reduction import limits
from reduction.io.files import parsing
from reduction.io.formats.matlab import checked_sparse

_MATRIX, _VECTOR, _DENSE = 1211216, 1211214, -1


def index_type(start: bytes) -> str | None:
    """Return the integer type of a file that begins with these bytes; None if it is not PETSc's."""
    for size in (4, 8):
        if int.from_bytes(start[:size], "big") in (_MATRIX, _VECTOR):
            return f">i{size}"
    return None


def read(path: Path) -> list[Any]:
    """Return the matrices and vectors of a file, in order."""
    limits.check_memory(3.0 * path.stat().st_size, "Reading this file", "Use a larger node.")
    content = path.read_bytes()
    with parsing("a PETSc binary file"):
        try:
            return _objects(content, ">f8")
        except ValueError:
            return _objects(content, ">c16")


def _objects(content: bytes, scalar: str) -> list[Any]:
    index, at, found = index_type(content), 0, []

    def take(kind: Any, count: int) -> np.ndarray:
        nonlocal at
        if not 0 <= count <= (len(content) - at) // np.dtype(kind).itemsize:
            raise ValueError("it ends inside a matrix")
        array = np.frombuffer(content, kind, count, at)
        at += array.nbytes
        return array

    while at < len(content):
        kind, rows = take(index, 2).tolist()
        if kind == _VECTOR:
            found.append(take(scalar, rows))
            continue
        if kind != _MATRIX:
            raise ValueError("an object is neither a matrix nor a vector")
        columns, count = take(index, 2).tolist()
        if count == _DENSE:
            found.append(take(scalar, rows * columns).reshape(rows, columns))
        else:
            pointers = np.append(0, np.cumsum(take(index, rows)))
            indices, values = take(index, count), take(scalar, count)
            found.append(checked_sparse(sp.csr_array, values, indices, pointers, (rows, columns)))
        limits.check_declared("a matrix", (rows, columns), 0)
    return found
