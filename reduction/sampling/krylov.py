"""A sweep from a few factorisations: rational Krylov with greedily placed shifts.

Each round, every group factorises at the point with the worst error estimate and adds a block
of primal and adjoint vectors to the shared bases. Points whose estimate meets the tolerance are
entered. A shift is itself solved directly, which tests the estimate; so does a last direct solve
at the least certain point. What the projection cannot reach is left pending.
"""

import itertools
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reduction import limits
from reduction.arrays import ratio
from reduction.sampling import direct
from reduction.sampling.groups import Groups
from reduction.sampling.ledger import KRYLOV, PENDING, Ledger
from reduction.sampling.projection import Block, Projection
from reduction.solvers.pencil import PencilSolver
from reduction.system import DescriptorSystem

# Solves for each basis at a shift. More would pay less than a new shift does.
_STEPS = 14
_MAX_SHIFTS_AT_ONCE = 4
_MAX_DIMENSION = 320
_EXHAUSTED = 1e-6


def vectors_per_shift(system: DescriptorSystem) -> int:
    """Return how many solves a shift gives to each basis."""
    return max(_STEPS, min(3 * min(system.shape), 4 * _STEPS))


def _real_rows(rows: np.ndarray) -> np.ndarray:
    """Split each row into two real ones with the same span, the longer first."""
    # This phase makes the parts orthogonal, which keeps the small one free of the large.
    turned = rows * np.exp(-0.5j * np.angle(np.einsum("ij,ij->i", rows, rows)))[:, None]
    return np.stack([turned.real, turned.imag], axis=1).reshape(-1, rows.shape[1])


