"""What all figures share: colours, labels and saving."""

from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from reduction.io.files import check_target, replacing

SUFFIXES = (".png", ".pdf", ".svg")
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")
FREQUENCY_LABEL = r"frequency $\omega$ (rad/s)"


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the index-th curve."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def finish(axes: Any, xlabel: str, ylabel: str, labels: list[str] | None = None) -> None:
    """Label axes, and add a legend in which `labels` are plain text, whatever they hold."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.25, linewidth=0.6)
    if labels:
        legend = axes.legend(axes.get_lines()[: len(labels)], ["."] * len(labels), fontsize=9)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    """Write a figure by rename."""
    target = Path(path)
    check_target(target, SUFFIXES)
    with replacing(target) as temporary:
        figure.savefig(temporary, format=target.suffix[1:].lower(), dpi=200)
