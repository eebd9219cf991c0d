"""The last states of a run, and the backward differentiation formula on them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

ORDER = 3
LEAD = 11 / 6
"""The weight of the new state in BDF3."""


class Forecast(NamedTuple):
    """What the past says of a new state z, whose derivative is `rate` + shift (z - `guess`)."""

    guess: np.ndarray
    """Of the method's order. A higher one would halve the stable step."""
    rate: np.ndarray
    check: np.ndarray
    """Of one order more, so that z - `check` measures the error of the step."""


def _lagrange(offsets: list[float]) -> tuple[list[float], list[float]]:
    """Return the weights of some points in a polynomial's value and slope at zero."""
    others = [[d for d in offsets if d != own] for own in offsets]
    values = [
        math.prod(d / (d - own) for d in rest) for own, rest in zip(offsets, others, strict=True)
    ]
    return values, [-v * sum(1 / d for d in rest) for v, rest in zip(values, others, strict=True)]


@dataclass(frozen=True, eq=False)
class History:
    """Up to four `values` (k, n) at their `positions` (k,), the latest first."""

    positions: np.ndarray
    values: np.ndarray

    @classmethod
    def starting(cls, position: float, value: np.ndarray) -> "History":
        """Return the history of one state."""
        return cls(np.array([position]), value[None])

    @property
    def full(self) -> bool:
        """Whether the next step has the whole order, and an estimate of its error."""
        return len(self.positions) > ORDER

    def forecast(self, position: float, unit: float, shift: float) -> Forecast:
        """Look ahead to a position; positions count in `unit`s of time.

        With the polynomial P through the past, z' = P' + shift (z - P). That is the formula with
        a fixed leading coefficient (Jackson and Sacks-Davis 1980). It has its order at any
        spacing, and is BDF3 for even steps of LEAD / shift.
        """
        offsets = (unit * (self.positions - position)).tolist()
        check, slope = np.array(_lagrange(offsets))
        guess = np.array([*_lagrange(offsets[:ORDER])[0], *[0] * self.full])
        return Forecast(*np.array([guess, slope + shift * (guess - check), check]) @ self.values)

    def then(self, position: float, value: np.ndarray) -> "History":
        """Return the history after one more step."""
        positions = np.append(position, self.positions[:ORDER])
        return History(positions, np.vstack([value, self.values[:ORDER]]))
