"""A mesh of quadratic simplices with a tagged boundary, numbered alike on any number of ranks."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from oseen_bench.case.keys import Box, Part, Parts, Tag, Vector, listed
from oseen_bench.case.site import Opening, Round
from oseen_bench.mesh import shapes, simplex
from oseen_bench.mesh.raw import SAME_POINT
from reduction.errors import InputError, suggestion
from reduction.linalg.arrays import Sparse


def near(points: np.ndarray) -> str:
    """Say where some points are."""
    return f"near ({', '.join(f'{x:.4g}' for x in points.mean(axis=0))})"


def components(simplices: np.ndarray) -> np.ndarray:
    """Number simplices from 0 by the connected set that each belongs to."""
    nodes = np.unique(simplices, return_inverse=True)[1].reshape(len(simplices), -1)
    pairs = np.broadcast_to(nodes[:, :1], nodes.shape).ravel(), nodes.ravel()
    links = sp.coo_array((np.ones(nodes.size), pairs), shape=(nodes.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][nodes[:, 0]]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A checked mesh; `case.site.Geometry` describes its searches.

    Attributes
    ----------
    points : ndarray, (nodes, dim)
        The corners come first, so corner k carries the pressure unknown k.
    cells : ndarray, (cells, nodes of a cell)
        Positively oriented, in the node order of VTK.
    facets : ndarray, (boundary facets, nodes of a facet)
        In the plane: the start, end and middle of each edge, with the fluid on its left.
    tags : mapping
        The facets under each tag of the file; None for one that leaves the boundary.
    regions : mapping
        The facets of each boundary condition.
    bodies : tuple
        The names of the regions that are bodies.
    """

    points: np.ndarray
    cells: np.ndarray
    facets: np.ndarray
    tags: Mapping[Tag, np.ndarray | None]
    regions: Mapping[str, np.ndarray] = field(default_factory=dict)
    bodies: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        """The dimension of space."""
        return self.points.shape[1]

    @property
    def part_name(self) -> str:
        """What gmsh calls a part of the boundary."""
        return "curve" if self.dim == 2 else "surface"

    @cached_property
    def n_corners(self) -> int:
        """The number of vertices."""
        return int(self.cells[:, : self.dim + 1].max()) + 1

    @property
    def edges(self) -> dict[Tag, np.ndarray]:
        """The nodes of the facets under each tag and each boundary condition."""
        parts = [*self.tags.items(), *self.regions.items()]
        return {name: self.facets[part] for name, part in parts if part is not None}

    def nodes(self, *parts: Tag) -> np.ndarray:
        """Return the sorted nodes on some parts of the boundary."""
        return np.unique(np.concatenate([self.edges[part] for part in parts]))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the nodes, the cells and the boundaries."""
        digest = hashlib.sha256(self.points.tobytes())
        for part in (self.cells, *(self.facets[region] for region in self.regions.values())):
            digest.update(part.astype(np.int64).tobytes())
        return digest.hexdigest()

    @cached_property
    def prolongation(self) -> Sparse:
        """The matrix that takes a linear field from the corners to all nodes."""
        parents = np.repeat(np.arange(len(self.points))[:, None], 2, axis=1)
        parents[self.cells[:, self.dim + 1 :]] = self.cells[:, simplex.edges(self.dim)]
        rows = np.arange(parents.size) // 2
        return sp.csr_array((np.full(parents.size, 0.5), (rows, parents.ravel())))

    @cached_property
    def normals(self) -> np.ndarray:
        tangents = simplex.jacobians(self.points[self.facets], simplex.nodes(self.dim - 1))
        minors = [(-1) ** k * np.linalg.det(np.delete(tangents, k, -1)) for k in range(self.dim)]
        return np.stack(minors, axis=-1)

    def vector(self, value: Vector, what: str) -> np.ndarray:
        if np.shape(value) != (self.dim,):
            raise InputError(f"{what} needs {self.dim} components, as the mesh has, not {value}.")
        return np.array(value, float)

    def select(self, parts: Parts | None, what: str) -> np.ndarray:
        chosen = [self._part(part, what) for part in listed(parts)]
        return np.unique(np.concatenate([np.zeros(0, int), *chosen]))

    def _part(self, part: Part, what: str) -> np.ndarray:
        if isinstance(part, Box):
            return self._inside(part, what)
        known: dict[Tag, np.ndarray | None] = {n: f for n, f in self.regions.items() if len(f)}
        known |= {tag: facets for tag, facets in self.tags.items() if tag not in self.bodies}
        if part not in known:
            ends = [", ".join(f"{axis}{k}" for axis in "xyz"[: self.dim]) for k in (0, 1)]
            raise InputError(
                f"The mesh has no physical {self.part_name} {part!r} for {what}. It has: "
                f"{', '.join(map(repr, self.tags)) or 'none'}. Name the right one in the case "
                f"file, or choose the part by {{ box = [[{ends[0]}], [{ends[1]}]] }}."
            )
        if (facets := known[part]) is None or not len(facets):
            raise InputError(
                f"The {self.part_name} {part!r} for {what} is not all on the boundary."
            )
        return facets

    def _inside(self, box: Box, what: str) -> np.ndarray:
        ends = [self.vector(end, f"The box for {what}") for end in (box.corner, box.opposite)]
        slack = SAME_POINT * np.ptp(self.points, axis=0).max()
        low, high = np.min(ends, axis=0) - slack, np.max(ends, axis=0) + slack
        nodes = self.points[self.facets]
        inside = np.flatnonzero(((low <= nodes) & (nodes <= high)).all(axis=(1, 2)))
        if not len(inside):
            raise InputError(f"No boundary facet lies wholly in the {box} for {what}. Enlarge it.")
        return inside

    def region(self, name: str) -> np.ndarray:
        return self.regions[name]

    def regions_at(self, facets: np.ndarray) -> list[str]:
        return [name for name, region in self.regions.items() if np.isin(facets, region).any()]

    def body(self, name: str | None, what: str) -> str | None:
        if name is None and len(self.bodies) > 1:
            raise InputError(
                f"{what} does not say which body it is on. Give 'body': one of "
                f"{', '.join(map(repr, self.bodies))}."
            )
        if name is not None and self.bodies and name not in self.bodies:
            raise InputError(f"{what} names no body: '{name}'. {suggestion(name, self.bodies)}")
        return (name or self.bodies[0]) if self.bodies else None

    def pieces(self, facets: np.ndarray) -> list[np.ndarray]:
        labels = components(self.facets[facets]) if len(facets) else facets
        return [facets[labels == label] for label in np.unique(labels)]

    def paths(self, facets: np.ndarray) -> np.ndarray:
        # A facet lists its middle nodes last.
        order = [0, 2, 1] if self.dim == 2 else [0, 3, 1, 4, 2, 5, 0]
        return self.points[self.facets[facets][:, order]]

    def circle(self, facets: np.ndarray) -> Round | None:
        return shapes.round_shape(self, facets)

    def span(self, facets: np.ndarray, axes: np.ndarray) -> float:
        """Return a cylinder's length, a sphere's diameter, or else the extent to the side."""
        if self.dim == 2:
            return 1.0
        shape, points = self.circle(facets), self.points[self.facets[facets]]
        if shape is not None:
            return 2 * shape.radius if shape.is_sphere else float(np.ptp(points @ shape.axis))
        extent = np.ptp(points @ axes.T, axis=(0, 1))
        # A plate with no thickness to the side has its span along the lift.
        return float(extent[2] if extent[2] > SAME_POINT * extent.max() else extent[1])

    def across(self, facets: np.ndarray, what: str) -> Opening:
        return shapes.opening(self, facets, what)
