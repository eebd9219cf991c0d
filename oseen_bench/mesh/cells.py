"""From a raw mesh to sound quadratic cells, with their boundary and its tags."""

import itertools

import numpy as np

from oseen_bench.case.keys import Tag
from oseen_bench.mesh import simplex
from oseen_bench.mesh.raw import SAME_POINT, RawMesh
from oseen_bench.mesh.tagged import Mesh, near
from reduction.errors import InputError

# The Jacobian of a curved cell is looked at on a lattice of this many steps a side.
_LATTICE = 6
# Volumes would overflow beyond this.
_FARTHEST = 1e100


def checked_mesh(raw: RawMesh) -> Mesh:
    """Return the mesh in its final numbering, still without boundary conditions."""
    points, cells = _quadratic_cells(raw)
    dim = points.shape[1]
    sides = cells[:, simplex.facets(dim)].reshape(len(cells) * (dim + 1), -1)
    given = [facets[:, :dim] for facets in raw.tags.values()]
    numbers = simplex.identify(np.vstack([sides[:, :dim], *given]))
    own, *tagged = np.split(numbers, np.cumsum([len(sides), *map(len, given)])[:-1])
    counts = np.bincount(own, minlength=numbers.max() + 1)
    _check_no_fold(points, sides[:, :dim], own, counts)

    outer = np.flatnonzero(counts[own] == 1)
    outer = outer[np.argsort(own[outer])]
    # A function on all facets marks those inside with its background value, which walls may share.
    complete = np.isin(own, np.concatenate([[], *tagged])).all()
    most = max((np.sum(counts[members] > 1) for members in tagged), default=0)
    tags: dict[Tag, np.ndarray | None] = {}
    for tag, members in zip(raw.tags, tagged, strict=True):
        inner = np.sum(counts[members] != 1)
        usable = inner == 0 or (complete and inner == most)
        tags[tag] = np.flatnonzero(np.isin(own[outer], members)) if usable else None

    kept = np.concatenate([np.unique(cells[:, : dim + 1]), np.unique(cells[:, dim + 1 :])])
    renumber = np.zeros(len(points), np.int64)
    renumber[kept] = np.arange(len(kept))
    return Mesh(np.ascontiguousarray(points[kept]), renumber[cells], renumber[sides[outer]], tags)


def sewn(mesh: Mesh, loose: np.ndarray) -> Mesh | None:
    """Merge the doubled nodes of those `loose` facets that lie on one another; None if none do."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    corners = mesh.facets[loose, : mesh.dim]
    nodes = np.unique(corners)
    shortest = np.linalg.norm(np.diff(mesh.points[corners[:, :2]], axis=1), axis=2).min()
    reach = min(SAME_POINT * np.ptp(mesh.points, axis=0).max(), 0.1 * shortest)
    pairs = nodes[KDTree(mesh.points[nodes]).query_pairs(reach, output_type="ndarray")]
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(mesh.points),) * 2)
    groups = connected_components(links, directed=False)[1]
    first = np.unique(groups, return_index=True)[1][groups]
    if simplex.identify(first[corners]).max() + 1 == len(loose):
        return None
    tags = {tag: first[mesh.facets[part]] for tag, part in mesh.tags.items() if part is not None}
    return checked_mesh(RawMesh(mesh.points, first[mesh.cells], tags))


def _quadratic_cells(raw: RawMesh) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and positively oriented quadratic cells, on the file's node numbers."""
    points, cells = np.asarray(raw.points, float), np.asarray(raw.cells, np.int64)
    dim = raw.dim
    if cells.min() < 0 or cells.max() >= len(points) or not (np.abs(points) < _FARTHEST).all():
        raise InputError("The mesh is damaged: a cell names a missing or non-finite node.")
    extent = np.ptp(points[np.unique(cells)], axis=0)
    if (extent[dim:] > 1e-10 * extent.max()).any():
        raise InputError(
            "The mesh is not flat in the x-y plane, and has no tetrahedra. For a 3D flow, mesh the "
            "volume too (gmsh -3) and put it in a Physical Volume."
        )
    if len(extent) < dim:
        raise InputError("The mesh is damaged: its tetrahedra have points in a plane.")
    points = points[:, :dim]
    # Format 2.2 repeats a cell for each physical surface that holds it.
    cells = cells[np.sort(np.unique(simplex.identify(cells[:, : dim + 1]), return_index=True)[1])]
    ends = cells[:, simplex.edges(dim)].reshape(-1, 2)
    _, first, edge = np.unique(simplex.identify(ends), return_index=True, return_inverse=True)
    if cells.shape[1] == dim + 1:
        middles = len(points) + edge
        points = np.vstack([points, points[ends[first]].mean(axis=1)])
    else:
        # Two cells that share an edge share its midpoint, even if the file doubles that.
        middles = cells[:, dim + 1 :].ravel()[first][edge]
    cells = np.hstack([cells[:, : dim + 1], middles.reshape(len(cells), -1)])

    spans = points[cells[:, 1 : dim + 1]] - points[cells[:, :1]]
    volume = np.linalg.det(spans)
    flat = np.abs(volume) <= 1e-12 * np.linalg.norm(spans, axis=2).prod(axis=1)
    if flat.any():
        size = "area" if dim == 2 else "volume"
        raise InputError(f"A cell {near(points[cells[flat][0]])} has no {size}. Mesh again.")
    mirrored = simplex.nodes_of([0, 2, 1, 3][: dim + 1], dim)
    cells = np.where(volume[:, None] > 0, cells, cells[:, mirrored])
    _check_not_inverted(points[cells])
    return points, cells


def _check_not_inverted(coordinates: np.ndarray) -> None:
    curved = coordinates[simplex.is_curved(coordinates)]
    steps = np.array(list(itertools.product(range(_LATTICE + 1), repeat=curved.shape[-1])))
    lattice = steps[steps.sum(axis=1) <= _LATTICE] / _LATTICE
    inverted = (np.linalg.det(simplex.jacobians(curved, lattice)) <= 0).any(axis=1)
    if inverted.any():
        raise InputError(
            f"{inverted.sum()} curved cells are inverted, the first {near(curved[inverted][0])}. "
            "Mesh again with Mesh.HighOrderOptimize = 1, or with shorter cells along the wall."
        )


def _check_no_fold(
    points: np.ndarray, corners: np.ndarray, numbers: np.ndarray, counts: np.ndarray
) -> None:
    """Refuse cells that lie on the same side of a facet that they share."""
    pairs = itertools.combinations(corners.T, 2)
    sides = np.bincount(numbers, np.prod([np.sign(b - a) for a, b in pairs], axis=0))
    folded = ((np.abs(sides[numbers]) > 1) | (counts[numbers] > 2)).nonzero()[0]
    if len(folded):
        raise InputError(
            f"Cells are inverted or overlap {near(points[corners[folded[0]]])}. Mesh again."
        )
