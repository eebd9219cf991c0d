"""The paths of an interpolant's poles, and where they cross the imaginary axis.

The poles that move are roots of the denominator. A fitted denominator can also have roots that the
numerator cancels. So each root is followed to the nodes on both sides, and counts only if their
models have that pole.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment

from reduction.parametric.interpolant import Interpolant
from reduction.parametric.node import Node

# Roots are followed from one node to the next in so many steps.
_STEPS = 8
# Against its size, a root is off by at most the first; and by the second if it is a double one.
_ROUNDING, _SPLIT = 1e-13, 1e-5


class Path(NamedTuple):
    """The places `poles` of one pole at some `values` between two nodes.

    The pole has so many `states`. If it is `undamped`, it lies on the axis at both nodes. A root
    that is no pole has no states.
    """

    values: np.ndarray
    poles: np.ndarray
    states: int
    undamped: bool

    @property
    def size(self) -> float:
        """The largest distance from the origin."""
        return float(np.abs(self.poles).max())

    @property
    def touches_axis(self) -> bool:
        """Whether the pole is on the axis anywhere."""
        real, rounding = self.poles.real, _ROUNDING * self.size
        return self.undamped or bool(real.min() <= rounding and real.max() >= -rounding)

    def near(self, p: float) -> complex:
        """Return about where the pole is at a value."""
        return complex(np.interp(p, self.values, self.poles))


class Pole(NamedTuple):
    """A pole's `place` at one value, the `root` of the denominator there, and its path."""

    place: complex
    root: complex
    path: Path


def _in_order_of(guesses: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Return a different root for each guess, as near as may be."""
    return roots[linear_sum_assignment(np.abs(guesses[:, None] - roots))[1]]


def _pole_at(node: Node, root: complex, size: float) -> complex | None:
    """Return the node's pole at a root, if any. A stable one may be off by a tenth of its width."""
    poles = np.append(node.poles, np.zeros(min(node.states_at(0), 1)))
    distances = np.abs(poles - complex(root.real, abs(root.imag)))
    close = distances <= np.maximum(-poles.real / 10, _SPLIT * size)
    return complex(poles[close][distances[close].argmin()]) if close.any() else None


def _paths_between(F: Interpolant, ends: tuple[Node, ...]) -> list[Path]:
    values = np.linspace(ends[0].value, ends[1].value, _STEPS + 1)
    rows = [F.roots(values[0])]
    for value in values[1:]:
        rows.append(_in_order_of(rows[-1], F.roots(value)))
    paths = []
    for poles in np.transpose(rows):
        own = [
            _pole_at(node, z, np.abs(poles).max())
            for node, z in zip(ends, poles[[0, -1]], strict=True)
        ]
        found = [(node, z) for node, z in zip(ends, own, strict=True) if z is not None]
        # A weak pole may be missing from a model, unless it is critical there.
        states = [node.states_at(z) for node, z in found if z.real >= 0]
        undamped = len(found) == 2 and not any(z.real for _, z in found)
        paths.append(Path(values, poles, min(states, default=len(found) // 2), undamped))
    return paths


class Paths:
    """The paths of one interpolant. Those between two nodes are computed when first needed."""

    def __init__(self, F: Interpolant) -> None:
        self._F, self._known = F, dict[int, list[Path]]()

    def _between(self, j: int) -> list[Path]:
        if j not in self._known:
            self._known[j] = _paths_between(self._F, self._F.nodes[j : j + 2])
        return self._known[j]

    def all(self) -> list[Path]:
        """Return the paths of the poles between all neighbouring nodes."""
        return [path for path in self.of_roots() if path.states]

    def of_roots(self) -> list[Path]:
        """Return the paths of all roots, whether they are poles or not."""
        return [path for j in range(len(self._F.nodes) - 1) for path in self._between(j)]

    def at(self, p: float) -> list[Pole]:
        """Return the poles that are followed at a value, less conjugates."""
        paths = self._between(self._F.interval(p))
        roots = _in_order_of(np.array([path.near(p) for path in paths]), self._F.roots(p))
        poles = []
        for root, path in zip(roots.tolist(), paths, strict=True):
            on_axis = path.undamped or abs(root.real) <= _ROUNDING * path.size
            poles.append(Pole(1j * root.imag if on_axis else root, root, path))
        return [pole for pole in poles if pole.root.imag >= 0 and pole.path.states]

    def crossings(self) -> list[tuple[float, float]]:
        """Return the values at which a pole enters or leaves the right half-plane, with omega."""
        found = []
        for path in self.all():

            def root(p: float, path: Path = path) -> complex:
                return complex(_in_order_of(np.array([path.near(p)]), self._F.roots(p))[0])

            level = _ROUNDING * path.size
            unstable = (path.poles.real > level) & (not path.undamped)
            for k in np.flatnonzero(np.diff(unstable)):
                low, high = path.values[k : k + 2]
                value = brentq(
                    lambda p, level=level: root(p).real - level,
                    low,
                    high,
                    xtol=1e-12 * (high - low),
                )
                if (omega := root(value).imag) >= 0:
                    found.append((float(value), omega))
        return sorted(found)
