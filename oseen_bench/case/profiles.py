"""Velocity profiles across an inlet or a slot, in the plane and in space.

A profile is a function f of a coordinate that runs from 0 at one wall to 1 at the opposite one,
and on a rectangle the product over both directions. A plane of symmetry stands at 1/2, and between
two of them the profile is flat. The values at the nodes are then scaled, so that the finite-element
velocity carries the flux of f itself: separately where it blows and where it sucks.
"""

from collections.abc import Callable

import numpy as np

from oseen_bench.case.site import Geometry, Opening, Site
from reduction.errors import InputError

# On 0 <= t <= 1; all but the last have the mean 1.
_FORMULAS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "parabolic": lambda t: 6 * t * (1 - t),
    "uniform": np.ones_like,
    "sine": lambda t: np.pi / 2 * np.sin(np.pi * t),
    "antisymmetric": lambda t: np.sin(2 * np.pi * t),
}
PROFILES = tuple(_FORMULAS)
# Nodes that carry less than this part of a profile's flux do not show its shape.
_LEAST_FLUX = 0.1


def speeds(profile: str, t: np.ndarray) -> np.ndarray:
    """Return a profile's values at 0 <= t <= 1."""
    # A sine is only nearly zero at t = 1, which would make that node a control dof.
    return _FORMULAS[profile](np.where(t < 1, t, 0))


def integrals(profile: str, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """Return the integrals of a profile's positive and of its negative part over an interval."""
    # No profile changes its sign within a half, where Gauss's rule is exact to rounding.
    nodes, weights = np.polynomial.legendre.leggauss(10)
    ends = np.clip([0, 0.5, 1], low, high)
    radii = np.diff(ends) / 2
    halves = radii * (weights @ speeds(profile, ends[:2] + radii * (1 + nodes[:, None])))
    return np.array([halves.clip(min=0).sum(), halves.clip(max=0).sum()])


def at_rest(mesh: Geometry) -> np.ndarray:
    """Return the boundary velocity zero."""
    return np.zeros(mesh.normals.shape)


def constant(mesh: Geometry, facets: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return the boundary velocity that has given values on some facets, and is zero elsewhere."""
    values = at_rest(mesh)
    values[facets] = velocity
    return values


def across(opening: Opening, profile: str, what: str) -> np.ndarray:
    """Return a profile's values at the nodes of an opening, before they are scaled."""
    t, (low, high) = opening.coordinates, opening.walls.T
    whole = np.where(low & high, t, (t + high) / 2)
    is_odd = profile == "antisymmetric"
    factors = np.where(low | high, speeds("parabolic" if is_odd else profile, whole), 1)
    if is_odd:
        if not opening.regular:
            raise InputError(
                f"{what} is no rectangle, so nothing on it is antisymmetric. Use two slots of "
                "opposite weights."
            )
        # It has no mirror image, and so spans the opening as that is meshed.
        factors[..., 0] = speeds(profile, t[..., 0])
    return factors.prod(axis=-1)


def with_flux(
    site: Site,
    facets: np.ndarray,
    values: np.ndarray,
    inward: np.ndarray,
    fluxes: np.ndarray,
    what: str,
) -> np.ndarray:
    """Return `values` x `inward`, its positive and its negative part scaled to the `fluxes`."""
    velocity = at_rest(site.mesh)
    for part, flux in zip((values.clip(min=0), values.clip(max=0)), fluxes, strict=True):
        if flux:
            unscaled = constant(site.mesh, facets, part[..., None] * inward)
            if (carried := -site.outflow(unscaled) / flux) < _LEAST_FLUX:
                raise InputError(f"{what} has too few nodes for its profile. Refine the mesh.")
            velocity += unscaled / carried
    return velocity


def blowing(site: Site, facets: np.ndarray, profile: str, what: str) -> np.ndarray:
    """Return the boundary velocity with a profile along the inward normal of each piece."""
    velocity = at_rest(site.mesh)
    for piece in site.mesh.pieces(facets):
        opening = site.mesh.across(piece, what)
        values = across(opening, profile, what)
        if site.exact_flux or not opening.regular:
            fluxes = site.size(piece) * integrals(profile)
            velocity += with_flux(site, piece, values, opening.inward, fluxes, what)
        else:
            velocity[piece] = values[..., None] * opening.inward
    return velocity
