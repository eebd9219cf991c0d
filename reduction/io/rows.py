"""Putting the rows of a file of samples in order."""

import numpy as np

from reduction.errors import InputError
from reduction.io.notes import Notes


def sweeps(frequency: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each sweep, where the same frequencies are run through again."""
    rows = np.arange(len(frequency))
    steps = np.sign(np.diff(frequency))
    runs = np.split(rows, 1 + np.flatnonzero(steps != np.sign(steps.sum())))
    repeats = len(np.unique(frequency)) < len(frequency) - 1
    return runs if repeats and min(map(len, runs)) > 2 else [rows]


def in_order(frequency: np.ndarray, H: np.ndarray, lines: np.ndarray, notes: Notes) -> np.ndarray:
    """Return the rows by increasing frequency, each that the file repeats exactly only once."""
    rows = np.argsort(frequency, kind="stable")
    twice = np.flatnonzero(np.diff(frequency[rows]) == 0)
    first, second = rows[twice], rows[twice + 1]
    if len(differ := np.flatnonzero((H[first] != H[second]).any(axis=(1, 2)))):
        raise InputError(
            f"Lines {lines[first[differ[0]]]} and {lines[second[differ[0]]]} have a repeated "
            "frequency. Keep one of them."
        )
    if len(twice):
        notes.append(f"Left out {len(twice)} exact repeat(s), as at line {lines[second[0]]}.")
    return np.delete(rows, twice + 1)
