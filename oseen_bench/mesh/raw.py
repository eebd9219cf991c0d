"""A mesh as a file gives it, before any check."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from oseen_bench.case.keys import Tag
from reduction.errors import InputError

# Points this close, relative to the mesh's extent, are one. Single precision just passes.
SAME_POINT = 2e-7


@dataclass(frozen=True, eq=False)
class RawMesh:
    """Points, cells of first or second order, and the corners of the facets under each tag.

    A tag that has a name stands in `tags` under both its name and its number. A file that holds
    only tags has no cells; its reader has to be told the dimension of the mesh that they are on.
    """

    points: np.ndarray
    cells: np.ndarray
    tags: Mapping[Tag, np.ndarray]

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return 3 if self.cells.shape[1] in (4, 10) else 2

    def with_tags_of(self, other: "RawMesh") -> "RawMesh":
        """Take the tags from a file with points of its own, which may be numbered otherwise."""
        from scipy.spatial import KDTree

        if np.array_equal(self.points, other.points):
            return replace(self, tags=other.tags)
        used, dim = np.unique(self.cells), min(self.points.shape[1], other.points.shape[1])
        distance, nearest = KDTree(self.points[used, :dim]).query(other.points[:, :dim])
        apart = distance > SAME_POINT * np.ptp(self.points[used], axis=0).max()
        if any(apart[facets].any() for facets in other.tags.values()):
            raise InputError("Its facets do not lie on the mesh. Give the two files of one mesh.")
        return replace(self, tags={tag: used[nearest[f]] for tag, f in other.tags.items()})


def by_number(facets: np.ndarray, numbers: np.ndarray) -> dict[Tag, np.ndarray]:
    """Group facets by the number that each carries."""
    numbers = np.ravel(numbers)
    return {int(number): facets[numbers == number] for number in np.unique(numbers)}


def tags_in(facets: np.ndarray, fields: dict[str, np.ndarray]) -> dict[Tag, np.ndarray]:
    """Group facets by the one of their fields that holds the physical numbers."""
    whole = [
        name
        for name, values in fields.items()
        if len(values) == np.size(values) and np.all(values % 1 == 0)
    ]
    # Writers fill a field that their format needs, and that they were not given, with zeros.
    whole = [name for name in whole if fields[name].any()] or whole
    physical = [name for name in whole if "physical" in name.lower()]
    candidates = physical or [name for name in whole if "geometrical" not in name.lower()]
    if len(candidates) > 1:
        raise InputError(
            f"Several cell fields could hold the boundary tags: {', '.join(candidates)}. "
            "Name the right one 'physical'."
        )
    return by_number(facets, fields[candidates[0]]) if candidates else {}


def unsupported(kind: str) -> InputError:
    """Return the refusal of a kind of cell."""
    return InputError(
        f"Cells of the kind '{kind}' are not supported. Use triangles, all with 3 nodes or all "
        "with 6, or tetrahedra, all with 4 or all with 10."
    )
