"""Samples, frequency lists and input signals from text tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from reduction.data import FrequencyData
from reduction.errors import InputError
from reduction.io import columns as names
from reduction.io import parts, units
from reduction.io.columns import Column
from reduction.io.formats.table import Table, metadata_in, only_table, read_tables, split
from reduction.io.notes import Notes
from reduction.io.writing import SOURCES


def _header_cells(line: str, table: Table) -> list[str]:
    """Split a line into as many names as the table has columns; empty if that fails."""
    line = re.sub(r"^\s*columns?\s*[:=]\s*", "", line, flags=re.IGNORECASE)
    options = [split(line, delimiter) for delimiter in (table.delimiter, "\t", ";", ",")]
    if len(options[0]) > table.width and table.delimiter != " ":
        extra = names.classify(options[0][table.width])
        if extra.kind in ("re", "im", "phase") and names.classify(options[0][0]).kind:
            raise InputError(f"The column '{extra.name}' is empty. Fill it, or remove its name.")
    options.append(re.split(r"\s{2,}|\t", line.strip()))
    # Between single spaces, a name starts at each word that means something by itself.
    grouped: list[str] = []
    for word in line.split():
        unit = re.match(r"[(\[/]|(in|[kmgt]?hz|rad/s|deg|rad|db)$", word, re.IGNORECASE)
        if not grouped or (names.classify(word).kind and not unit):
            grouped.append(word)
        else:
            grouped[-1] += f" {word}"
    return next((cells for cells in [*options, grouped] if len(cells) == table.width), [])


def _header(table: Table) -> list[Column] | None:
    """Return the columns that the last header-like line names, with a row of units below it."""
    for k in reversed(range(max(0, len(table.preamble) - 6), len(table.preamble))):
        cells = _header_cells(table.preamble[k], table)
        above = _header_cells(table.preamble[k - 1], table) if k else []
        if cells and above and re.fullmatch(r"\W*([kmgt]?hz|rad/s)\W*", "".join(cells[:1]), re.I):
            cells = [
                f"{name} ({unit.strip('()[]')})" for name, unit in zip(above, cells, strict=True)
            ]
        found = [names.classify(cell) for cell in cells]
        if any(column.kind for column in found):
            return found
    return None


def _columns(table: Table, given: Sequence[str], unit: str | None, notes: Notes) -> list[Column]:
    header = _header(table)
    if given:
        found = [names.classify(name) for name in given]
        odd = [c.name for c in found if c.kind is None and c.name != "skip"]
        if odd or len(found) != table.width:
            fault = (
                f"'{odd[0]}' is no kind of column"
                if odd
                else f"The table has {table.width} columns"
            )
            raise InputError(f"{fault}. {names.HOW_TO_NAME}")
        return [
            replace(mine, unit=theirs.unit)
            if mine.kind == theirs.kind == "frequency" and not mine.unit
            else mine
            for mine, theirs in zip(found, header or found, strict=True)
        ]
    if header:
        return [
            replace(c, kind="complex") if table.is_complex(k) else c for k, c in enumerate(header)
        ]
    if any(
        len(_header_cells(line, table)) > 1
        for line in table.preamble[-1:]
        if table.delimiter != " "
    ):
        raise InputError(
            f"The header {table.preamble[-1][:80]!r} is not understood. {names.HOW_TO_NAME}"
        )
    guess = {3: ["f", "re", "im"], 2: ["f", "complex"] if table.is_complex(1) else None}.get(
        table.width
    )
    if guess is None:
        cause = (
            "a frequency and one real value, such as the magnitude, which is too little for a fit"
            if table.width == 2
            else f"{table.width} columns"
        )
        raise InputError(f"There is no header, and there are {cause}. {names.HOW_TO_NAME}")
    units.to_radians(np.ones(1), None, unit, "There is no header")
    if table.width == 3:
        notes.assume("There is no header; took the columns as frequency, Re and Im. See --columns.")
    return [names.classify(name) for name in guess]


def _pick(sets: list[Any], chosen: int | None, where: str) -> Any:
    if chosen is None and len(sets) == 1:
        return sets[0]
    if chosen is None or not 1 <= chosen <= len(sets):
        raise InputError(
            f"The file holds {len(sets)} data set(s), {where}. Choose one with --set N."
        )
    return sets[chosen - 1]


def _sweeps(frequency: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each sweep, where the same frequencies are run through again."""
    rows = np.arange(len(frequency))
    steps = np.sign(np.diff(frequency))
    runs = np.split(rows, 1 + np.flatnonzero(steps != np.sign(steps.sum())))
    repeats = len(np.unique(frequency)) < len(frequency) - 1
    return runs if repeats and min(map(len, runs)) > 2 else [rows]


