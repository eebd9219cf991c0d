"""Recognising parts of the boundary: round bodies, and openings with coordinates across them."""

import numpy as np
import scipy.sparse as sp

from oseen_bench.case.site import Geometry, Opening, Round
from oseen_bench.mesh import simplex
from oseen_bench.stack import require
from reduction.errors import InputError

# Lengths that differ by this fraction are the same.
_SAME = 1e-4
# Any three points, and those of a square, lie on a circle.
_FEWEST_ON_A_CIRCLE = 6
# A cylinder's side has normals at most this far from its cross-section; caps have them along it.
_MOST_TILT = 0.5


def round_shape(mesh: Geometry, facets: np.ndarray) -> Round | None:
    """Return the circle, the cylinder along a coordinate axis or the sphere that facets lie on."""
    corners = mesh.points[np.unique(mesh.facets[facets, : mesh.dim])]
    if len(corners) < _FEWEST_ON_A_CIRCLE:
        return None
    middle, normals = (corners.min(axis=0) + corners.max(axis=0)) / 2, _unit(mesh.normals[facets])
    tilts = np.abs(normals).max(axis=(0, 1))
    axes = [k for k in range(3) if tilts[k] < _MOST_TILT] if mesh.dim == 3 else []
    for axis in [*reversed(axes), None]:
        across = np.arange(mesh.dim) != axis
        local = (corners - middle)[:, across]
        design = np.column_stack([2 * local, np.ones(len(local))])
        fit, _, rank, _ = np.linalg.lstsq(design, (local**2).sum(axis=1))
        radii = np.linalg.norm(local - fit[:-1], axis=1)
        places = len(np.unique(np.round(local / (_SAME * radii.mean())), axis=0))
        if rank == len(fit) and np.ptp(radii) <= _SAME * radii.mean():
            if places < _FEWEST_ON_A_CIRCLE:
                return None
            middle[across] += fit[:-1]
            return Round(middle, float(radii.mean()), axis)
    return None


def curve_opening(mesh: Geometry, facets: np.ndarray, what: str) -> Opening:
    """Measure an open curve by its arc length."""
    edges = mesh.facets[facets]
    following = {start: (middle, end) for start, end, middle in edges.tolist()}
    starts = set(following) - set(edges[:, 1].tolist())
    chain = list(starts)[:1]
    while chain and chain[-1] in following and len(chain) <= 2 * len(edges):
        chain += following[chain[-1]]
    if len(starts) != 1 or len(chain) != 2 * len(edges) + 1:
        raise InputError(f"{what} must be an open curve, with two ends. Tag it as one.")
    arc = np.cumsum([0, *np.hypot(*np.diff(mesh.points[chain], axis=0).T)])
    tangent = np.gradient(mesh.points[chain], arc, axis=0)
    inward = tangent[:, ::-1] * [-1, 1] / np.hypot(*tangent.T)[:, None]
    order = np.argsort(chain)
    at = order[np.searchsorted(chain, edges, sorter=order)]
    # A left inlet runs downwards, so this makes the coordinate grow with y there.
    return Opening((1 - arc[at] / arc[-1])[..., None], inward[at], float(arc[-1]))


