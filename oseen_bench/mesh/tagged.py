"""A tagged mesh of six-node triangles, in a numbering that does not depend on the ranks."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from oseen_bench.case.values import ROLES, Case, Tag
from oseen_bench.mesh.raw import RawMesh
from reduction.errors import InputError

# Node order of gmsh and VTK: three corners, then the middles of these sides.
SIDES = np.array([[0, 1, 3], [1, 2, 4], [2, 0, 5]])

_DEFAULT_NAMES = {
    "inlet": ("inlet", "inflow"),
    "outlet": ("outlet", "outflow"),
    "walls": ("walls", "wall"),
    "cylinder": ("cylinder", "obstacle"),
}


@dataclass(frozen=True, eq=False)
class Mesh:
    """A checked mesh.

    Attributes
    ----------
    points : ndarray, (nodes, 2)
        The corners come first, so corner k carries the pressure unknown k.
    cells : ndarray, (cells, 6)
        Anticlockwise.
    edges : mapping from a role or a slot's tag to ndarray, (edges, 3)
        Start, end and middle node of boundary edges, with the fluid on their left.
    """

    points: np.ndarray
    cells: np.ndarray
    edges: Mapping[Tag, np.ndarray]

    @property
    def n_corners(self) -> int:
        """The number of vertices."""
        return int(self.cells[:, :3].max()) + 1

    def nodes(self, *parts: Tag) -> np.ndarray:
        """Return the sorted nodes on some parts of the boundary."""
        return np.unique(np.concatenate([self.edges[part] for part in parts]))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the nodes, the cells and the boundaries."""
        digest = hashlib.sha256(self.points.tobytes())
        for part in (self.cells, *self.edges.values()):
            digest.update(part.astype(np.int64).tobytes())
        return digest.hexdigest()


def _keys(pairs: np.ndarray) -> np.ndarray:
    ends = np.sort(pairs[..., :2], axis=-1).astype(np.int64)
    return ends[..., 0] << 32 | ends[..., 1]


def _where(points: np.ndarray, nodes: np.ndarray) -> str:
    x, y = points[nodes].mean(axis=0)
    return f"near ({x:.4g}, {y:.4g})"


def _quadratic_cells(raw: RawMesh) -> tuple[np.ndarray, np.ndarray]:
    """Return plane points and anticlockwise six-node cells, on the file's node numbers."""
    points, cells = np.asarray(raw.points, float), np.asarray(raw.cells, np.int64)
    if cells.min() < 0 or cells.max() >= len(points) or not np.isfinite(points).all():
        raise InputError("The mesh is damaged: a cell names a missing or non-finite node.")
    extent = np.ptp(points[np.unique(cells)], axis=0)
    if len(extent) > 2 and extent[2] > 1e-10 * extent.max():
        raise InputError("The mesh is not flat in the x-y plane. Only 2D meshes are supported.")
    points = points[:, :2]
    # Format 2.2 repeats a cell for each physical surface that holds it.
    cells = cells[np.sort(np.unique(np.sort(cells[:, :3]), axis=0, return_index=True)[1])]
    if cells.shape[1] == 3:
        keys, middles = np.unique(_keys(cells[:, SIDES[:, :2]]), return_inverse=True)
        cells = np.hstack([cells, len(points) + middles.reshape(-1, 3)])
        points = np.vstack([points, (points[keys >> 32] + points[keys & 0xFFFFFFFF]) / 2])
    a, b = (points[cells[:, k]] - points[cells[:, 0]] for k in (1, 2))
    area = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    flat = np.abs(area) <= 1e-12 * np.hypot(*a.T) * np.hypot(*b.T)
    if flat.any():
        raise InputError(f"A triangle {_where(points, cells[flat][0])} has no area. Mesh again.")
    return points, np.where(area[:, None] > 0, cells, cells[:, [0, 2, 1, 5, 4, 3]])


def _tags_of(role: str, raw: RawMesh, case: Case) -> Sequence[Tag]:
    if role in case.boundaries:
        return case.boundaries[role]
    found = [tag for tag in raw.tags if str(tag).lower() in _DEFAULT_NAMES[role]]
    return found or ([role] if role in ("inlet", "outlet") else [])


def tag_mesh(raw: RawMesh, case: Case) -> Mesh:
    """Check a raw mesh, and match its physical curves to the roles that the case gives them."""
    points, cells = _quadratic_cells(raw)
    sides = cells[:, SIDES].reshape(-1, 3)
    keys, first, counts = np.unique(_keys(sides), return_index=True, return_counts=True)
    keys, boundary = keys[counts == 1], sides[first[counts == 1]]

    def select(tags: Sequence[Tag], purpose: str) -> np.ndarray:
        chosen = np.zeros(len(keys), bool)
        for tag in tags:
            if tag not in raw.tags:
                raise InputError(
                    f"The mesh has no physical curve {tag!r} for {purpose}. It has: "
                    f"{', '.join(map(repr, raw.tags)) or 'none'}. Name the right one under "
                    "[boundaries] in the case file."
                )
            wanted = _keys(raw.tags[tag])
            if not np.isin(wanted, keys).all():
                raise InputError(f"The curve {tag!r} for {purpose} is not all on the boundary.")
            chosen |= np.isin(keys, wanted)
        return chosen

    masks: dict[Tag, np.ndarray] = {
        role: select(_tags_of(role, raw, case), f"the {role}") for role in ROLES
    }
    overlap = np.sum(list(masks.values()), axis=0) > 1
    if overlap.any():
        edge = int(np.argmax(overlap))
        roles = " and the ".join(role for role in ROLES if masks[role][edge])
        raise InputError(
            f"The tags of the {roles} overlap {_where(points, boundary[edge])}. "
            "Give each boundary edge one role."
        )
    for role in ("inlet", "outlet"):
        if not masks[role].any():
            raise InputError(f"The {role} has no edges. Name its curve under [boundaries].")
    for control in case.controls:
        if control.boundary is not None:
            slot = select([control.boundary], f"the slot '{control.name}'")
            if (slot & (masks["inlet"] | masks["outlet"])).any():
                raise InputError(f"The slot '{control.name}' overlaps the inlet or the outlet.")
            masks[control.boundary] = slot
            masks["walls"] = masks["walls"] | (slot & ~masks["cylinder"])
    untagged = ~np.any(list(masks.values()), axis=0)
    if untagged.any():
        unused = [repr(t) for t, c in raw.tags.items() if np.isin(_keys(c), keys[untagged]).any()]
        remedy = f"Give the curve {' or '.join(unused)} a role" if unused else "Tag and list them"
        raise InputError(
            f"{untagged.sum()} boundary edges are untagged, the first "
            f"{_where(points, boundary[untagged][0])}. {remedy} under [boundaries]."
        )

    kept = np.concatenate([np.unique(cells[:, :3]), np.unique(cells[:, 3:])])
    renumber = np.zeros(len(points), np.int64)
    renumber[kept] = np.arange(len(kept))
    links = sp.coo_array((np.ones(len(sides)), renumber[sides[:, :2].T]), shape=(len(kept),) * 2)
    labels = connected_components(links, directed=False)[1]
    if len(np.unique(labels[renumber[cells[:, 0]]])) > 1:
        raise InputError("The mesh falls into separate pieces. Merge its coincident nodes.")
    edges = {tag: renumber[boundary[mask]] for tag, mask in masks.items()}
    return Mesh(np.ascontiguousarray(points[kept]), renumber[cells], edges)
