"""The units that names state."""

import re
import unicodedata
from typing import Any

import numpy as np

from reduction.errors import InputError, suggestion

UNITS = {"rad/s": 1.0, "hz": 2 * np.pi} | {
    f"{prefix}hz": 2 * np.pi * 1e3**power for power, prefix in enumerate("kmgt", 1)
}
_ALL_UNITS = UNITS | {
    "millihertz": 2e-3 * np.pi,
    "microhertz": 2e-6 * np.pi,
    "krad/s": 1e3,
    "rpm": 2 * np.pi / 60,
}
_SECONDS = {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "day": 86400.0}
_SPELLED = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M"}
_SPELLED |= {"meg": "M", "giga": "G"}
# Centi is for lengths, as in Ohm cm^2, where nobody wants square metres.
_PREFIXES = {"": 1.0, "c": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "k": 1e3, "g": 1e9}
_BASES = "ohms?|volts?|amps?|siemens|mho|pa|bar|rad|deg|s|sec|seconds?|v|vpp|vrms|a|n|w|f|h|m|t|g"
# Units whose milli and mega are both in use, so that only the letter's case tells them apart.
_EITHER = ("ohm", "ohms", "pa", "n", "w")
_FACTOR = re.compile(rf"(?i)({'|'.join(_SPELLED)}|[cpnumkg]??) ?({_BASES})(?:\^?(-?\d))?")
_PLAINLY_A_UNIT = re.compile(
    r"[pnumk][A-Z]\b|%|[a-zA-Z]?\u03a9|(?i:[a-z]*ohms?|[mu]?(rad|deg)|[muk](v|vpp|vrms|pa))\b"
)
# The logarithm of a quantity, and not its logarithmic spacing.
LOGARITHM = re.compile(
    r"(?i)(?<![a-z])(logarithm\b|(ln|lg|log)(?![- ]?(spac|sweep|scale|grid)|[a-eg-z]))"
)
_MULTIPLIER = re.compile(r"[x*\xd7]? ?(?:10\^|1e)([+-]?\d{1,2})(?!\d) ?", re.IGNORECASE)


def _folded(name: str) -> str:
    text = unicodedata.normalize("NFKD", name.replace("\xb0", " deg").replace("\xba", " deg"))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub("[\u2032\u2019]", "'", text).replace("\u201d", '"').replace("\u2212", "-")
    # A micro sign that was put in capitals looks like an M, and is none.
    return re.sub("[\u03bc\u039c]", "u", text)


def words_of(name: str) -> str:
    """Return a name in small letters, without accents, digits or underscores."""
    return re.sub(r"[_\d]+", " ", _folded(name).lower()).strip()


def _scale(unit: str, cased: bool) -> float | None:
    """Return what a unit's prefixes multiply by: None if it is no unit, and NaN if unclear."""
    unit = re.sub("[\u03a9\u03c9]", "ohm", unit).strip()
    if unit in ("%", "percent"):
        return 0.01
    total = 1.0
    if match := _MULTIPLIER.match(unit):
        total, unit = 10.0 ** int(match[1]), unit[match.end() :]
    elif not unit:
        return None
    for position, part in enumerate(unit.split("/")):
        factors = [part.strip()] if _FACTOR.fullmatch(part.strip()) else re.split("[ .*\xb7]", part)
        for factor in factors:
            if factor in ("", "1"):
                continue
            if not (match := _FACTOR.fullmatch(factor)):
                # Words after a unit qualify it, as in 'mV rms' or 'kOhm/sq'.
                return total if total != 1 else None
            letter, base = _SPELLED.get(match[1].lower(), match[1]), match[2].lower()
            size = _PREFIXES.get(letter.lower(), 1e6 if letter == "M" else 1e-3)
            if match[1] in ("m", "M") and (not cased or factor.startswith("M ")):
                size = np.nan if base in _EITHER else 1e-3
            elif match[1] == "M" and base not in _EITHER:
                size = np.nan
            # A kilogram is the unit itself, and Grad is German for degrees.
            size = 1.0 if (letter + base).lower() in ("kg", "grad") else size
            total *= size ** (int(match[3] or 1) * (-1 if position else 1))
    return total


