"""H from the columns that hold its parts, checked against those that say the same again."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reduction.errors import InputError
from reduction.io.columns import HOW_TO_NAME, PARTS, Column
from reduction.io.notes import Notes

_FORMS = (("re", "im"), ("complex",), ("magnitude", "phase"))
# The units that a column may have if its name states none.
_OPEN_UNITS: dict[str | None, tuple[str | None, ...]] = {
    "phase": ("deg", "rad"),
    "magnitude": (None, "db"),
}
# Beyond rounding, instruments' columns differ this much: some average the parts, some the size.
_SLACK = 0.01

Values = Callable[[int, bool], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Part:
    """A column with its numbers, which are read only if they are needed."""

    column: Column
    position: int
    read: Values

    @cached_property
    def raw(self) -> np.ndarray:
        return self.read(self.position, self.column.kind == "complex")

    @property
    def is_constant(self) -> bool:
        return len(self.raw) > 2 and bool((self.raw == self.raw[0]).all())

    def value(self, raw: np.ndarray | None = None) -> np.ndarray:
        """Return the numbers without prefixes: magnitudes as factors, and phases in radians."""
        column = self.column
        numbers = column.sign * (self.raw if raw is None else raw)
        if column.unit == "db":
            numbers = 10 ** ((-numbers if column.is_loss else numbers) / 20)
        numbers = scale_of(column) * numbers if column.scale else numbers
        return np.radians(numbers) if column.kind == "phase" and column.unit != "rad" else numbers

    @cached_property
    def rounding(self) -> np.ndarray:
        """By how much the digits that were printed may have moved each value."""
        if self.column.kind == "complex":
            return np.zeros(len(self.raw))
        decade = 10 ** np.floor(np.log10(np.abs(self.raw) + (self.raw == 0)))
        steps = [_last_digit(self.raw, unit) for unit in (np.ones(len(decade)), decade)]
        return np.abs(self.value(self.raw + np.maximum(*steps) / 2) - self.value())


def check_phase(columns: Sequence[Column]) -> None:
    """Refuse a table of magnitudes alone, before its user is asked for anything else."""
    if {column.kind for column in columns if column.name != "skip"} == {"frequency", "magnitude"}:
        raise InputError(
            "This gives only the magnitude of H. A fit needs the phase too, or real and "
            "imaginary parts."
        )


def scale_of(column: Column) -> float:
    """Return the factor for the prefixes of a column's unit."""
    if np.isnan(scale := column.scale or 1.0):
        raise InputError(
            f"The M or m in '{column.name}' could be milli or mega. Write the prefix out, as in "
            "'milliohm' or 'megaohm'."
        )
    return scale


