"""Means over rectangles and point values, as weights on the nodes of a mesh.

Cells are clipped to the rectangle and the basis is integrated over what is left. That is exact
on straight cells, whether or not the rectangle follows mesh lines. A curved cell is first cut
into 256 straight pieces.
"""

from collections.abc import Iterator

import numpy as np

from oseen_bench.case.values import Point, Sensor
from oseen_bench.mesh.tagged import SIDES, Mesh
from reduction.errors import InputError

Box = tuple[float, float, float, float]


def _quadratic_basis(barycentric: np.ndarray) -> np.ndarray:
    corners = barycentric * (2 * barycentric - 1)
    middles = 4 * barycentric[..., SIDES[:, 0]] * barycentric[..., SIDES[:, 1]]
    return np.concatenate([corners, middles], axis=-1)


def _subdivided(levels: int) -> np.ndarray:
    """Return the barycentric corners of 4^levels pieces of a triangle."""
    pieces = np.eye(3)[None]
    for _ in range(levels):
        six = np.concatenate([pieces, pieces[:, SIDES[:, :2]].mean(axis=2)], axis=1)
        pieces = six[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3, 3)
    return pieces


def _cells_near(mesh: Mesh, box: Box) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    nodes = mesh.points[mesh.cells]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    pad = 0.1 * (high - low)
    near = ((low - pad <= box[2:]) & (high + pad >= box[:2])).all(axis=1)
    return zip(mesh.cells[near], nodes[near], strict=True)


def _clip(polygon: np.ndarray, box: Box) -> np.ndarray:
    """Clip a convex polygon whose rows are x, y and any values that vary linearly with them."""
    for axis, bound, sign in zip((0, 1, 0, 1), box, (1, 1, -1, -1), strict=True):
        depth = sign * (polygon[:, axis] - bound)
        if (depth >= 0).all():
            continue
        kept = []
        for k in range(len(polygon)):
            if depth[k - 1] * depth[k] < 0:
                part = depth[k - 1] / (depth[k - 1] - depth[k])
                kept.append(polygon[k - 1] + part * (polygon[k] - polygon[k - 1]))
            if depth[k] >= 0:
                kept.append(polygon[k])
        polygon = np.reshape(kept, (-1, polygon.shape[1]))
    return polygon


def mean_weights(mesh: Mesh, sensor: Sensor, default_size: float) -> np.ndarray:
    """Return the weights of a sensor's mean: on corners for pressure, else on all nodes."""
    box = sensor.box(default_size)
    pressure = sensor.kind == "pressure"
    weights = np.zeros(mesh.n_corners if pressure else len(mesh.points))
    for cell, nodes in _cells_near(mesh, box):
        bulge = np.abs(nodes[3:] - nodes[SIDES[:, :2]].mean(axis=1)).max()
        curved = bulge > 1e-9 * np.ptp(nodes, axis=0).max()
        for piece in _subdivided(4 if curved else 0):
            polygon = _clip(np.hstack([_quadratic_basis(piece) @ nodes, piece]), box)
            for k in range(2, len(polygon)):
                triangle = polygon[[0, k - 1, k]]
                area = abs(np.linalg.det(triangle[1:, :2] - triangle[0, :2])) / 2
                # The three side midpoints integrate quadratics exactly.
                at = triangle[SIDES[:, :2], 2:].mean(axis=1)
                basis = at if pressure else _quadratic_basis(at)
                weights[cell[: basis.shape[1]]] += area * basis.mean(axis=0)
    covered = weights.sum() / ((box[2] - box[0]) * (box[3] - box[1]))
    if covered < 1 - 1e-4:
        raise InputError(
            f"The sensor '{sensor.name}' at {sensor.centre} reaches outside the flow: only "
            f"{covered:.1%} of it is inside. Move it or give it a smaller 'size'."
        )
    return weights / weights.sum()


def point_weights(mesh: Mesh, point: Point) -> np.ndarray:
    """Return the weights on the corners that give the pressure at a point."""
    best, weights = -0.02, np.zeros(mesh.n_corners)
    for cell, nodes in _cells_near(mesh, (*point, *point)):
        inverse = np.linalg.inv(np.vstack([nodes[:3].T, np.ones(3)]))
        at = inverse @ [*point, 1]
        if at.min() < -0.5:
            continue
        # Chord iterations invert the map of a curved cell.
        for _ in range(30):
            at = at + inverse[:, :2] @ (point - _quadratic_basis(at) @ nodes)
        if at.min() > best:
            best, weights = at.min(), np.zeros(mesh.n_corners)
            weights[cell[:3]] = at
    if not weights.any():
        raise InputError(f"The pressure probe at {point} lies outside the flow. Move it.")
    return weights