def _stands_as_unit(before: str, unit: str) -> bool:
    """Whether text is placed as units are. Else it is a label: Re(S), Z_ph, 'at 5 mA'."""
    before = re.sub(r"(?i)(?<![a-z])(u|y|in|input|ch|channel)[ _]?\d+", "u", before)
    if unit.isdigit() or re.search(r"(?<![A-Za-z\d])\d+[ _]$", before):
        return False
    argument = len(unit) == 1 or re.search(r"(?i)\b(re|im|real|imag|abs|arg|db|v|i)\($", before)
    placed = re.search(r"(?i)(\s\(|[\[{/]|\bin )$", before) or (before[-1] == "(" and not argument)
    return bool(placed or _PLAINLY_A_UNIT.match(unit))


def unit_in(name: str, cased: bool = True) -> tuple[str, str, float]:
    """Return a name without its unit, the unit, and what the unit's prefixes multiply by.

    The unit is empty if none is known. Without `cased`, the name's letters may have been put all
    in one case, and the factor is NaN if that hides whether it is milli or mega.
    """
    text = _folded(name).strip()
    for opening in re.finditer(r"(?i)[(\[{/,_:]|\bin |\s", text):
        before, unit = text[: opening.end()], text[opening.end() :].strip()
        if closing := {"(": ")", "[": "]", "{": "}"}.get(opening[0]):
            unit = unit.removesuffix(closing)
        scale = _scale(unit, cased) if _stands_as_unit(before, unit) else None
        if scale is not None:
            return text[: opening.start()], unit, scale
    return text, "", 1.0


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    text = _folded(cell).strip("()[] ")
    plain = re.fullmatch(r"(?i)[a-z]?hz|k?rad/s(ec)?|db\w*|deg\w*|rpm", text)
    return bool(plain or seconds_in(text) or (not text.isdigit() and _scale(text, True)))


def seconds_in(unit: str) -> float | None:
    """Return the seconds in a unit of time, or None if it is none."""
    text = _folded(unit).strip().lower()
    if match := re.fullmatch(r"(pico|nano|micro|milli|[pnum]?) ?(s|secs?|seconds?|sek\w*)", text):
        return _PREFIXES.get(_SPELLED.get(match[1], match[1]), 1e-3)
    return _SECONDS.get(text.removesuffix("s"))


def frequency_unit(name: str) -> str | None:
    """Return the unit that a frequency's name states or implies."""
    words = words_of(name)
    # A logarithm, or a number beside the unit, would change what the unit means.
    if LOGARITHM.search(name) or re.search(
        r"(?i)\^|\de[-+\d]|[x*\xd7] ?\d|\b\d+ ?\w?hz|\bm hz", name
    ):
        return None
    prefix = r"(?:\b|freq|frequency|f)(micro|milli|kilo|mega|giga|[ukmgt]?) ?(hz|hertz)\b"
    if match := re.search(prefix, words):
        if match[1] == "m" and not re.search("MH|Mh", name):
            return "millihertz" if "mHz" in name else None
        small = {"milli": "millihertz", "micro": "microhertz", "u": "microhertz"}
        return small.get(match[1], f"{match[1][:1]}hz")
    if match := re.search(r"\b(k?)rad(ians?)? ?(/|per|\*|\.)? ?s(ec|econd)?\b", words):
        return f"{match[1]}rad/s"
    if re.search(r"\brpm\b", words):
        return "rpm"
    stated = re.search(r"[(\[/]", words)
    return "rad/s" if not stated and re.search(r"^w\b|omega|\u03c9|angular", words) else None


def check_unit(stated: str | None, given: str | None) -> None:
    """Refuse a user's unit of frequency that is unknown, or not the one that the file states."""
    if given is not None and given.lower() not in UNITS:
        raise InputError(f"Unknown unit '{given.lower()}'. {suggestion(given.lower(), UNITS)}")
    if stated and given and stated != given.lower():
        raise InputError(
            f"The file gives frequencies in {stated}, but --unit says {given.lower()}. Drop it."
        )


def to_radians(values: Any, stated: str | None, given: str | None, what: str) -> Any:
    """Convert frequencies, whose unit the file states or the user gives, to rad/s."""
    check_unit(stated, given)
    unit = stated or (given and given.lower())
    if not unit:
        raise InputError(
            f"{what}, so the unit of frequency is unknown. Give --unit hz (or khz, ..., rad/s)."
        )
    with np.errstate(over="ignore"):
        radians = values * _ALL_UNITS[unit]
    if not np.isfinite(radians).all():
        raise InputError("A frequency is NaN or too large. Correct or remove it.")
    return radians
