"""Where the next shifts of a Krylov sweep go.

Each vector at the shift sigma divides the error at s by about exp(g), where g is Green's function
of the plane without the spectrum. With d the distance from the spectrum,
g = log(1 + 4 d(s) d(sigma) / |s - sigma|^2) / 2. That is exact for a half-plane, and near for other
regions. So a shift off the axis serves a wide band, and one on it a stretch of resonances.
"""

from typing import NamedTuple

import numpy as np

# Angles from the imaginary axis at which shifts are tried. At 0 a shift is a sample as well.
_ANGLES = np.radians([0, 8, 22, 45])
# A lone pole costs one vector, and many near the axis are the projection's own. So the distance
# from the spectrum is that from the third nearest.
_NEAREST = 3
_MAX_POINTS = 150


class Shift(NamedTuple):
    """A shift, and its position among the points if it is one of them."""

    s: complex
    position: int | None = None


def off_axis(radius: float) -> complex:
    """Return the shift of this size that serves the widest band."""
    return complex(1j * radius * np.exp(-1j * _ANGLES[-1]))


def _distances(z: np.ndarray, poles: np.ndarray) -> np.ndarray:
    if len(poles) < _NEAREST:
        return np.abs(z)
    return np.partition(np.abs(z[:, None] - poles), _NEAREST - 1, axis=1)[:, _NEAREST - 1]


def choose(
    s: np.ndarray,
    missing: np.ndarray,
    poles: np.ndarray,
    count: int,
    vectors: float,
    real: bool,
    on_axis: bool,
) -> list[Shift]:
    """Return the shifts that should gain the most, with the worst points counting most.

    Parameters
    ----------
    s, missing : ndarray, (N,)
        The open points, and the logarithm of each one's error over the tolerance.
    poles
        Those of the projection so far.
    vectors
        How many each shift will add for each input and for each output.
    on_axis
        Choose only among the points.
    """
    order = np.argsort(np.abs(s), kind="stable")
    few = order[:: -(-len(s) // _MAX_POINTS)]
    z, missing = s[few], missing[few]
    turns = np.exp(-1j * _ANGLES[: 1 if on_axis else None, None] * np.sign(z.imag))
    candidates = (z * turns).ravel()
    room = 4 * _distances(z, poles) * _distances(candidates, poles)[:, None]
    images = [candidates, candidates.conj()] if real else [candidates]
    with np.errstate(all="ignore"):
        green = [np.log1p(room / np.abs(image[:, None] - z) ** 2) / 2 for image in images]
    gain = 2 * vectors * np.nan_to_num(np.mean(green, axis=0), nan=np.inf, posinf=np.inf)

    chosen: dict[int, Shift] = {}
    while len(chosen) < min(count, len(z)) and missing.any():
        score = np.minimum(gain, missing) @ missing**2
        score.reshape(turns.shape)[:, list(chosen)] = -1
        angle, point = divmod(best := int(np.argmax(score)), len(z))
        chosen[point] = Shift(complex(candidates[best]), None if angle else int(few[point]))
        missing = np.maximum(missing - gain[best], 0)
    return list(chosen.values())
