"""Touchstone 1 and 2 files, through scikit-rf's text parser."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from reduction.data import FrequencyData
from reduction.errors import InputError
from reduction.io.files import parsing, read_text
from reduction.io.units import to_radians


def is_touchstone(path: Path) -> bool:
    """Whether the suffix is Touchstone's."""
    return bool(re.fullmatch(r"\.([syzgh]\d+p|ts)", path.suffix.lower()))


def _declared(keyword: str, text: str) -> int | None:
    match = re.search(rf"^\s*\[{keyword}\]\s*(\d+)", text, re.IGNORECASE | re.MULTILINE)
    return int(match[1]) if match else None


def _check_cells(text: str) -> None:
    """Name a bad cell by its line, which the parser does not."""
    skipping = False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("!")[0].strip()
        if line.startswith("["):
            skipping = line.lower().startswith("[begin information")
        for cell in [] if skipping or line.startswith(("#", "[")) else line.split():
            if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", cell):
                raise InputError(
                    f"Line {number}: {cell[:40]!r} is not a finite number. Correct it."
                )


def read(path: Path, unit: str | None) -> FrequencyData:
    """Return the scattering parameters."""
    text = read_text(path)
    try:
        # Network(path) would first try to unpickle the file.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError("Touchstone files need scikit-rf: pip install scikit-rf.") from None
    ports = _declared("Number of Ports", text) or int(re.sub(r"\D", "", path.suffix) or 1)
    if ports**2 > len(text):
        raise InputError(f"It declares {ports:,} ports, far more than it holds. It is damaged.")
    if not re.search(r"^\s*#", text, re.MULTILINE):
        raise InputError("The option line, such as '# GHz S RI R 50', is missing. Add it.")
    _check_cells(text)
    file = io.StringIO("\n".join(line.strip() for line in text.split("\n")))
    file.name = path.name
    with parsing("a Touchstone file"), warnings.catch_warnings(action="ignore"):
        parsed = Touchstone(file)
        hertz, S = parsed.get_sparameter_arrays()
    if not len(hertz) or _declared("Number of Frequencies", text) not in (None, len(hertz)):
        raise InputError(f"It holds {len(hertz)} frequencies, not all it should. It is cut off.")
    to_radians(hertz, parsed.frequency_unit.lower(), unit, "")
    notes = [f"Touchstone: H is the S-parameters of a {S.shape[1]}-port."]
    if parsed.parameter.lower() != "s":
        notes.append(f"The file's {parsed.parameter.upper()}-parameters were converted to them.")
    metadata = {"parameter": "s", "notes": notes}
    return FrequencyData(2j * np.pi * hertz, S, metadata=metadata)[np.argsort(hertz)]
