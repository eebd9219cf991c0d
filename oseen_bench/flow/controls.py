"""Boundary velocities: the mean inflow and the shape of each control, as nodal values."""

from collections.abc import Callable

import numpy as np

from oseen_bench.case.values import Case, Control
from oseen_bench.mesh.tagged import Mesh
from reduction.errors import InputError

# On 0 <= t <= 1; all but the last have the mean 1.
_PROFILES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "parabolic": lambda t: 6 * t * (1 - t),
    "uniform": np.ones_like,
    "sine": lambda t: np.pi / 2 * np.sin(np.pi * t),
    "antisymmetric": lambda t: np.sin(2 * np.pi * t),
}


def _chain(mesh: Mesh, edges: np.ndarray, what: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes along one open curve, and the arc length at each."""
    following = {start: (middle, end) for start, end, middle in edges.tolist()}
    starts = set(following) - set(edges[:, 1].tolist())
    nodes = list(starts)[:1]
    while nodes and nodes[-1] in following and len(nodes) <= 2 * len(edges):
        nodes += following[nodes[-1]]
    if len(starts) != 1 or len(nodes) != 2 * len(edges) + 1:
        raise InputError(f"{what} must be one open, connected curve. Tag it as one.")
    steps = np.hypot(*np.diff(mesh.points[nodes], axis=0).T)
    return np.array(nodes), np.concatenate([[0], np.cumsum(steps)])


def inlet_width(mesh: Mesh) -> float:
    """Return the length of the inlet."""
    return float(_chain(mesh, mesh.edges["inlet"], "The inlet")[1][-1])


def _through(mesh: Mesh, edges: np.ndarray, profile: str, what: str) -> np.ndarray:
    """Return a profile along the inward normal of a curve. Its ends stay at rest."""
    nodes, arc = _chain(mesh, edges, what)
    tangent = np.gradient(mesh.points[nodes], arc, axis=0)
    inward = tangent[:, ::-1] * [-1, 1] / np.hypot(*tangent.T)[:, None]
    values = np.zeros(mesh.points.shape)
    # A left inlet runs downwards, so this makes t grow with y there.
    values[nodes[1:-1]] = (_PROFILES[profile](1 - arc / arc[-1])[:, None] * inward)[1:-1]
    return values


def circle(mesh: Mesh) -> tuple[np.ndarray, float] | None:
    """Return the centre and radius of the body, if it has one and that is a circle."""
    if not len(mesh.edges["cylinder"]):
        return None
    corners = mesh.points[np.unique(mesh.edges["cylinder"][:, :2])]
    offset = corners.mean(axis=0)
    local = corners - offset
    design = np.column_stack([2 * local, np.ones(len(local))])
    centre = np.linalg.lstsq(design, (local**2).sum(axis=1))[0][:2]
    radii = np.hypot(*(local - centre).T)
    if len(corners) < 6 or np.ptp(radii) > 1e-4 * radii.mean():
        return None
    return centre + offset, float(radii.mean())


def _on_cylinder(mesh: Mesh, control: Control) -> np.ndarray:
    body = circle(mesh)
    if body is None:
        raise InputError(
            f"The control '{control.name}' needs a circular body. Name its curve as 'cylinder' "
            "under [boundaries]."
        )
    nodes = mesh.nodes("cylinder")
    radial = (mesh.points[nodes] - body[0]) / body[1]
    values = np.zeros(mesh.points.shape)
    if control.angle is None or control.width is None:
        values[nodes] = radial[:, ::-1] * [-1, 1]
        return values
    angle = np.degrees(np.arctan2(radial[:, 1], radial[:, 0]))
    t = ((angle - control.angle + 180) % 360 - 180) / control.width + 0.5
    inside = np.abs(t - 0.5) < 0.5 - 1e-6
    if inside.sum() < 3:
        raise InputError(
            f"The slot '{control.name}' covers fewer than three nodes. Widen it or refine the mesh."
        )
    profile = _PROFILES[control.profile or "parabolic"]
    values[nodes[inside]] = profile(t[inside])[:, None] * radial[inside]
    return values


def mean_inflow(mesh: Mesh, case: Case) -> np.ndarray:
    """Return the steady boundary velocity at every node, shape (nodes, 2)."""
    return case.mean_inflow * _through(mesh, mesh.edges["inlet"], case.profile, "The inlet")


def control_shape(mesh: Mesh, case: Case, control: Control) -> np.ndarray:
    """Return the boundary velocity for u = 1 at every node, shape (nodes, 2)."""
    if control.kind == "inflow":
        shape = _through(mesh, mesh.edges["inlet"], control.profile or case.profile, "The inlet")
    elif control.boundary is not None:
        what = f"The slot '{control.name}'"
        shape = _through(mesh, mesh.edges[control.boundary], control.profile or "parabolic", what)
    else:
        shape = _on_cylinder(mesh, control)
    return (control.amplitude or case.mean_inflow) * shape