def data_from_tables(
    tables: list[Table],
    record: dict[str, Any],
    unit: str | None,
    columns: Sequence[str],
    data_set: int | None,
) -> FrequencyData:
    """Return the samples. Rows come by increasing frequency, unless the file is our own."""
    table, notes = tables[0], Notes()
    if len(tables) > 1:
        table = _pick(
            tables, data_set, f"at lines {', '.join(str(t.lines[0]) for t in tables[:9])}"
        )
        table = table if _header(table) else replace(table, preamble=tables[0].preamble)
    found = _columns(table, columns, unit, notes)
    H = parts.response(found, table.column)
    axes = [k for k, column in enumerate(found) if column.kind == "frequency"]
    if not axes:
        raise InputError(f"No column is named as the frequency. {names.HOW_TO_NAME}")
    axis = max(axes, key=lambda k: found[k].unit is not None)
    what = f"The header says only '{found[axis].name}'"
    omega = units.to_radians(table.column(axis), found[axis].unit, unit, what)
    sweeps = _sweeps(omega)
    where = f"at lines {', '.join(str(table.lines[rows[0]]) for rows in sweeps[:9])}"
    rows = _pick(sweeps, data_set if len(tables) == 1 else None, where)
    rows = rows[np.argsort(omega[rows], kind="stable")]
    if len(twice := np.flatnonzero(np.diff(omega[rows]) == 0)):
        first, second = (table.lines[k] for k in rows[twice[0] : twice[0] + 2])
        raise InputError(f"Lines {first} and {second} have a repeated frequency. Keep one of them.")
    notes.append(
        f"Columns: {', '.join(c.name for c in found if c.kind)}; frequencies in "
        f"{found[axis].unit or unit}."
    )
    if not record:
        metadata = {"notes": list(notes)} | ({"parameter": "s"} if names.name_s(found) else {})
        return FrequencyData(1j * omega[rows], H[rows], metadata=metadata)
    metadata = metadata_in(record)
    extras = sample_extras(record, len(rows))
    return FrequencyData(1j * omega[rows], H[rows], metadata=metadata, **extras)[np.argsort(rows)]


def sample_extras(stored: dict[str, Any], count: int) -> dict[str, Any]:
    """Return the error estimates and sources that one of our files has for its samples."""
    extras: dict[str, Any] = {}
    for name in ("error", "source"):
        values = np.ravel(stored.get(name, []))
        if values.size == count and values.dtype.kind in "iuf":
            extras[name] = values
    if "source" in extras:
        extras["source"] = np.take(SOURCES, extras["source"].astype(int), mode="clip")
    return extras


def read_frequencies(path: Path, unit: str | None) -> np.ndarray:
    """Read one frequency a line, in rad/s unless a header or `unit` says otherwise."""
    table = only_table(read_tables(path, single=True)[0])
    if table.width != 1:
        raise InputError(f"Line {table.lines[0]} has several cells. Give one frequency a line.")
    stated = next(filter(None, map(units.frequency_unit, reversed(table.preamble[-2:]))), None)
    return units.to_radians(table.column(0), stated, unit or (None if stated else "rad/s"), "")


def read_signal(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Read the columns t, u_1, ..., u_m."""
    table = only_table(read_tables(path)[0])
    return table.column(0), np.column_stack([table.column(k) for k in range(1, table.width)])
