"""Finding the stretch of the imaginary axis that holds a system's dynamics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from reduction import arrays, parallel
from reduction.data import FrequencyData
from reduction.fitting.degree import degree_evidence
from reduction.samples import Samples

_PER_DECADE = 40
_SETTLED = 2e-3
_MAX_EXTENSIONS = 6


@dataclass(frozen=True)
class Axis:
    """Samples that cover the dynamics, and the degree at infinity as far as they show it."""

    data: FrequencyData
    degree: int | None
    working_degree: int
    notes: list[str]
    warnings: list[str]


def _grid(low: float, high: float) -> np.ndarray:
    """Return points between two decades, none of them round: those are often poles."""
    steps = np.arange(round(low * _PER_DECADE), round(high * _PER_DECADE))
    return 10 ** ((steps + 1 / np.pi) / _PER_DECADE)


def _power_law(end: FrequencyData) -> int | None:
    """Return the power of s that H follows over the last decade of `end`, if it has settled."""
    s, H = end.s[-1 - _PER_DECADE :], end.H[-1 - _PER_DECADE :]
    size = arrays.norms(H[[0, -1]])
    if not size.all():
        return None if H.any() else -1
    power = round(float(np.log(size[1] / size[0]) / np.log(abs(s[-1] / s[0]))))
    law = H[-1] * ((s / s[-1]) ** power)[:, None, None]
    return power if arrays.relative_error(law, H).max() < _SETTLED else None


def _joined(*parts: FrequencyData) -> FrequencyData:
    return FrequencyData(*(np.concatenate([getattr(part, k) for part in parts]) for k in "sH"))


def explore(
    source: Callable[[np.ndarray], FrequencyData],
    rates: tuple[float, float],
    tol: float,
    band: tuple[float, float] | None,
    comm: Any,
) -> Axis:
    """Sample a band or, without one, outward from `rates` until H is a power of s at both ends."""
    if band is not None:
        count = max(100, round(_PER_DECADE * np.log10(band[1] / band[0])))
        data = source(np.geomspace(*band, count))
        evidence = parallel.on_root(comm, lambda: degree_evidence(Samples.of(data)))
        if evidence.degree is not None:
            note = f"Degree {evidence.degree}: {evidence.reason}."
            return Axis(data, evidence.degree, evidence.degree, [note], [])
        return Axis(data, None, evidence.fallback, [], [_undetermined(band[1])])

    low, high = np.floor(np.log10(rates[0])) - 5, np.ceil(np.log10(rates[1])) + 3
    data = source(_grid(low, high))
    for _ in range(_MAX_EXTENSIONS):
        if _power_law(data) is None:
            data, high = _joined(data, source(_grid(high, high + 2))), high + 2
        if _power_law(data[::-1]) is None:
            data, low = _joined(source(_grid(low - 2, low)), data), low - 2
    degree, at_zero = _power_law(data), _power_law(data[::-1])

    notes, warnings = [], []
    if at_zero is None or at_zero > 0:
        # H(0) = 0 arises from cancellation in any small model, down to rounding and no further.
        size = arrays.norms(data.H)
        slopes = np.diff(np.log(size + 1e-300)) / np.diff(np.log(data.omega))
        rising = np.argmax(np.abs(slopes - (at_zero or 1)) < 0.01)
        bend = rising + np.argmax(np.abs(slopes[rising:] - (at_zero or 1)) > 0.2)
        level = size[bend] * min(1e-13 / tol, 1e-2)
        data = data[int(np.argmax(size >= level)) :]
        notes.append(
            f"H vanishes or has not settled at zero, so below {data.omega[0]:.2g} rad/s only the "
            "absolute error is small."
        )
    if degree is None:
        warnings.append(_undetermined(data.omega[-1]))
    else:
        notes.insert(0, f"Degree {degree}: H follows that power at {data.omega[-1]:.2g} rad/s.")
    return Axis(data, degree, 1 if degree is None else degree, notes, warnings)


def _undetermined(top: float) -> str:
    return f"The degree is undetermined. Do not use the model above {top:.3g} rad/s."
