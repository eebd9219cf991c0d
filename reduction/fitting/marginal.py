"""Poles on the axis. A search leaves them beside it, and splits those that are repeated."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reduction import arrays, limits
from reduction.fitting import basis, sensitivity
from reduction.fitting.pole_fit import Design, PoleFit
from reduction.fitting.search import Search
from reduction.samples import Samples

# As parts of the distance from the samples: how far the pieces of a repeated pole may scatter,
# and how near to the axis a single one must be. Integrators are common, undamped modes are not.
_SCATTER, _INTEGRATOR, _UNDAMPED = 0.3, 1e-2, 1e-5
# Noise raises the squared misfit by no more than this many variances for a parameter less.
_BY_CHANCE = 9.0
# A fit within its tolerance may become this much worse, or as bad as rounding.
_WORSE, _ROUNDING = 3.0, 1e-13
_DESCENTS = 6
# H follows a power of s if it is this close to it over this factor, and so many samples.
_FOLLOWS, _OCTAVE, _FEWEST = 0.2, 2.0, 3
# No more poles than this are tried in one place.
_MOST = 6


def _groups(poles: np.ndarray, s: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the positions of poles that may all be one on the axis, the nearest to it first."""
    reach, left = basis.distances(poles, s), np.ones(len(poles), bool)
    at_zero = np.flatnonzero(np.abs(poles) < _SCATTER * np.abs(s).min())
    left[at_zero] = False
    yield at_zero[np.argsort(np.abs(poles[at_zero]))]
    for j in np.flatnonzero((np.abs(poles.real) < _SCATTER * reach) & (poles.imag > 0)):
        near = left & (np.abs(poles - poles[j]) < _SCATTER * reach[j]) & (poles.imag > 0)
        if left[j] and np.abs(s[0]) / 2 < poles[j].imag < 2 * np.abs(s[-1]):
            left &= ~near
            yield np.flatnonzero(near)


def _size(group: np.ndarray, s: np.ndarray) -> int:
    """Count a group's poles. At zero, a pair is two of them."""
    at_zero = (np.abs(group) < _SCATTER * np.abs(s).min()).all()
    return basis.order_of(group) if at_zero else len(group)


def _options(group: np.ndarray, s: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield how many of a group's poles to replace, and the chain on the axis to put there."""
    if np.abs(group[0]) < _SCATTER * np.abs(s).min():
        for count in range(len(group), 0, -1):
            order = basis.order_of(group[:count])
            drift = np.sum(group[:count].real * (1 + (group[:count].imag > 0)))
            if abs(drift) < _INTEGRATOR * np.abs(s).min():
                yield from ((count, np.zeros(k, complex)) for k in range(1, min(order, _MOST) + 1))
        return
    centre = group.mean()
    if abs(centre.real) < (_INTEGRATOR if len(group) > 1 else _UNDAMPED) * np.abs(s - centre).min():
        for k in range(1, min(len(group), _MOST) + 1):
            yield len(group), np.full(k, 1j * centre.imag)


def chained_fit(samples: Samples, poles: np.ndarray, degree: int) -> PoleFit:
    """Fit with poles of which equal neighbours are repeated ones, and let them settle."""
    chained = bool(len(basis.links(poles, True)))
    return sensitivity.descended(Design(samples, poles, degree, chained).fit(), _DESCENTS)


def _as_good(search: Search, other: PoleFit, fit: PoleFit, freed: int) -> bool:
    if search.meets(other):
        return other.rms <= _WORSE * max(fit.rms, _ROUNDING) or not search.meets(fit)
    spare = max(fit.samples.equations - fit.parameters, 1)
    return not search.meets(fit) and other.rms**2 <= fit.rms**2 * (1 + _BY_CHANCE * freed / spare)


def on_the_axis(search: Search, fit: PoleFit, least: int = 1) -> PoleFit:
    """Put on the axis, and join, the groups of at `least` so many poles that belong there."""
    samples, start = fit.samples, fit.poles
    # Each group's present poles, with those of no group first.
    groups = [
        group for group in _groups(start, samples.s) if _size(start[group], samples.s) >= least
    ]
    parts = [np.delete(start, np.concatenate([np.empty(0, int), *groups]))]
    parts += [start[group] for group in groups]
    for k in range(1, len(parts)):
        for count, chain in _options(parts[k], samples.s):
            trial = [*parts[:k], np.append(chain, parts[k][count:]), *parts[k + 1 :]]
            poles = np.concatenate(trial)
            if basis.order_of(poles) < -fit.degree:
                continue
            other = chained_fit(samples, poles, fit.degree)
            if _as_good(search, other, fit, basis.order_of(parts[k][:count])):
                fit, parts = other, np.split(other.poles, np.cumsum([len(p) for p in trial])[:-1])
                break
    return fit


def repeated(fit: PoleFit) -> np.ndarray:
    """Return the poles that form chains."""
    return fit.poles[np.isin(fit.poles, fit.poles[basis.links(fit.poles, fit.chained)])]


def integrators(samples: Samples) -> np.ndarray:
    """Return the repeated pole at zero that the slope of the lowest samples suggests.

    The more often it is repeated, the less do simple poles that imitate it look like it.
    """
    omega = np.abs(samples.s)
    lowest = samples[: max(int(np.searchsorted(omega, _OCTAVE * omega[0])), _FEWEST)]
    for count in range(2, limits.DEGREE + 1) if omega[0] else ():
        law = lowest.H[0] * (lowest.s[0] / lowest.s)[:, None, None] ** count
        if arrays.relative_error(law, lowest.H).max() < _FOLLOWS:
            return np.zeros(count, complex)
    return np.empty(0, complex)


def near_zero(fit: PoleFit) -> bool:
    """Whether a fit has poles that its samples can hardly tell from zero."""
    return bool(len(next(_groups(fit.poles, fit.samples.s))))


def without(samples: Samples, poles: np.ndarray) -> Samples:
    """Return the samples times the polynomial with these roots, and the same weighted errors."""
    unit = np.abs(samples.s[len(samples) // 2])
    roots = np.append(poles, poles[poles.imag > 0].conj())
    factor = np.prod((samples.s[:, None] - roots) / unit, axis=1)[:, None, None]
    return replace(samples, H=samples.H * factor, weights=samples.factors / np.abs(factor))
