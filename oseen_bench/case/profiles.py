"""Velocity profiles across an inlet or a slot."""

from collections.abc import Callable

import numpy as np

from oseen_bench.case.site import Geometry, Opening
from reduction.errors import InputError

# On 0 <= t <= 1; all but the last have the mean 1.
_FORMULAS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "parabolic": lambda t: 6 * t * (1 - t),
    "uniform": np.ones_like,
    "sine": lambda t: np.pi / 2 * np.sin(np.pi * t),
    "antisymmetric": lambda t: np.sin(2 * np.pi * t),
}
PROFILES = tuple(_FORMULAS)


def speeds(profile: str, t: np.ndarray) -> np.ndarray:
    """Return a profile's values at 0 <= t <= 1."""
    # A sine is only nearly zero at t = 1, which would make that node a control dof.
    return _FORMULAS[profile](np.where(t < 1, t, 0))


def at_rest(mesh: Geometry) -> np.ndarray:
    """Return the boundary velocity zero."""
    return np.zeros(mesh.normals.shape)


def constant(mesh: Geometry, facets: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return the boundary velocity that has given values on some facets, and is zero elsewhere."""
    values = at_rest(mesh)
    values[facets] = velocity
    return values


def blowing(mesh: Geometry, facets: np.ndarray, profile: str, what: str) -> np.ndarray:
    """Return the boundary velocity with a profile along the inward normal of each piece."""
    values = at_rest(mesh)
    for piece in mesh.pieces(facets):
        opening = mesh.across(piece, what)
        values[piece] = _across(opening, profile, what)[..., None] * opening.inward
    return values


def _across(opening: Opening, profile: str, what: str) -> np.ndarray:
    """Return the product of a profile over the directions from wall to wall."""
    t, factors = opening.coordinates, speeds(profile, opening.coordinates)
    if profile == "antisymmetric":
        if opening.weights is not None or not t.size or np.ptp(t[..., 0]) < 1:
            raise InputError(
                f"{what} is no rectangle between two walls, so nothing on it is antisymmetric. "
                "Use two slots of opposite amplitudes."
            )
        factors[..., 1:] = speeds("parabolic", t[..., 1:])
    values = factors.prod(axis=-1)
    return values if opening.weights is None else values / (opening.weights * values).sum()
