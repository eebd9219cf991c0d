"""FreeFEM's .msh files: three counts, then vertices, triangles and edges, each with a label."""

import re
from pathlib import Path

import numpy as np

from oseen_bench.mesh.raw import RawMesh, by_number
from reduction.io.files import parsing, read_text


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is of this format."""
    return re.match(rb"(\xef\xbb\xbf)?\s*\d+\s+\d+\s+\d+\s", head) is not None


def read(path: Path) -> RawMesh:
    """Read the triangles, with the edges' labels as tags."""
    with parsing("a 2D mesh of FreeFEM"):
        numbers = np.array(read_text(path).split(), float)
        widths = np.array([3, 4, 3])
        ends = np.cumsum([3, *(numbers[:3].astype(int) * widths)])
        if ends[-1] != len(numbers):
            raise ValueError(f"its first line promises {ends[-1]} numbers, not {len(numbers)}")
        vertices, triangles, edges = (
            part.reshape(-1, width)
            for part, width in zip(np.split(numbers, ends)[1:4], widths, strict=True)
        )
        tags = by_number(edges[:, :2].astype(int) - 1, edges[:, 2])
        return RawMesh(vertices[:, :2], triangles[:, :3].astype(int) - 1, tags)
