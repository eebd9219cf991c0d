"""Recognising parts of the boundary: round bodies, and openings with coordinates across them."""

from collections.abc import Iterator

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
# A slip wall is a plane of symmetry if it meets an opening nearer to 90 than to 0 degrees.
_COS_45 = 0.5**0.5


def round_shape(mesh: Geometry, facets: np.ndarray) -> Round | None:
    """Return the circle, the cylinder or the sphere that facets lie on."""
    corners = mesh.points[np.unique(mesh.facets[facets, : mesh.dim])]
    if len(corners) < _FEWEST_ON_A_CIRCLE:
        return None
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    for plane in _planes(corners - middle, _unit(mesh.normals[facets]).reshape(-1, mesh.dim)):
        centre, radii = _fit_round(local := (corners - middle) @ plane.T)
        if centre is not None and np.ptp(radii) <= _SAME * radii.mean():
            places = len(np.unique(np.round(local / (_SAME * radii.mean())), axis=0))
            shape = Round(middle + centre @ plane, float(radii.mean()), plane)
            return shape if places >= _FEWEST_ON_A_CIRCLE else None
    return None


def _fit_round(points: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """Return the least-squares centre, if the points fix it, and their distances from it."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    fit, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1))
    return fit[:-1] if rank == len(fit) else None, np.linalg.norm(points - fit[:-1], axis=1)


def _planes(points: np.ndarray, normals: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the cross-sections of the cylinders that a body may be, and then the whole space."""
    from scipy.optimize import least_squares

    def misfit(axis: np.ndarray) -> np.ndarray:
        radii = _fit_round(points @ _plane_across(axis).T)[1]
        return np.append(radii / radii.mean() - 1, axis @ axis - 1)

    if points.shape[1] == 3:
        for axis in np.eye(3)[::-1]:
            if np.abs(normals @ axis).max() < _MOST_TILT:
                yield _plane_across(axis)
        # Flat facets tilt the normals, so these give only a start.
        axis = np.linalg.eigh(normals.T @ normals)[1][:, 0]
        if np.abs(normals @ axis).max() < _MOST_TILT:
            yield _plane_across(least_squares(misfit, axis, gtol=1e-14).x)
    yield np.eye(points.shape[1])


def _plane_across(axis: np.ndarray) -> np.ndarray:
    """Return two unit vectors normal to an axis: (x, y) for z, and so on in turn."""
    k = np.abs(axis).argmax()
    axis = _unit(axis) * np.sign(axis[k])
    first = _unit(np.eye(3)[(k + 1) % 3] - axis[(k + 1) % 3] * axis)
    return np.array([first, np.cross(axis, first)])


def opening(mesh: Geometry, facets: np.ndarray, what: str) -> Opening:
    """Measure a connected part of the boundary, which has to have a rim."""
    outward, slip = (_node_normals(mesh, part) for part in (facets, mesh.region("slip")))
    # A slot in a slip wall lies flush with it, and has no mirror image.
    mirrored = slip.any(axis=1) & (np.abs(np.vecdot(outward, slip)) < _COS_45)
    measure = _curve if mesh.dim == 2 else _surface
    return measure(mesh, facets, -outward[mesh.facets[facets]], mirrored, what)


def _node_normals(mesh: Geometry, facets: np.ndarray) -> np.ndarray:
    """Return the unit normal of some facets at all nodes, and zero at those off them."""
    total = np.zeros(mesh.points.shape)
    np.add.at(total, mesh.facets[facets], mesh.normals[facets])
    total[total.any(axis=1)] = _unit(total[total.any(axis=1)])
    return total


def _curve(
    mesh: Geometry, facets: np.ndarray, inward: np.ndarray, mirrored: np.ndarray, what: str
) -> Opening:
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
    order = np.argsort(chain)
    at = order[np.searchsorted(chain, edges, sorter=order)]
    # A left inlet runs downwards, so this makes the coordinate grow with y there.
    t, walls = 1 - arc[at] / arc[-1], ~mirrored[[chain[-1], chain[0]]]
    return Opening(t[..., None], walls[None], inward, float(arc[-1] * (1 + (walls.sum() == 1))))


def _surface(
    mesh: Geometry, facets: np.ndarray, inward: np.ndarray, mirrored: np.ndarray, what: str
) -> Opening:
    """Measure a rectangle along its sides, and another surface by its fully developed flow."""
    nodes, triangles = np.unique(mesh.facets[facets], return_inverse=True)
    triangles, points = triangles.reshape(len(facets), -1), mesh.points[nodes]
    sides = triangles[:, simplex.facets(2)].reshape(-1, 3)
    rim = sides[np.bincount(sides[:, 2])[sides[:, 2]] == 1]
    if not len(rim):
        raise InputError(f"{what} must be an open surface, with a rim. Tag it as one.")
    held = rim[~mirrored[nodes[rim[:, 2]]]]
    weights, gradients = _quadrature(points[triangles])
    area = float(weights.sum())
    if (rectangle := _rectangle(points, rim, area)) is not None:
        t, extent = rectangle
        walls = (np.abs(t[held[:, 2], :, None] - [0, 1]) < _SAME).any(axis=0)
        # Directions that have a wall come first, and of those the shorter.
        order = np.lexsort((np.round(extent / (_SAME * extent.max())), ~walls.any(axis=1)))
        widths = (extent * (3 - walls.sum(axis=1)))[walls.any(axis=1)]
        width = float(min(widths, default=np.sqrt(area)))
        return Opening(t[triangles][..., order], walls[order], inward, width)
    if not len(held):
        t = np.full((*triangles.shape, 1), 0.5)
        return Opening(t, np.zeros((1, 2), bool), inward, np.sqrt(area), regular=False)

    # The fully developed flow, as the parabola 4 t (1 - t).
    shares = weights @ simplex.basis(_rule()[0])[0]
    flow = _developed(triangles, weights, gradients, shares, np.unique(held))
    t = (1 - np.sqrt(1 - flow.clip(min=0) / flow.max()))[triangles][..., None] / 2
    perimeter = np.linalg.norm(np.diff(points[held[:, [0, 2, 1]]], axis=1), axis=2).sum()
    return Opening(t, np.ones((1, 2), bool), inward, float(4 * area / perimeter), regular=False)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _rectangle(
    points: np.ndarray, rim: np.ndarray, area: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a rectangle's two coordinates from 0 to 1, and the lengths of its sides."""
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
    return t, extent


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
