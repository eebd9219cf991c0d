"""What a column's or a variable's name says that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from reduction.io.units import frequency_unit, words_of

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


def classify(name: str) -> Column:
    """Interpret one name."""
    words = words_of(name)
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
