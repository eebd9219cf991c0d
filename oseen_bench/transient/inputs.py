"""The given input of a run, at any time."""

import hashlib
from typing import Any

import numpy as np

from oseen_bench.case.keys import check_positive
from reduction.errors import InputError, warn
from reduction.linalg import extended
from reduction.linalg.error_measure import ratio
from reduction.time_domain.signal import DEGREE, POWERS, as_signal, piece_peaks

# A function is followed from this many even pieces on, and this closely.
_PIECES, _FUNCTION_TOL = 2000, 1e-10
# A time within this part of a piece after its start still has the slope from the left.
_SAME_TIME = 1e-7
# Within a step, an input may leave the straight line by this part of its peak.
_BULGE = 0.01


class Input:
    """Polynomial pieces, as `reduction.simulate` takes them. The last value is held.

    `given` is None, a function of t, or a pair of times and values. The run begins at `start`:
    the first of those times, or else zero.
    """

    def __init__(self, given: Any, count: int, end: float | None, linear: bool) -> None:
        if end is not None and not np.isfinite(end):
            raise InputError(f"--end must be a finite time, not {end}.")
        if given is None or callable(given):
            if end is None:
                raise InputError("Say how long to simulate, with --end T.")
            check_positive(end=end)
            t = np.linspace(0, end, 2 if given is None else _PIECES + 1)
            values = np.zeros((2, count)) if given is None else given
        elif isinstance(given, tuple | list) and len(given) == 2:
            t, values = given
        else:
            raise InputError("The input must be a function of t, or a pair (times, values).")
        signal = as_signal(t, values, count, linear and not callable(values), _FUNCTION_TOL)
        self.start, self.end = float(signal.t[0]), float(signal.t[-1] if end is None else end)
        if self.end <= self.start:
            raise InputError(f"The input starts at t = {self.start:g}. Give a later --end.")
        beyond = self.end - signal.t[-1]
        self._lengths, self._coefficients = signal.lengths, signal.coefficients
        if beyond > _SAME_TIME * signal.lengths[-1]:
            held = np.eye(DEGREE + 1, 1) * signal.u[-1]
            self._lengths = np.append(signal.lengths, beyond)
            self._coefficients = np.concatenate([signal.coefficients, held[None]])
            if (np.abs(signal.u[-1]) > _SAME_TIME * signal.peak).any():
                warn(f"The input ends at t = {signal.t[-1]:g}; its last value is held from there.")
        # A sum of many short lengths would drift from the table's times.
        edges = self.start + extended.running_sum(np.append(0, self._lengths[:-1]))
        within = edges < self.end
        self._edges, self._coefficients = edges[within], self._coefficients[within]
        self._ends = (edges + _SAME_TIME * self._lengths)[within][1:]
        self._peaks = np.maximum.accumulate(piece_peaks(self._coefficients)[::-1])[::-1]

    def _piece(self, t: float) -> int:
        return int(self._ends.searchsorted(t))

    def at(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """Return u and u'; at a corner, the slope from the left."""
        k = self._piece(t)
        powers = ((t - self._edges[k]) / self._lengths[k]) ** POWERS
        slope = (POWERS[1:] * powers[:-1]) @ self._coefficients[k, 1:] / self._lengths[k]
        return powers @ self._coefficients[k], slope

    def peak_from(self, t: float) -> np.ndarray:
        """Return the largest size that each input has from t on."""
        return self._peaks[self._piece(t)]

    def hides_in(self, start: float, end: float) -> bool:
        """Whether the input does something between two times that its values there do not show."""
        inside = slice(self._piece(start) + 1, self._piece(end) + 1)
        if inside.start >= inside.stop:
            return False
        first, last = self.at(start)[0], self.at(end)[0]
        line = first + np.outer(self._edges[inside] - start, last - first) / (end - start)
        bulge = np.abs(self._coefficients[inside, 0] - line)
        return bool((ratio(bulge, self._peaks[0]) > _BULGE).any())

    def fingerprint(self) -> str:
        """Return a hash that changes with the input."""
        return hashlib.sha256(self._edges.tobytes() + self._coefficients.tobytes()).hexdigest()
