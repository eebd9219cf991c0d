"""Figures. They are made without pyplot, so they need no display."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from reduction.data import FrequencyData
from reduction.errors import InputError, check_choice
from reduction.model import ReducedModel
from reduction.plots.frequency import frequency_figure
from reduction.plots.time import time_figure
from reduction.response import TimeResponse

KINDS = ("all", "bode", "error", "poles")


def plot(
    items: Mapping[str, FrequencyData | ReducedModel | TimeResponse],
    *,
    kind: str = "all",
    band: tuple[float, float] | None = None,
    entry: tuple[int, int] | None = None,
) -> Figure:
    """Draw data and models, or else time responses, by their labels; return the matplotlib figure.

    Parameters
    ----------
    kind
        ``"bode"``, ``"error"``, ``"poles"``, or ``"all"`` of those that the items allow.
        Errors are against the first data set. Time responses get a panel for each column, or
        with ``"error"`` for each difference from the first response.
    band
        The frequencies at which models are drawn. By default those of the data.
    entry
        The output and input to draw, counted from 0. By default the spectral norm.
    """
    check_choice("kind of plot", kind, KINDS)
    if not items or (band is not None and not 0 < band[0] < band[1] < np.inf):
        raise InputError("A plot needs data or a model, and a band with 0 < LO < HI.")
    if entry and not all(0 <= entry[k] < item.shape[k] for item in items.values() for k in (0, 1)):
        raise InputError("The entry to plot lies outside H.")
    responses = {label: item for label, item in items.items() if isinstance(item, TimeResponse)}
    others = {label: item for label, item in items.items() if not isinstance(item, TimeResponse)}
    if not responses:
        return frequency_figure(others, kind, band, entry)
    if others:
        raise InputError(
            f"{min(responses)} is in time and {min(others)} in frequency. Plot them apart; "
            "'reduction simulate' gives a model's response in time."
        )
    if band is not None or kind in ("bode", "poles"):
        raise InputError("A response in time has no band, Bode plot or poles. Drop that option.")
    return time_figure(responses, kind == "error", entry)