def _side(
    system: DescriptorSystem, solver: PencilSolver, s: complex, known: np.ndarray, flip: bool
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield primal or adjoint Krylov vectors at s, each with the part of it that is not rounding.

    The first are the solutions themselves. Block Arnoldi on their derivatives gives the rest.
    """
    E = system.E.T if flip else system.E
    b = system.C if flip else (system.B + s * system.B2).T
    width = min(len(b), vectors_per_shift(system) // 3)
    # Too many inputs or outputs are served by random combinations of them.
    mix = (
        np.eye(width) if width == len(b) else np.random.default_rng(0).normal(size=(width, len(b)))
    )
    x = mix @ known if flip == direct.uses_transpose(system) else solver.solve(mix @ b, flip)
    yield from ((row, 1.0) for row in x)

    right_sides = direct.times(E, x) - (0 if flip else mix @ system.B2.T)
    rows = np.zeros((vectors_per_shift(system) + width, x.shape[1]), complex)
    left = 1.0
    for start in itertools.count(0, width):
        block, lengths = solver.solve(right_sides, flip), np.zeros(width)
        for k, row in enumerate(block, start):
            for _ in range(2):
                row = row - (rows[:k] @ row.conj()).conj() @ rows[:k]
            lengths[k - start] = np.linalg.norm(row)
            rows[k] = row / (lengths[k - start] or 1)
        yield from ((row, left) for row in rows[start : start + width])
        left *= ratio(lengths, np.linalg.norm(block, axis=1)).max()
        right_sides = direct.times(E, rows[start : start + width])


def _block(system: DescriptorSystem, solver: PencilSolver, s: complex, known: np.ndarray) -> Block:
    """Return Krylov vectors at s, where `solver` is factorised and `known` was solved for."""
    count = vectors_per_shift(system)
    tail = min(max(system.shape), count // 3)
    pairs = zip(*(_side(system, solver, s, known, flip) for flip in (False, True)), strict=True)
    kept = []
    for (primal, primal_left), (adjoint, adjoint_left) in itertools.islice(pairs, count):
        if max(primal_left, adjoint_left) < _EXHAUSTED:
            break
        kept.append((primal, adjoint))
    primal, adjoint = (np.array(rows) for rows in zip(*kept, strict=True))
    if system.is_real:
        return Block(_real_rows(primal), _real_rows(adjoint), 2 * tail)
    return Block(primal, adjoint, tail)


class KrylovSweeper:
    """Fills ledgers from one projection, which later sweeps of the same system reuse."""

    def __init__(
        self,
        system: DescriptorSystem,
        solver: PencilSolver,
        groups: Groups,
        solve: direct.PointSolver,
    ) -> None:
        self._solve_point = solve
        self._system, self._solver, self._groups = system, solver, groups
        self._block_size = vectors_per_shift(system) * (2 if system.is_real else 1)
        affordable = int(0.2 * limits.memory() / (16 * system.n_states))
        capacity = min(system.n_states, max(2 * self._block_size, min(_MAX_DIMENSION, affordable)))
        self._projection = Projection(system, groups.world.bcast(capacity), groups.world)
        self._shifts: list[complex] = []
        self._caution = 1.0
        self._untested = False
        self.seconds_per_solve = 0.0

    @property
    def is_warm(self) -> bool:
        """Whether there is a projection to start from."""
        return self._projection.size > 0

    def sweep(self, ledger: Ledger, tol: float, pays: Callable[[float, int], bool]) -> None:
        """Enter what can be reached while `pays(seconds spent, points entered)` holds."""
        start, initial = time.perf_counter(), len(ledger.pending())
        served = np.zeros(len(ledger.s), bool)
        wasted = 0
        while len(todo := ledger.pending()) or served.any():
            estimate, hopeful = self._enter_converged(ledger, todo, tol, served)
            left = len(ledger.pending())
            stop = not self._groups.world.bcast(pays(time.perf_counter() - start, initial - left))
            # A last few points are cheaper one by one than by another round.
            stop = stop or (self.is_warm and 0 < left <= 2 * self._groups.count)
            if hopeful.any() and not stop and self._projection.size < self._projection.capacity:
                self._add_shifts(ledger, todo[hopeful], estimate[hopeful], tol)
                continue
            wasted = wasted + len(self._shifts) if served.sum() < 2 * len(self._shifts) else 0
            self._confirm(ledger, served, tol)
            # Fresh bases often succeed where others drowned in rounding; that is worth a few
            # shifts for every hundred points that would else be solved one by one.
            if stop or wasted > 2 + left / 30:
                return
            if left:
                self._projection.clear()
                self._shifts = []

    def _evaluate(self, s: np.ndarray, tol: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        H, error, rounding = self._projection.evaluate(s, tol / self._caution)
        return H, self._caution * error, self._caution * rounding

    def _enter_converged(
        self, ledger: Ledger, todo: np.ndarray, tol: float, served: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's estimate, and whether more shifts in these bases can help it."""
        if not self.is_warm or not len(todo):
            return np.full(len(todo), np.inf), np.ones(len(todo), bool)
        H, error, rounding = self._evaluate(ledger.s[todo], tol)
        estimate, floor = (direct.strict_estimate(part, H) for part in (error, rounding))
        good = estimate <= tol
        ledger.enter(todo[good], H[good], direct.relative_estimate(error[good], H[good]), KRYLOV)
        served[todo[good]] = True
        return estimate, ~good & (floor < np.maximum(tol / 2, np.minimum(estimate, 1) / 100))

    def _choose(self, s: np.ndarray, estimate: np.ndarray, tol: float) -> list[int]:
        """Return the positions of the next shifts among the open points s.

        Each goes where it should gain the most digits, with the worst points counting most.
        """
        wanted = min(self._groups.count, _MAX_SHIFTS_AT_ONCE, len(s))
        if self._system.is_real:
            s = s.real + 1j * np.abs(s.imag)
        order = np.argsort(-np.abs(s), kind="stable")
        few = order[:: -(-len(s) // 400)]
        z = s[few]
        distance = np.abs(z[:, None] - z) / (np.abs(z[:, None]) + np.abs(z) + 1e-300)
        gain = -_STEPS * np.log(distance + 1e-300)
        # Beyond an error of 1 the estimate says nothing.
        missing = np.log(np.minimum(estimate[few], 1.0) / tol)
        # A spurious pole of the projection makes a narrow peak, which any nearby shift removes.
        missing = np.median(sliding_window_view(np.pad(missing, 7, "reflect"), 15), axis=1)
        chosen: list[int] = []
        while len(chosen) < wanted:
            score = np.minimum(gain, missing) @ missing**4
            score[chosen] = -1
            # Starting at the top keeps the directions that grow with s apart from the rest.
            if not chosen and not self._shifts:
                score = np.abs(z)
            chosen.append(int(np.argmax(score)))
            missing = np.maximum(
                missing - 3 * gain[chosen[-1]], 0.1 * missing * distance[chosen[-1]]
            )
        return few[chosen].tolist()

    def _solve(self, ledger: Ledger, positions: np.ndarray, tol: float, grow: bool) -> None:
        """Solve at one point a group; with `grow`, add each one's Krylov vectors."""
        groups, blocks = self._groups, []

        def work() -> tuple[int, np.ndarray, np.ndarray] | None:
            if groups.index >= len(positions):
                return None
            s = ledger.s[positions[groups.index]]
            start = time.perf_counter()
            H, error, vectors = self._solve_point(self._system, self._solver, s, tol)
            self.seconds_per_solve = time.perf_counter() - start
            if grow and len(vectors):
                blocks.append(_block(self._system, self._solver, s, vectors))
            return positions[groups.index], H, error

        direct.enter_direct(ledger, [result for result in groups.each(work) if result])
        for owner in range(len(positions) if grow else 0):
            block = groups.share(blocks.pop() if groups.index == owner and blocks else None, owner)
            if block is not None:
                self._projection.extend(block)

    def _add_shifts(
        self, ledger: Ledger, todo: np.ndarray, estimate: np.ndarray, tol: float
    ) -> None:
        positions = todo[self._choose(ledger.s[todo], estimate, tol)]
        self._solve(ledger, positions, tol, grow=True)
        self._shifts += ledger.s[positions].tolist()
        self._untested = True

    def _confirm(self, ledger: Ledger, served: np.ndarray, tol: float) -> None:
        """Improve the served points with the final bases, and test the least certain ones.

        If a direct solve disagrees, all estimates are raised by ten times the shortfall, and the
        points that then miss the tolerance are withdrawn.
        """
        positions = np.flatnonzero(served)
        served[:] = False
        if not len(positions) or not self._untested:
            return
        self._untested = False
        H, error, _ = self._evaluate(ledger.s[positions], tol)
        estimate = direct.relative_estimate(error, H)
        good = direct.strict_estimate(error, H) <= tol
        ledger.enter(positions[good], H[good], estimate[good], KRYLOV)
        moved = np.abs(H - ledger.records["H"][positions]) - error
        doubtful = direct.strict_estimate(np.maximum(moved, 0), H) > tol
        ledger.enter(positions[doubtful], 0, 0, PENDING)
        positions = positions[~doubtful]

        ranked = positions[np.argsort(-ledger.records["error"][positions], kind="stable")]
        tested, rest = np.split(ranked, [self._groups.count])
        if not len(tested):
            return
        predicted = ledger.records[tested]
        self._solve(ledger, tested, tol, grow=False)
        truth = ledger.records[tested]
        miss = direct.relative_estimate(predicted["H"] - truth["H"], truth["H"])
        wrong = miss > tol + 2 * truth["error"]
        if wrong.any():
            shortfall = 10 * float(ratio(miss, predicted["error"])[wrong].max())
            self._caution *= min(shortfall, 1e16)
            ledger.enter(rest[shortfall * ledger.records["error"][rest] > tol], 0, 0, PENDING)