def surface_opening(mesh: Geometry, facets: np.ndarray, what: str) -> Opening:
    """Measure a surface with a rim, from the parts of that rim which are on no slip wall."""
    nodes, triangles = np.unique(mesh.facets[facets], return_inverse=True)
    triangles, points = triangles.reshape(len(facets), -1), mesh.points[nodes]
    sides = triangles[:, simplex.facets(2)].reshape(-1, 3)
    rim = sides[np.bincount(sides[:, 2])[sides[:, 2]] == 1]
    if not len(rim):
        raise InputError(f"{what} must be an open surface, with a rim. Tag it as one.")
    held = rim[~np.isin(nodes[rim[:, 2]], mesh.facets[mesh.region("slip")])]
    outward = np.zeros(points.shape)
    np.add.at(outward, triangles, mesh.normals[facets])
    inward = -_unit(outward)[triangles]
    weights, gradients = _quadrature(points[triangles])
    area = float(weights.sum())
    if not len(held):
        return Opening(np.zeros((*triangles.shape, 0)), inward, np.sqrt(area))
    if (rectangle := _rectangle(points, rim, held, area)) is not None:
        return Opening(rectangle[0][triangles], inward, rectangle[1])

    # Fully developed flow through this cross-section, as the parabola 4 t (1 - t).
    shares = weights @ simplex.basis(_rule()[0])[0]
    flow = _developed(triangles, weights, gradients, shares, np.unique(held))
    t = (1 - np.sqrt(1 - flow.clip(min=0) / flow.max())) / 2
    perimeter = np.linalg.norm(np.diff(points[held[:, [0, 2, 1]]], axis=1), axis=2).sum()
    return Opening(t[triangles][..., None], inward, float(4 * area / perimeter), shares / area)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _rectangle(
    points: np.ndarray, rim: np.ndarray, held: np.ndarray, area: float
) -> tuple[np.ndarray, float] | None:
    """Return a rectangle's coordinates from wall to wall, the shorter first, and that width."""
    edges = _unit(points[rim[:, 1]] - points[rim[:, 0]])
    axes = np.array([edges[0], edges[np.abs(edges @ edges[0]).argmin()]])
    axes *= np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], 1))
    axes = axes[np.argsort(np.abs(axes).argmax(axis=1))]
    along = (points - points[0]) @ axes.T
    extent = np.ptp(along, axis=0)
    flat = np.abs(points - points[0] - along @ axes).max() <= _SAME * extent.max()
    if not flat or abs(extent.prod() - area) > _SAME * area:
        return None
    t = (along - along.min(axis=0)) / extent
    t[t < _SAME**2], t[t > 1 - _SAME**2] = 0, 1
    coordinates = []
    for k in np.argsort(np.round(extent / (_SAME * extent.max())), kind="stable"):
        low, high = ((np.abs(t[held[:, 2], k] - end) < _SAME).any() for end in (0, 1))
        if low and high:
            coordinates.append((t[:, k], extent[k]))
        elif low or high:
            # A slip wall is a plane of symmetry, beyond which the other half lies.
            coordinates.append(((t[:, k] + high) / 2, 2 * extent[k]))
    values, widths = zip(*coordinates, strict=True)
    return np.column_stack(values), float(min(widths))


def _rule() -> tuple[np.ndarray, np.ndarray]:
    basix = require("basix")
    return basix.make_quadrature(basix.CellType.triangle, 4)


def _quadrature(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return weights (facet, point) on curved triangles, and the basis's surface gradients."""
    at, weights = _rule()
    tangents = simplex.jacobians(coordinates, at)
    gradients = np.einsum("cpsd,dpn->cpsn", np.linalg.pinv(tangents), simplex.basis(at, 1)[1:])
    return weights * np.sqrt(np.linalg.det(tangents @ tangents.mT)), gradients


def _developed(
    triangles: np.ndarray,
    weights: np.ndarray,
    gradients: np.ndarray,
    shares: np.ndarray,
    fixed: np.ndarray,
) -> np.ndarray:
    """Solve -Laplace(u) = 1 on a surface, with u = 0 at the `fixed` nodes."""
    from scipy.sparse.linalg import spsolve

    blocks = np.einsum("cp,cpsm,cpsn->cmn", weights, gradients, gradients)
    rows, columns = np.broadcast_arrays(triangles[:, :, None], triangles[:, None])
    stiffness = sp.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
    flow = np.bincount(triangles.ravel(), shares.ravel())
    free = np.setdiff1d(triangles, fixed)
    if not len(free):
        raise InputError("An inlet or a slot has no node inside its rim. Refine the mesh there.")
    flow[free], flow[fixed] = spsolve(stiffness[free][:, free], flow[free]), 0
    return flow
