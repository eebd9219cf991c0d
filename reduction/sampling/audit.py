"""The end of a Krylov sweep: testing its results by the final bases and by direct solves."""

from collections.abc import Callable

import numpy as np

from reduction.linalg.error_measure import ratio, relative_bound
from reduction.rational.samples import spread
from reduction.sampling.budget import SUBSAMPLE
from reduction.sampling.estimate import Estimate
from reduction.sampling.ledger import KRYLOV, PENDING, Ledger
from reduction.sampling.projection import Projection

Evaluate = Callable[[np.ndarray], Estimate]


def revise(
    ledger: Ledger, early: np.ndarray, projection: Projection, evaluate: Evaluate, tol: float
) -> np.ndarray:
    """Correct those results of smaller bases that the present ones contradict.

    Where those miss the tolerance themselves, either may be wrong. Returns the point, if there is
    one, at which they are surest of a contradiction, for a direct solve to decide.
    """
    recorded = ledger.records["H"]
    # A quick evaluation clears most of them.
    if len(early):
        moved = projection.response(ledger.s[early]) - recorded[early]
        early = early[~(relative_bound(np.abs(moved), recorded[early], each_port=True) < tol / 10)]
    if not len(early):
        return early
    H, error, rounding, *_ = evaluate(ledger.s[early])
    estimate = relative_bound(error, H, each_port=True)
    good = estimate <= tol
    ledger.enter(early[good], H[good], relative_bound(error[good], H[good]), KRYLOV)
    beyond = np.maximum(np.abs(H - recorded[early]) - rounding, 0)
    moved = relative_bound(beyond, recorded[early], each_port=True)
    suspect = (moved > tol) & np.isfinite(estimate)
    return early[suspect][np.argsort(ratio(estimate, moved)[suspect], kind="stable")[:1]]


def least_certain(
    ledger: Ledger, served: np.ndarray, evaluate: Evaluate, count: int, tol: float
) -> np.ndarray:
    """Return so many points to test, by turns for three indicators of the error.

    The change of the states bounds the error far more safely than that of H does, but is often far
    too large. What it shows and H does not is a delayed response, which is damped least at low
    frequencies. So the first test is at the lowest point where that change exceeds the tolerance.
    The next are where it is largest, and where the recorded estimate is. Later ones come from ever
    smaller parts of the band.
    """
    served = served[np.argsort(np.abs(ledger.s[served]), kind="stable")]
    state_change, subsample = np.zeros(len(served)), spread(len(served), SUBSAMPLE)
    state_change[subsample] = evaluate(ledger.s[served[subsample]]).state_change[:, 0, 0]
    indicators = state_change > tol, state_change, ledger.records["error"][served]
    chosen: dict[int, None] = {}
    for parts in range(1, min(count, len(served)) + 1):
        for part in np.array_split(np.arange(len(served)), parts):
            chosen |= dict.fromkeys(int(part[each[part].argmax()]) for each in indicators)
    return served[list(chosen)[:count]]


def test(
    ledger: Ledger,
    tested: np.ndarray,
    served: np.ndarray,
    solve_at: Callable[[Ledger, np.ndarray, float], None],
    tol: float,
) -> float:
    """Solve at some of the served points, and withdraw all the others if one misses the tolerance.

    Returns the factor by which its estimate was too low, or else 0.
    """
    predicted = ledger.records[tested]
    solve_at(ledger, tested, tol)
    truth = ledger.records[tested]
    miss = relative_bound(predicted["H"] - truth["H"], truth["H"])
    wrong = miss > tol + 2 * truth["error"]
    if wrong.any():
        ledger.enter(np.setdiff1d(served, tested), 0, 0, PENDING)
    return float(ratio(miss, predicted["error"])[wrong].max(initial=0))
