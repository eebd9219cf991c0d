"""The units that names state."""

import re
import unicodedata
from typing import Any

import numpy as np

from reduction.errors import InputError, suggestion

UNITS = {"rad/s": 1.0, "hz": 2 * np.pi} | {
    f"{prefix}hz": 2 * np.pi * 1e3**power for power, prefix in enumerate("kmgt", 1)
}
_ALL_UNITS = UNITS | {"millihertz": 2e-3 * np.pi, "krad/s": 1e3}


def words_of(name: str) -> str:
    text = unicodedata.normalize("NFKD", name.replace("\xb0", " deg").replace("\xba", " deg"))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub("[\u2032\u2019]", "'", text).replace("\u201d", '"')
    return re.sub(r"[_\d]+", " ", text.lower()).strip()


def frequency_unit(name: str) -> str | None:
    """Return the unit that a frequency's name states or implies."""
    words = words_of(name)
    if match := re.search(r"(?:\b|freq|frequency|f)([kmgt]?)(hz|hertz)\b", words):
        if match[1] == "m" and not re.search("MH|Mh", name):
            return "millihertz" if "mHz" in name else None
        return f"{match[1]}hz"
    if match := re.search(r"\b(k?)rad(ians?)? ?(/|per|\*|\.)? ?s(ec|econd)?\b", words):
        return f"{match[1]}rad/s"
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
    if unit is None:
        raise InputError(
            f"{what}, so the unit of frequency is unknown. Give --unit hz (or khz, ..., rad/s)."
        )
    return values * _ALL_UNITS[unit]
