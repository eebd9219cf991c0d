"""Pictures of a flow, with its controls and sensors."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.tri import Triangulation

from oseen_bench.analysis.eigenvalues import Spectrum
from oseen_bench.case.values import Case
from oseen_bench.flow.steady import SteadyState
from oseen_bench.mesh.tagged import Mesh

_WIDTH = 7.0
_ROUND_A_FACET: dict[int, list[int] | slice] = {3: [0, 2, 1], 6: [0, 3, 1, 4, 2, 5, 0]}
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
_EIGHTHS = [
    *([0, 4, 6, 7], [1, 4, 5, 8], [2, 5, 6, 9], [3, 7, 8, 9]),
    *([6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4]),
]
# By the number of corners below a plane, the edges that hold the corners of the cut's triangles.
_CUTS = {
    1: [[0, 1], [0, 2], [0, 3]],
    2: [[0, 2], [0, 3], [1, 3], [0, 2], [1, 3], [1, 2]],
    3: [[0, 3], [1, 3], [2, 3]],
}
_MARKS = {"inputs": ("controls", "#e8431f", "^"), "outputs": ("sensors", "white", "o")}


def shade(axes: Any, points: np.ndarray, cells: np.ndarray, field: np.ndarray, **style: Any) -> Any:
    """Draw a field on quadratic cells, to scale; in space, halfway up the z axis."""
    triangles, shading = cells[:, _QUARTERS].reshape(-1, 3), "gouraud"
    if cells.shape[1] == 10:
        points, field = _section(points, cells, field)
        # A cut has slivers, on which interpolated colours overshoot.
        triangles, shading = np.arange(len(points)).reshape(-1, 3), "flat"
    mesh = Triangulation(points[:, 0], points[:, 1], triangles)
    axes.set(aspect="equal", xlabel="$x$", ylabel="$y$", xmargin=0, ymargin=0)
    return axes.tripcolor(mesh, field, shading=shading, rasterized=True, **style)


def _section(
    points: np.ndarray, cells: np.ndarray, field: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners, three by three, of a cut through the middle, and the field there."""
    height = points[:, 2] - (points[:, 2].min() + points[:, 2].max()) / 2
    pieces = cells[:, _EIGHTHS].reshape(-1, 4)
    pieces = np.take_along_axis(pieces, height[pieces].argsort(axis=1), 1)
    below = (height[pieces] < 0).sum(axis=1)
    edges = [pieces[below == count][:, cut].reshape(-1, 2) for count, cut in _CUTS.items()]
    low, high = np.vstack(edges).T
    part = height[low] / (height[low] - height[high])
    return (
        points[low] + part[:, None] * (points[high] - points[low]),
        field[low] + part * (field[high] - field[low]),
    )


def flow_figure(
    case: Case, mesh: Mesh, steady: SteadyState, places: Any, names: Any, spectrum: Spectrum | None
) -> Figure:
    """Draw the steady speed with the controls and sensors and, with a spectrum, the first mode."""
    count = 1 if spectrum is None else 2
    width, height = np.ptp(mesh.points, axis=0)[:2]
    beside = count == 2 and height > 0.8 * width
    rows = 1 if beside else count
    tall = min(0.8 * _WIDTH * height / width, 4.5) * (0.45 if beside else 1)
    figure = Figure(figsize=(_WIDTH, rows * (tall + 0.8) + 0.7), layout="constrained")
    panels = figure.subplots(rows, count // rows, squeeze=False).ravel()

    speed = np.linalg.norm(steady.velocity, axis=1)
    fields = [(speed, "$|v|$", {"cmap": "viridis", "vmin": 0})]
    titles = [f"{case.name}: steady flow at Re {case.reynolds:g}"]
    if spectrum is not None:
        value, mode = spectrum.values[0], spectrum.modes[0][:, 1].real
        limit = np.abs(mode).max()
        fields.append((mode, "Re $v_y$", {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}))
        titles.append(f"leading mode: {value.real:.4g} + {value.imag:.4g}i")
    for axes, title, (field, label, style) in zip(panels, titles, fields, strict=True):
        image = shade(axes, mesh.points, mesh.cells, field, **style)
        figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.025, 1)), label=label)
        axes.set_facecolor("0.85")
        axes.set_title(title, fontsize=10, parse_math=False)
        axes.autoscale_view()
        axes.autoscale(False)
    _mark(figure, panels[0], places, names)
    return figure


def _mark(figure: Figure, axes: Any, places: Any, names: Any) -> None:
    handles, labels = [], []
    for layer, (side, (title, colour, marker)) in enumerate(_MARKS.items()):
        # Controls are drawn wider and below, so that a sensor on the same wall hides none.
        width = 3.2 - 2.2 * layer
        edge = [withStroke(linewidth=width + 1, foreground="black")]
        style: dict[str, Any] = {
            "color": colour,
            "clip_on": False,
            "zorder": 3 + layer,
            "path_effects": edge,
        }
        for paths in (place[..., :2] for place in places[side]):
            if paths.shape[1] == 1:
                axes.plot(*paths[:, 0].T, marker, markersize=5, **style)
            else:
                # A facet lists its middle nodes last.
                lines = paths[:, _ROUND_A_FACET.get(paths.shape[1], slice(None))]
                joined = np.concatenate([lines, np.nan * lines[:, :1]], axis=1).reshape(-1, 2)
                axes.plot(*joined.T, linewidth=width, **style)
        handles.append(Line2D([], [], linewidth=width, marker=marker, **style))
        labels.append(textwrap.fill(f"{title}: {', '.join(names[side])}", 90))
    legend = figure.legend(handles, labels, loc="outside lower center", frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)