def _last_digit(values: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Return the largest tenth, hundredth, ... of `unit` of which all values are multiples."""
    for digits in range(7):
        multiples = values / unit * 10**digits
        if np.abs(multiples - np.round(multiples)).max() < 1e-6:
            return unit / 10**digits
    return 0 * unit


def _form(parts: Sequence[_Part]) -> list[_Part]:
    """Return the first columns that make up a complex number; empty if none do."""
    first = {part.column.kind: part for part in reversed(parts)}
    whole = next((kinds for kinds in _FORMS if all(kind in first for kind in kinds)), ())
    return [first[kind] for kind in whole]


def _check_polar(magnitude: _Part, phase: _Part) -> None:
    name = magnitude.column.name
    # Radians can exceed 2 pi once unwrapped, but then never jump by more than it.
    if phase.column.unit is None and np.abs(np.diff(phase.raw)).max(initial=0) <= 2 * np.pi:
        raise InputError(f"'{phase.column.name}' could be in degrees or in radians. {HOW_TO_NAME}")
    if magnitude.column.is_loss and magnitude.column.unit != "db":
        raise InputError(f"'{name}' has no unit. For a loss in dB, give -db. {HOW_TO_NAME}")
    if magnitude.column.is_loss and (magnitude.column.sign * magnitude.raw < 0).all():
        raise InputError(
            f"'{name}' is negative throughout, so it is a gain or has the other sign. Give db for "
            f"20 log |H|, or -db for its negative. {HOW_TO_NAME}"
        )
    if (magnitude.value() < 0).any():
        raise InputError(f"'{name}' has negative values; is it in dB? {HOW_TO_NAME}")


def _number(form: Sequence[_Part]) -> np.ndarray:
    if len(form) == 1:
        return form[0].value()
    first, second = form
    if " - " in second.column.name and " - " not in first.column.name:
        raise InputError(f"The dash in '{second.column.name}' could be a minus. {HOW_TO_NAME}")
    if first.column.kind == "re":
        scales = {first.column.scale, second.column.scale}
        if None in scales and scales - {None, 1}:
            raise InputError(
                f"Only one of '{first.column.name}' and '{second.column.name}' has a known unit. "
                "Give both theirs."
            )
        return first.value() + 1j * second.value()
    _check_polar(first, second)
    return first.value() * np.exp(1j * second.value())


def _is_setting(form: Sequence[_Part], omega: np.ndarray) -> bool:
    """Whether a constant phase is a setting of the source, and not the phase of H.

    Only a power of s has a constant phase, which Bode's relation then ties to the slope.
    """
    if form[0].column.kind != "magnitude" or not form[1].is_constant:
        return False
    size, phase = form[0].value(), form[1].value()[0]
    known = (omega > 0) & (size > 0) & (size < np.inf)
    if form[1].column.subject or len(np.unique(omega[known])) < 2:
        return False
    x, y = (np.log(values[known]) - np.log(values[known]).mean() for values in (omega, size))
    slope = x @ y / (x @ x)
    return max(np.abs(y - slope * x).max(), abs(np.sin(phase - slope * np.pi / 2))) > 5 * _SLACK


def _misses(part: _Part, H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's distance from H, relative to H, and how much of it rounding explains."""
    kind, size = part.column.kind, np.abs(H)
    if kind == "phase":
        return np.abs(np.angle(np.exp(1j * part.value()) / H)), part.rounding
    expected = {"re": H.real, "im": H.imag, "magnitude": size}.get(kind or "", H)
    return np.abs(part.value() - expected) / size, part.rounding / size


def _check(part: _Part, form: Sequence[_Part], inverse: bool, lines: np.ndarray) -> None:
    """Refuse a column that contradicts the form, or its inverse, in whichever unit it may have."""
    column, H = part.column, _number(form)
    blur = sum(p.rounding / (1 if p.column.kind == "phase" else np.abs(H)) for p in form)
    H = 1 / H if inverse else H
    units = (column.unit,) if column.unit else _OPEN_UNITS.get(column.kind, (None,))
    readings = [replace(part, column=replace(column, unit=unit)) for unit in units]

    def best(target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return min((_misses(p, target) for p in readings), key=lambda miss: np.nansum(miss[0]))

    (miss, rounding), mirrored = best(H), best(H.conj())[0]
    known = np.isfinite(miss) & np.isfinite(mirrored) & np.isfinite(H) & (H != 0)
    names = " and ".join(repr(p.column.name) for p in form)
    if miss[known].sum() > 10 * mirrored[known].sum() + np.sqrt(np.finfo(float).eps) * len(H):
        raise InputError(
            f"The sign of {column.name!r} contradicts {names}; a name lacks a minus. {HOW_TO_NAME}"
        )
    if len(bad := np.flatnonzero(known & (miss > _SLACK + rounding + blur))):
        raise InputError(
            f"{column.name!r} differs in line {lines[bad[0]]} from what {names} give. There are "
            f"several data sets, or a value or a unit is wrong. {HOW_TO_NAME}"
        )


def _forms(parts: Sequence[_Part]) -> dict[str, list[_Part]]:
    """Return, for each quantity that the columns give whole, the columns that give it."""
    groups: dict[str, list[_Part]] = {}
    for part in parts:
        groups.setdefault(part.column.subject, []).append(part)
    for unnamed in ([], groups.get("", [])):
        forms = {subject: _form(own + unnamed) for subject, own in groups.items()}
        if whole := {subject: form for subject, form in forms.items() if form}:
            return whole
    # Names need not agree, as in 'Output (dB)' and 'Phase of channel 2', unless they conflict.
    form = _form(parts)
    return {"": form} if form and {p.column.subject for p in form} != {"z", "y"} else {}


@dataclass(frozen=True)
class Reading:
    """The rows of one data set.

    Attributes
    ----------
    values
        Gives the numbers of a column, from its position and whether they may be complex.
    lines
        The number of each row in its file.
    named
        Whether the user, and not a header, said what the columns are.
    """

    columns: Sequence[Column]
    values: Values
    omega: np.ndarray
    lines: np.ndarray
    named: bool
    notes: Notes

    def _entry(self, parts: Sequence[_Part]) -> tuple[np.ndarray, list[_Part]]:
        """Return one entry of H, and the columns that gave it or confirmed it."""
        if any(p.column.kind == "magnitude" and p.column.is_response for p in parts):
            parts = [part for part in parts if not part.column.is_level]
        forms = _forms(parts)
        if not self.named:
            forms = {k: form for k, form in forms.items() if not _is_setting(form, self.omega)}
        if not forms:
            raise self._incomplete(parts)
        subject = "z" if "z" in forms else next(iter(forms))
        form, used = forms[subject], list(forms[subject])
        H = _number(form)
        for part in parts:
            own = part.column.subject
            inverse = {subject, own} == {"z", "y"}
            rival = own in forms and subject != "z"
            related = (
                own in (subject, "")
                or inverse
                or rival
                or (not subject and part.column.is_response)
            )
            if part in form or not related or (part.column.is_level and not rival):
                continue
            try:
                _check(part, form, inverse, self.lines)
                used.append(part)
            except InputError:
                # A column that never changes, and names no quantity, is a setting.
                if own or not part.is_constant:
                    raise
        return H, used

    def _incomplete(self, parts: Sequence[_Part]) -> InputError:
        if (form := _form(parts)) and _is_setting(form, self.omega):
            return InputError(
                f"This gives only the magnitude of H: '{form[1].column.name}' never changes, "
                f"and seems to be a setting. If it is the phase of H: {HOW_TO_NAME}"
            )
        names = ", ".join(repr(column.name) for column in self.columns if column.name)[:300]
        return InputError(f"Cannot tell how the columns {names} make up H. {HOW_TO_NAME}")

    def response(self) -> np.ndarray:
        """Return H, shape (N, p, m)."""
        check_phase(self.columns)
        parts = [_Part(c, k, self.values) for k, c in enumerate(self.columns) if c.kind in PARTS]
        entries: dict[tuple[int, int] | None, list[_Part]] = {}
        for part in parts:
            entries.setdefault(part.column.entry, []).append(part)
        numbered = sorted(entry for entry in entries if entry is not None and min(entry) > 0)
        p, m = (max(sizes) for sizes in zip(*numbered, (1, 1), strict=True))
        if len(entries.keys() - {None}) <= 1:
            groups, p, m = [parts], 1, 1
        elif len(entries) == len(numbered) == p * m:
            groups = [entries[entry] for entry in numbered]
        else:
            raise InputError(
                f"The columns hold several responses, but no whole matrix. {HOW_TO_NAME}"
            )
        with np.errstate(all="ignore"):
            flat, used = zip(*map(self._entry, groups), strict=True)
        self._report([part for group in used for part in group], parts)
        return np.column_stack(flat).reshape(-1, p, m)

    def _report(self, used: Sequence[_Part], parts: Sequence[_Part]) -> None:
        names = ", ".join(part.column.name for part in used)
        self.notes.append(f"Used the columns {textwrap.shorten(names, 200)}.")
        taken = {part.position for part in used}
        if others := [part.column.name for part in parts if part.position not in taken]:
            self.notes.append(f"Left out as other quantities: {', '.join(others)}.")
        for part in used:
            if part.column.scale not in (None, 1):
                self.notes.append(f"Multiplied '{part.column.name}' by {part.column.scale:g}.")
            if part.column.is_loss:
                self.notes.append(f"'{part.column.name}' is a loss: -20 log |H|.")
