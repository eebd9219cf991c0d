"""`reduce --weights absolute` beside pyMOR's balanced truncation and IRKA, on public systems.

OSEEN_BENCH_DATA names the folder that holds systems/.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.linalg as la
from pymor.core.logger import set_log_levels
from pymor.reductors.bt import BTReductor
from pymor.reductors.h2 import IRKAReductor

import reduction
from common import clocked, row

SMALL = ("CDplayer", "iss", "build", "pde", "heat", "rail_371", "rlc_serkan200", "LF10", "mcs")


def judge(system, omega):
    """Return a function that gives a model's H-infinity error over the norm, on a grid."""
    H = reduction.sample(system, 1j * omega, method="direct").H
    peak = la.norm(H, 2, axis=(1, 2)).max()

    def error(model):
        if isinstance(model, reduction.ReducedModel):
            return la.norm(model(1j * omega) - H, 2, axis=(1, 2)).max() / peak
        A, B, C, _, E = model.to_abcde_matrices(format="dense")
        E = np.eye(len(A)) if E is None else E
        poles, X = la.eig(A, E)
        values = (C @ X / (1j * omega[:, None, None] - poles)) @ la.solve(E @ X, B) + system.D
        return la.norm(values - H, 2, axis=(1, 2)).max() / peak

    return error


def grid(system):
    poles = la.eigvals(system.A.toarray(), system.E.toarray())
    near = poles.imag[:, None] + poles.real[:, None] * np.linspace(-3, 3, 13)
    plain = np.geomspace(np.abs(poles).min() / 1e3, np.abs(poles).max() * 100, 600)
    return np.union1d(plain, near[(near > 0) & (poles.imag[:, None] > 0)])


def least_truncation(system, tol, error):
    """Return the least order that meets `tol`, and the time for the Gramians and that one model."""
    reductor = BTReductor(model := reduction.to_pymor(system))
    values, seconds = clocked(model.hsv)
    # The error is at least the first Hankel value left out, and the norm at most twice their sum.
    order = max(int((values > 2 * tol * values.sum()).sum()), 1)
    while order < system.n_states:
        small, projecting = clocked(lambda order=order: reductor.reduce(order))
        if error(small) <= tol:
            return order, seconds + projecting
        order += 1
    return order, seconds


def compare(name, system, tol, error, with_irka=True):
    ours, seconds = clocked(lambda: reduction.reduce(system, tol=tol, weights="absolute"))
    order, theirs = least_truncation(system, tol, error)
    if name in SMALL:
        ways = (
            lambda: reduction.reduce(system, tol=tol, weights="absolute"),
            lambda: BTReductor(reduction.to_pymor(system)).reduce(min(order, system.n_states - 1)),
        )
        seconds, theirs = np.median([[clocked(way)[1] for way in ways] for _ in range(3)], axis=0)
    irka = ["", ""]
    if with_irka and ours.order < system.n_states:
        found, spent = clocked(
            lambda: IRKAReductor(reduction.to_pymor(system)).reduce(ours.order, maxit=30)
        )
        irka = [f"{error(found):.0e}", f"{spent:.1f}"]
    mine = ours.order, f"{error(ours):.1e}", f"{seconds:.2f}"
    row(name, f"{tol:.0e}", *mine, order, f"{theirs:.2f}", *irka)
    return error(ours) <= tol and ours.order <= 1.1 * order + 2 and seconds <= 3 * theirs + 0.1


def main():
    if "OSEEN_BENCH_DATA" not in os.environ:
        return print("Skipped: OSEEN_BENCH_DATA does not name the public systems.")
    folder = Path(os.environ["OSEEN_BENCH_DATA"]) / "systems"
    set_log_levels({"pymor": "ERROR"})
    warnings.simplefilter("ignore")
    row(
        "system",
        "tol",
        "order",
        "error",
        "seconds",
        "BT: order",
        "seconds",
        "IRKA: error",
        "seconds",
    )
    row(*["---"] * 9)
    passed = []
    for name in sys.argv[1:] or (*SMALL, "rail_20209"):
        system = reduction.load_system(folder / f"{name}.mat")
        if name in SMALL:
            error = judge(system, grid(system))
            passed += [compare(name, system, tol, error) for tol in (1e-3, 1e-6)]
        else:
            error = judge(system, np.geomspace(1e-8, 1e3, 67))
            passed.append(compare(name, system, 1e-4, error, with_irka=False))
    if not all(passed):
        sys.exit("A model missed its tolerance, or was much larger or slower than BT's.")


if __name__ == "__main__":
    main()
