"""Tables of numbers as people save them: any delimiter, decimal mark, titles and comments."""

import contextlib
import itertools
import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reduction import limits
from reduction.errors import InputError
from reduction.io.containers import check_version
from reduction.io.files import read_text
from reduction.io.formats.cells import (
    COMPLEX,
    decimal_mark,
    is_number,
    looks_cut,
    parse,
    split,
)

# What stands for a failed number, in programs and in spreadsheets. It is no title or comment.
_FAILED = r"(?i:[-+]?(nan|inf|infinity)\b|#(DIV/0|N/A|NUM|VALUE|REF|NULL|NAME\?|WERT|ZAHL|NV\b))"
_COMMENT = re.compile(rf"(?![\s\"]*{_FAILED})\s*\"?\s*(#|%|!|//|\*)+\s*")
_RECORD = re.compile(r"\"?# (format_version|points|metadata|error|source): (.*?)[\s,;\"]*$")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-") | dict.fromkeys("\xa0\u202f\u2009", " ")
)
_DELIMITERS = ("\t", ";", ",", "|", " ")


@dataclass(frozen=True)
class Table:
    """One block of rows, as text.

    Attributes
    ----------
    preamble : list of str
        The lines above the block, without comment marks. The header is among them.
    lines : list of int
        The line number of each row.
    """

    preamble: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    decimal: str

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    def is_complex(self, column: int) -> bool:
        """Whether a column holds complex literals."""
        cells = (row[column] for row in self.rows[:50] if column < len(row))
        return any(COMPLEX.fullmatch(cell) and is_number(cell) for cell in cells)

    def column(self, column: int, allow_complex: bool = False) -> np.ndarray:
        """Return a column as numbers, or name the first bad cell."""
        values, width = [], self.width
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) <= column or (len(row) != width and all(map(is_number, row))):
                raise InputError(
                    f"Line {line} has {len(row)} cells where the others have {width}. It is cut "
                    "off or mistyped; complete or remove it."
                )
            try:
                values.append(parse(row[column], self.decimal, allow_complex))
            except ValueError:
                raise InputError(
                    f"Line {line}, column {column + 1}: {row[column][:40]!r} is not a finite "
                    f"number (with '{self.decimal}' as decimal mark). Correct or remove the line."
                ) from None
        return np.array(values)


def _delimiter(lines: list[str], single: bool) -> str:
    if single:
        return "\t" if any("\t" in line.strip() for line in lines) else ";"
    sample = lines[:: max(1, len(lines) // 200)]

    def score(delimiter: str) -> float:
        rows = [[cell for cell in split(line, delimiter) if cell] for line in sample]
        # With a comma as delimiter, "1,5 2,5" would pass as the grouped number "5 2".
        counts = [
            sum(is_number(c) and not re.search(r"\d \d{1,2}\b|\d \d{4}", c) for c in row)
            for row in rows
        ]
        return sum(count / len(row) for count, row in zip(counts, rows, strict=True) if count > 1)

    return max(_DELIMITERS, key=score)


def _record(lines: list[str]) -> dict[str, Any]:
    """Return what this project wrote in the comment lines, as far as editors left it whole."""
    record = {}
    for match in filter(None, map(_RECORD.match, lines[:20])):
        with contextlib.suppress(ValueError):
            record[match[1]] = json.loads(match[2])
    if "format_version" not in record:
        return {}
    check_version(record["format_version"])
    return record


def read_tables(path: Path, *, single: bool = False) -> tuple[list[Table], dict[str, Any]]:
    """Return the blocks of rows in a text file, and this project's record if it has one.

    A line of text between rows starts a new block. `single` expects one number a line.
    """
    text = read_text(path).translate(_LOOKALIKES)
    limits.check_samples(text.count("\n") - 1000)
    lines = text.split("\n")
    bare = [re.sub(r"\s+(#|!|//).*", "", line) for line in lines]
    candidates = [
        b for b, line in zip(bare, lines, strict=True) if b.strip() and not _COMMENT.match(line)
    ]
    delimiter = _delimiter(candidates, single)
    cells = [
        [] if _COMMENT.match(line) else split(b, delimiter)
        for b, line in zip(bare, lines, strict=True)
    ]
    counts = [sum(map(is_number, row)) for row in cells]
    usual = Counter(count for count in counts if count > (not single)).most_common(1)
    if not usual:
        raise InputError(f"Found no rows of {'numbers' if single else 'two or more numbers'}.")
    width = Counter(
        len(r) for r, n in zip(cells, counts, strict=True) if n == usual[0][0]
    ).most_common(1)[0][0]

    blocks: list[tuple[list[str], list[int]]] = [([], [])]
    started = False
    for k, (row, count) in enumerate(zip(cells, counts, strict=True)):
        # A row with one bad cell must be refused by name, not skipped as a title.
        plausible = count >= usual[0][0] - 1 and len(row) in (width - 1, width) and width > 2
        if count and (
            started
            or len(row) == width == count
            or plausible
            or (is_number(row[0]) and (bare[k].strip().count(delimiter) == width - 1 or count > 1))
        ):
            blocks[-1][1].append(k)
            started = True
        elif row or (lines[k].strip(" \t,;") and not started):
            if started:
                blocks.append(([], []))
            blocks[-1][0].append(_COMMENT.sub("", lines[k], 1) if not row else lines[k])
            started = False
        if not started and row and re.match(rf"{_FAILED}|[-+.]?\d" if single else _FAILED, row[0]):
            raise _bad_row(k, row)
    _refuse_bad_rows(blocks, cells)
    blocks = [block for block in blocks if block[1]]
    rows = [cells[k] for _, members in blocks for k in members]
    if blocks[-1][1][-1] == len(lines) - 1 and looks_cut(rows):
        raise InputError(
            f"Line {len(lines)} is cut off in {rows[-1][-1]!r}. Complete or remove it."
        )
    record = _record(lines)
    if record.get("points", len(rows)) != len(rows):
        raise InputError(
            f"It was written with {record['points']} rows and has {len(rows)}: it is cut off. If "
            "you changed the rows on purpose, delete the line '# points'."
        )
    decimal = decimal_mark(rows, delimiter)
    tables = [
        Table(preamble, [cells[k] for k in members], [k + 1 for k in members], delimiter, decimal)
        for preamble, members in blocks
    ]
    return tables, record


def only_table(tables: list[Table]) -> Table:
    """Return the one block of a file that may have no more."""
    if len(tables) > 1:
        raise InputError(f"Text interrupts the numbers above line {tables[1].lines[0]}. Remove it.")
    return tables[0]


def metadata_in(record: dict[str, Any]) -> dict[str, Any]:
    """Return the metadata of a record, unless an editor has garbled them."""
    return record["metadata"] if isinstance(record.get("metadata"), dict) else {}


def _refuse_bad_rows(blocks: list[tuple[list[str], list[int]]], cells: list[list[str]]) -> None:
    """Refuse a line between rows that is neither a header again nor a title of the next set."""
    for (_, above), (text, below) in itertools.pairwise(blocks):
        line = next(k for k in range(above[-1] + 1, len(cells)) if cells[k])
        garbled = re.match(r"[-+.]?\d", cells[line][0])
        if garbled or (below and len(text) == 1 and len(cells[line]) == 1 == len(cells[below[0]])):
            raise _bad_row(line, cells[line])


def _bad_row(index: int, row: list[str]) -> InputError:
    return InputError(
        f"Line {index + 1}: {row[0][:40]!r} is not a finite number. Correct or remove the line."
    )
