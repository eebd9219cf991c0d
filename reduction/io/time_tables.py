"""Recognising a time response in a table, by its header."""

import re
from typing import Any

import numpy as np

from reduction.errors import InputError
from reduction.io.columns import classify
from reduction.io.formats.table import Table, metadata_in, only_table, split
from reduction.response import TimeResponse

_TIME = re.compile(r"(?:t|time)\s*(?:[(\[/]\s*(\w*)\s*[)\]]?)?", re.IGNORECASE)
_PORT = re.compile(r"([uy])[_ ]?(\d*)", re.IGNORECASE)


def time_header(table: Table) -> list[str] | None:
    """Return the names of the columns, if one is the time and none a frequency."""
    for line in reversed(table.preamble):
        names = split(line, table.delimiter)
        # In our own tables, the name of a body may look like anything.
        if names[:2] != ["t", "u_1"] and any(classify(name).kind == "frequency" for name in names):
            break
        if len(names) >= table.width:
            # Empty columns at the end have only their names. Spaces may also lie within a name.
            names = names if table.delimiter == " " else names[: table.width]
            return names if len(names) == table.width and any(map(_TIME.fullmatch, names)) else None
    return None


def response_from(tables: list[Table], names: list[str], record: dict[str, Any]) -> TimeResponse:
    """Sort the columns into times, inputs, outputs and the rest."""
    table = only_table(tables)
    columns: dict[str, np.ndarray] = {}
    for k, name in enumerate(names):
        if time := _TIME.fullmatch(name):
            if (time[1] or "s").lower() not in ("s", "sec", "seconds"):
                raise InputError(
                    f"The column '{name}' is not in the system's own unit. Convert it."
                )
            name = "t"
        elif port := _PORT.fullmatch(name):
            name = f"{port[1].lower()}_{int(port[2] or 1)}"
        if name in columns:
            raise InputError(f"Two columns stand for '{name}'. Rename one.")
        columns[name] = table.column(k)
    t = columns.pop("t")
    if len(back := np.flatnonzero(np.diff(t) < 0)):
        raise InputError(f"The time goes back at line {table.lines[back[0] + 1]}. Sort the rows.")

    def ports(letter: str) -> np.ndarray:
        found: list[np.ndarray] = []
        while (name := f"{letter}_{len(found) + 1}") in columns:
            found.append(columns.pop(name))
        return np.reshape(found, (len(found), len(t))).T

    return TimeResponse(t, ports("u"), ports("y"), extras=columns, metadata=metadata_in(record))
