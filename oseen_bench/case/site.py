"""What a kind of boundary condition, control or sensor may ask of the meshed flow.

Sets of facets are indices into the boundary. A boundary velocity is given facet by facet, with
the shape (boundary facets, nodes of a facet, dim), so two parts may disagree where they meet.
A row is a linear functional on the nodal unknowns (v, p).
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from oseen_bench.case.keys import Parts, Vector


class Terms(NamedTuple):
    """The UFL expressions that an integrand is made of."""

    x: Any
    normal: Any
    """Out of the fluid."""
    v: Any
    p: Any
    """With `v`, the test functions: they stand second in ``inner``."""
    constant: Callable[[Any], Any]
    """Wraps a number or a vector, so that another value needs no new compilation."""


class Round(NamedTuple):
    """A circle, a sphere or a cylinder.

    The rows of `plane` are the unit vectors at 0 and at 90 degrees round a circle or a cylinder.
    Those of a sphere are all three axes.
    """

    centre: np.ndarray
    radius: float
    plane: np.ndarray

    @property
    def is_sphere(self) -> bool:
        """Whether it has no axis of its own."""
        return len(self.plane) == 3

    @property
    def axis(self) -> np.ndarray:
        """The normal of the plane, in space; for a sphere, z."""
        return np.cross(*np.pad(self.plane[:2], ((0, 0), (0, 3 - len(self.centre)))))


class Opening(NamedTuple):
    """A connected part of the boundary that fluid is blown through, node by node of its facets.

    Attributes
    ----------
    coordinates : ndarray, (facets, nodes, directions)
        From 0 at one side to 1 at the opposite one.
    walls : ndarray of bool, (directions, 2)
        Which of those sides are walls, and not planes of symmetry.
    inward : ndarray, (facets, nodes, dim)
    width : float
        From wall to wall, with the mirror image if there is one.
    regular : bool
        Whether it is a curve or a rectangle. Any other has one coordinate, which runs from 0 on
        the rim to 1/2 where the fully developed flow is fastest.
    """

    coordinates: np.ndarray
    walls: np.ndarray
    inward: np.ndarray
    width: float
    regular: bool = True


class Geometry(Protocol):
    """The tagged mesh."""

    @property
    def dim(self) -> int:
        """The dimension of space."""

    @property
    def points(self) -> np.ndarray:
        """All nodes, (nodes, dim)."""

    @property
    def facets(self) -> np.ndarray:
        """The nodes of each boundary facet, the corners first."""

    @property
    def normals(self) -> np.ndarray:
        """The outward normal at each node of each boundary facet, times the facet's size."""

    def vector(self, value: Vector, what: str) -> np.ndarray:
        """Return a point or a direction, or refuse it if its dimension is not the mesh's."""

    def select(self, parts: Parts | None, what: str) -> np.ndarray:
        """Return the facets of bodies, tags, boundary conditions or boxes."""

    def regions_at(self, facets: np.ndarray) -> list[str]:
        """Return the names of the boundary conditions that hold on some facets."""

    def region(self, name: str) -> np.ndarray:
        """Return the facets on which a boundary condition holds."""

    def body(self, name: str | None, what: str) -> str | None:
        """Return the body of that name, or else the only one; None if there is none."""

    def pieces(self, facets: np.ndarray) -> list[np.ndarray]:
        """Split facets into connected sets."""

    def paths(self, facets: np.ndarray) -> np.ndarray:
        """Return the points along or round each facet, in order: (facets, points, dim)."""

    def circle(self, facets: np.ndarray) -> Round | None:
        """Return the round shape that the facets lie on, if there is one."""

    def span(self, facets: np.ndarray, axes: np.ndarray) -> float:
        """Return a body's length across a stream with these `axes`; 1 in the plane."""

    def across(self, facets: np.ndarray, what: str) -> Opening:
        """Measure one open piece."""


class Site(Protocol):
    """The mesh, the flow's scales, and integrals on it."""

    speed: float
    length: float
    nu: float
    profile: str
    exact_flux: bool

    @property
    def axes(self) -> np.ndarray:
        """The directions of the drag, the lift and any side force, as rows."""

    @property
    def mesh(self) -> Geometry:
        """The tagged mesh."""

    def integral(
        self, integrand: Callable[[Terms], Any], facets: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the row of an integral over facets, or else over the whole flow."""

    def mean(self, low: np.ndarray, high: np.ndarray, what: str) -> np.ndarray:
        """Return the weights of the nodes in the mean over a box."""

    def value(self, point: np.ndarray, what: str) -> np.ndarray:
        """Return the weights of the nodes in the value at a point."""

    def velocity_row(self, weights: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Return the row that weighs direction . v at the nodes."""

    def pressure_row(self, weights: np.ndarray) -> np.ndarray:
        """Return the row that weighs p at the nodes."""

    def force_row(self, body: str, direction: np.ndarray) -> np.ndarray:
        """Return the row on the residual that gives a body's force coefficient."""

    def size(self, facets: np.ndarray) -> float:
        """Return the length or area of some facets."""

    def outflow(self, velocity: np.ndarray) -> float:
        """Return the flux that a boundary velocity carries out of the flow."""
