"""What a column's or a variable's name says that it holds, and H from such columns."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reduction.errors import InputError, suggestion

UNITS = {"rad/s": 1.0, "hz": 2 * np.pi} | {
    f"{prefix}hz": 2 * np.pi * 1e3**power for power, prefix in enumerate("kmgt", 1)
}
_ALL_UNITS = UNITS | {"millihertz": 2e-3 * np.pi, "krad/s": 1e3}
_QUANTITY = r"[zyhgs]?"
_PATTERNS = {
    "frequency": r"^(f|w|\u03c9|[kmgt]?hz|rad/s)\b|\b(f?fre[qk]\w*|omega|frecuencia)",
    "phase": rf"\b({_QUANTITY}(phase|phz|ph)|arg|ang|angle|phi|theta|\u03c6|\u03b8|phasen\w+)\b"
    r"|\bdeg(rees?)?\b|^rad(ians?)?$",
    "im": rf"\b{_QUANTITY}(im|img|imag|imagin\w+){_QUANTITY}\b|^\W*[zyh] ?(''|\")",
    "re": rf"\b{_QUANTITY}(re|real|realteil|reel\w*){_QUANTITY}\b|^\W*[zyh] ?'",
    "magnitude": rf"\b{_QUANTITY}(mag|magnitude|abs|mod|modulus|amp|amplitude|gain|betrag|db)"
    rf"{_QUANTITY}\b|\|.+\|",
    "complex": r"^complex\b",
}
HOW_TO_NAME = (
    "Name the columns in order, as in --columns f,re,im (or -im, mag, db, deg, rad, complex, skip)."
)


@dataclass(frozen=True)
class Column:
    """A column's kind (a key of `_PATTERNS`, or None), unit, sign and entry of H."""

    name: str
    kind: str | None
    unit: str | None = None
    sign: int = 1
    entry: tuple[int, int] | None = None


def _words(name: str) -> str:
    text = unicodedata.normalize("NFKD", name.replace("\xb0", " deg").replace("\xba", " deg"))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub("[\u2032\u2019]", "'", text).replace("\u201d", '"')
    return re.sub(r"[_\d]+", " ", text.lower()).strip()


def frequency_unit(name: str) -> str | None:
    """Return the unit that a frequency's name states or implies."""
    words = _words(name)
    if match := re.search(r"(?:\b|freq|frequency|f)([kmgt]?)(hz|hertz)\b", words):
        if match[1] == "m" and not re.search("MH|Mh", name):
            return "millihertz" if "mHz" in name else None
        return f"{match[1]}hz"
    if match := re.search(r"\b(k?)rad(ians?)? ?(/|per|\*|\.)? ?s(ec|econd)?\b", words):
        return f"{match[1]}rad/s"
    stated = re.search(r"[(\[/]", words)
    return "rad/s" if not stated and re.search(r"^w\b|omega|\u03c9|angular", words) else None


def classify(name: str) -> Column:
    """Interpret one name."""
    words = _words(name)
    kind = next((kind for kind, pattern in _PATTERNS.items() if re.search(pattern, words)), None)
    if kind == "frequency":
        # "Re H(i omega)" is no frequency, and the logarithm of one is not what we could use.
        inner = classify(re.sub(r"\(.*\)", "", name)) if re.match(r".+\(.*\)", name) else None
        if inner is not None and inner.kind not in (None, "frequency"):
            return inner
        return Column(name, None if "log" in words else kind, frequency_unit(name))
    unit = None
    if kind == "phase" and (match := re.search(r"\b(deg|grad|rad)", words)):
        unit = "rad" if match[1] == "rad" else "deg"
    if kind == "magnitude":
        unit = "db" if re.search(r"\bdb|decibel", words) else None
        kind = None if "log" in words and not unit else kind
    if re.search(r"\b(err|error|std|sigma|uncertainty|fit)\b", words):
        kind = None
    sign = -1 if re.search(r"^\W*-|^(minus|neg)|\( ?-[zyh]", words) else 1
    match = re.search(r"[_(](\d+)[_,](\d+)|[A-Za-z_]([1-9])([1-9])(?!\d)", name)
    numbers = [int(group) for group in match.groups() if group] if match else []
    return Column(name, kind, unit, sign, (numbers[0], numbers[1]) if numbers else None)


def name_s(columns: Sequence[Column]) -> bool:
    """Whether the columns are named as a whole matrix of S-parameters, from S11 on."""
    parts = [column for column in columns if column.kind not in (None, "frequency")]
    named = all(re.search(r"(?<![A-Za-z])S[_(]?\d[_,]?\d", column.name) for column in parts)
    return named and (1, 1) in {column.entry for column in parts}


def to_radians(values: Any, stated: str | None, given: str | None, what: str) -> Any:
    """Convert frequencies, whose unit the file states or the user gives, to rad/s."""
    given = None if given is None else given.lower()
    if given is not None and given not in UNITS:
        raise InputError(f"Unknown unit '{given}'. {suggestion(given, UNITS)}")
    if stated and given and stated != given:
        raise InputError(
            f"The file gives frequencies in {stated}, but --unit says {given}. Drop it."
        )
    unit = stated or given
    if unit is None:
        raise InputError(
            f"{what}, so the unit of frequency is unknown. Give --unit hz (or khz, ..., rad/s)."
        )
    return values * _ALL_UNITS[unit]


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
