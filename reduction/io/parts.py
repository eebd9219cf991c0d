"""H from the columns that hold its parts."""

from collections.abc import Callable, Sequence

import numpy as np

from reduction.errors import InputError
from reduction.io.columns import HOW_TO_NAME, Column


def _entry(
    found: dict[str | None, list[int]], columns: Sequence[Column], values: Callable[..., np.ndarray]
) -> np.ndarray:
    """Return one entry of H from its columns, listed by kind."""
    for kinds in (("re", "im"), ("complex",), ("magnitude", "phase")):
        if not all(kind in found for kind in kinds):
            continue
        if any(len(found[kind]) > 1 for kind in kinds):
            names = ", ".join(columns[k].name for kind in kinds for k in found[kind])
            raise InputError(f"There are several data sets: {names}. {HOW_TO_NAME}")
        used = [columns[found[kind][0]] for kind in kinds]
        parts = [c.sign * values(found[c.kind][0], c.kind == "complex") for c in used]
        if kinds[0] != "magnitude":
            return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
        return _polar(parts[0], parts[1], used[0], used[1])
    if "magnitude" in found and not found.keys() & {"re", "im", None}:
        raise InputError(
            "This gives only the magnitude of H. A fit needs the phase too, or real and "
            "imaginary parts."
        )
    names = ", ".join(repr(column.name) for column in columns)
    raise InputError(f"Cannot tell how the columns {names} make up H. {HOW_TO_NAME}")


def _polar(size: np.ndarray, angle: np.ndarray, magnitude: Column, phase: Column) -> np.ndarray:
    # Radians can exceed 2 pi once unwrapped, but then never jump by more than it.
    if phase.unit is None and np.abs(np.diff(angle)).max(initial=0) <= 2 * np.pi:
        raise InputError(f"'{phase.name}' could be in degrees or in radians. {HOW_TO_NAME}")
    if magnitude.unit != "db" and (size < 0).any():
        raise InputError(f"'{magnitude.name}' has negative values; is it in dB? {HOW_TO_NAME}")
    with np.errstate(over="ignore", invalid="ignore"):
        size = 10 ** (size / 20) if magnitude.unit == "db" else size
        return size * np.exp(1j * (angle if phase.unit == "rad" else np.radians(angle)))


def response(columns: Sequence[Column], values: Callable[..., np.ndarray]) -> np.ndarray:
    """Return H, shape (N, p, m). `values(k, allow_complex)` gives the numbers of column k."""
    entries: dict[tuple[int, int] | None, dict[str | None, list[int]]] = {}
    for k, column in enumerate(columns):
        if column.kind != "frequency" and column.name != "skip":
            entries.setdefault(column.entry, {}).setdefault(column.kind, []).append(k)
    known = {entry: found for entry, found in entries.items() if found.keys() - {None}}
    if len(known) <= 1:
        return _entry(next(iter((known or entries).values()), {}), columns, values)[:, None, None]
    numbered = [entry for entry in known if entry is not None and min(entry) > 0]
    p, m = np.max(numbered or [(0, 0)], axis=0)
    if not len(known) == len(numbered) == p * m:
        raise InputError(f"The columns hold several responses, but no whole matrix. {HOW_TO_NAME}")
    flat = [_entry(known[entry], columns, values) for entry in sorted(numbered)]
    return np.column_stack(flat).reshape(-1, p, m)
