"""A quiet gmsh run, and the mesh that it holds."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench.case.keys import Tag
from oseen_bench.mesh.raw import RawMesh, tags_in, unsupported
from oseen_bench.stack import require
from reduction.errors import InputError

# By dimension, gmsh's numbers for the simplices, and where it has each of VTK's nodes.
_SIMPLICES: dict[int, dict[int, Sequence[int]]] = {
    1: {1: range(2)},
    2: {2: range(3), 9: range(6)},
    3: {4: range(4), 11: (*range(8), 9, 8)},
}


@contextlib.contextmanager
def running() -> Iterator[Any]:
    """Start gmsh with its default options on one thread, which makes it repeatable."""
    gmsh = require("gmsh")
    if gmsh.isInitialized():
        raise InputError("gmsh is already in use in this process. Call gmsh.finalize() first.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield gmsh
    except Exception as error:
        # gmsh raises the bare base class.
        if type(error) is not Exception:
            raise
        cause = str(error).rstrip(". ") or "no cause, as when memory runs out"
        raise InputError(f"gmsh says: {cause}. Check the file.") from None
    finally:
        gmsh.finalize()


def curve_cells(gmsh: Any, dim: int = 2) -> None:
    """Raise the mesh to second order, and untangle thin cells that a curved wall turns over."""
    mesh = gmsh.model.mesh
    mesh.setOrder(2)
    cells = np.concatenate([[], *mesh.getElements(dim)[1]])
    if len(cells) and mesh.getElementQualities(cells, "minSJ").min() <= 0:
        mesh.optimize("HighOrder")


def save(gmsh: Any, path: Path) -> None:
    """Write the current mesh in the binary format 4.1, whatever a script has asked for."""
    for option, value in {"Binary": 1, "MshFileVersion": 4.1, "Format": 10}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(path))


def extract(gmsh: Any, dim: int = 2) -> RawMesh:
    """Return the cells, of at least this dimension, and the physical groups of their facets."""
    mesh = gmsh.model.mesh
    dim = 3 if len(mesh.getElementTypes(3)) else dim
    kinds, known = list(mesh.getElementTypes(dim)), _SIMPLICES[dim]
    if len(kinds) > 1 or (kinds and kinds[0] not in known):
        odd = next((kind for kind in kinds if kind not in known), kinds[0])
        raise unsupported(mesh.getElementProperties(odd)[0])
    numbers, coordinates, _ = mesh.getNodes()
    order = np.argsort(numbers)

    def elements(nodes: np.ndarray, width: int) -> np.ndarray:
        return np.searchsorted(numbers[order], nodes).reshape(-1, width)

    tags: dict[Tag, np.ndarray] = {}
    for _, number in gmsh.model.getPhysicalGroups(dim - 1):
        found = [
            elements(nodes, len(nodes) // len(members))[:, :dim]
            for entity in gmsh.model.getEntitiesForPhysicalGroup(dim - 1, number)
            for _, members, nodes in zip(*mesh.getElements(dim - 1, entity), strict=True)
        ]
        if found:
            tags[gmsh.model.getPhysicalName(dim - 1, number) or number] = np.vstack(found)
            tags[number] = np.vstack(found)
    if not tags and len((facets := mesh.getElementsByType(min(_SIMPLICES[dim - 1])))[0]):
        tags = tags_in(elements(facets[1], dim), _element_fields(gmsh, facets[0]))
    kind = kinds[0] if kinds else min(known)
    cells = elements(mesh.getElementsByType(kind)[1], len(known[kind]))[:, list(known[kind])]
    return RawMesh(coordinates.reshape(-1, 3)[order], cells, tags)


def _element_fields(gmsh: Any, elements: np.ndarray) -> dict[str, np.ndarray]:
    """Return the data that a file has on some elements, where meshio puts fields of tags."""
    fields = {}
    for view in gmsh.view.getTags():
        kind, members, values, _, width = gmsh.view.getHomogeneousModelData(view, 0)
        if kind == "ElementData" and width == 1 and np.isin(elements, members).all():
            order = np.argsort(members)
            at = order[np.searchsorted(members, elements, sorter=order)]
            fields[gmsh.view.option.getString(view, "Name")] = values[at]
    return fields
