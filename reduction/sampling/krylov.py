"""A sweep from a few factorisations: rational Krylov, planned from counted costs.

Each round adds vectors at the last shifts, while that promises more than new shifts do, and then
looks at the projection's error estimate. Points that meet the tolerance are entered. A last direct
solve at the least certain point tests the estimate. What the projection cannot reach is left
pending.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reduction.sampling import audit, direct, shifts
from reduction.sampling.budget import Budget
from reduction.sampling.estimate import Estimate
from reduction.sampling.groups import Groups
from reduction.sampling.growth import Growth
from reduction.sampling.ledger import KRYLOV, PENDING, Ledger
from reduction.sampling.projection import Projection
from reduction.sampling.shifts import Shift
from reduction.solvers import scaling
from reduction.solvers.pencil import PencilSolver
from reduction.system import DescriptorSystem

# Where a look at all points would cost more than this part of the work, it takes so many of them.
_LOOKS, _SCOUTS = 0.3, 64
# A round adds at most this part to the bases.
_GROWTH = 0.25
# Passing over the bases costs what so many vectors do, however few are new.
_OVERHEAD = 8
# Direct tests take this part of a sweep's cost, and what nobody would notice. There is at least one
# a group, and at most so many.
_TESTS, _FREE, _MAX_TESTS = 0.03, 0.03, 8
# Costly shifts are placed no more than this many at once, since each needs what the last has shown.
_MAX_SHIFTS_AT_ONCE = 4
# The first shift is this far below the slowest rate of a row: one too high gains far less than one
# too low. Points further than `_FAR` above it get a shift of their own.
_BELOW, _FAR = 2.8, 30.0
# A shift is left once it gains less than this part of its average, unless the end is in sight.
# Its gain is measured over work of this part of a new shift's cost.
_FLAGGING, _PATIENCE = 0.4, 0.4
# Where signals travel, the error hardly falls until the vectors have crossed the domain. So the
# first shift is not judged before it has given so many, or cost what so many new shifts would.
_PLATEAU, _WAIT = 70, 3.5
# More vectors cannot help where rounding is within this factor of the whole estimate.
_DROWNED = 10.0
# A projection is young for so many steps, and fresh ones may fail so often in a row.
_YOUNG, _RESTARTS = 20, 2
# Above this error a projection may stand still for a while, which passes for convergence.
_LOOSEST = 1e-6
# A sweep may fall behind direct solves by the first part of them, and by as much again while it
# gains digits. For a trial it may take the second part.
_BEHIND, _TRIAL = 0.07, 0.7
# It may stake this part of what it has saved on the points that are left.
_STAKED = 0.5


class _Look(NamedTuple):
    """The open points that more vectors can help, with log(error / tol); each stands for some."""

    positions: np.ndarray
    missing: np.ndarray
    stands_for: float

    def promise(self, tol: float) -> float:
        """Return as how many finished points the digits that are gained so far may count."""
        return float(self.stands_for * np.sum((1 + self.missing / np.log(tol)) ** 2) / 2)

    @property
    def total(self) -> float:
        return float(self.missing.sum() * self.stands_for)


@dataclass
class _Stay:
    """The rounds at the present shifts: what was missing before each, and what each has cost."""

    missing: list[float]
    costs: list[float]
    vectors: int
    first: bool

    def pays(self, missing: float, new_shift: float) -> bool:
        """Whether to go on. Errors fall in fits and starts, so the rate is of several rounds."""
        spent = np.cumsum(self.costs[::-1])
        recent = int(np.searchsorted(spent, _PATIENCE * new_shift))
        waiting = self.first and self.vectors < _PLATEAU and spent[-1] < _WAIT * new_shift
        if waiting or recent >= len(spent) - 1:
            return True
        rate = (self.missing[-1 - recent] - missing) / spent[recent]
        average = (self.missing[0] - missing) / spent[-1]
        return rate > _FLAGGING * average > 0 or missing < rate * (new_shift + spent[-1] / 4)


class KrylovSweeper:
    """Fills ledgers from one projection, which later sweeps of the same system reuse."""

    def __init__(
        self, budget: Budget, solver: PencilSolver, groups: Groups, solve: direct.PointSolver
    ) -> None:
        self._system: DescriptorSystem = budget.system
        self._budget, self._solver, self._groups, self._solve_point = budget, solver, groups, solve
        capacity = min(self._system.n_states, max(budget.capacity, 16 * budget.first_vectors))
        self._projection = Projection(
            self._system, groups.world.bcast(capacity), budget.block, groups
        )
        self._growth = Growth(self._system, solver, groups, solve, self._projection)
        self._caution, self._untested, self._on_axis = 1.0, False, False
        self._spent = self._round = 0.0
        self._shifts, self._real_shifts = 0, solver.prefers_real and self._system.is_real

    @property
    def is_warm(self) -> bool:
        """Whether there is a projection to start from."""
        return self._projection.size > 0

    @property
    def poles(self) -> np.ndarray:
        """The poles of the projection; collective."""
        return self._groups.world.bcast(self._projection.poles())

    def sweep(self, ledger: Ledger, tol: float, points: float) -> None:
        """Enter what can be reached, for less than direct solves at so many points would cost."""
        tol = min(tol, _LOOSEST)
        groups, initial = self._groups, len(ledger.pending())
        each = self._budget.sample / groups.count
        grace = max(_BEHIND * points, min(_TRIAL * points, self._budget.trial * groups.count))
        # The size of the projection that each point was last taken from.
        served = np.zeros(len(ledger.s), int)
        self._spent, wasted, stay = 0.0, 0, None
        while True:
            look = self._look(ledger, tol, served)
            earned = _STAKED * (initial - len(ledger.pending())) + min(
                look.promise(tol), _BEHIND * points
            )
            ahead = self._round + self._budget.evaluation(self._projection.size, _SCOUTS)
            stop = self._spent + ahead > each * (earned + grace)
            goes_on = self._growth.can_go_on()
            stop |= self.is_warm and bool(len(look.missing)) and self._few_left(look, goes_on)
            if len(look.positions) and not stop and not self._projection.is_full:
                stay = self._grow(ledger, look, tol, stay if goes_on else None)
                continue
            wasted = wasted + 1 if np.count_nonzero(served) < 2 * self._shifts else 0
            sound = self._confirm(ledger, served, tol)
            # Fresh bases often succeed where others drowned in rounding, or were wrong.
            again = len(ledger.pending()) > 2 * groups.count and wasted < _RESTARTS
            again &= not stop or not sound
            if again or not sound:
                self._projection.clear()
                self._growth.stop()
                self._shifts, self._round = 0, 0.0
            if not again:
                return

    def _few_left(self, look: _Look, goes_on: bool) -> bool:
        """Whether the last points are cheaper one by one than by another round."""
        budget, groups, size = self._budget, self._groups, self._projection.size
        another = budget.evaluation(size, 0) + (0 if goes_on else 2 * budget.sample)
        return -(-len(look.missing) * look.stands_for // groups.count) * budget.sample <= another

    def _evaluate(self, s: np.ndarray, tol: float) -> Estimate:
        ranks, size = self._groups.world.size, self._projection.size
        found = self._projection.evaluate(s, tol / self._caution, self._budget.may_eliminate(size))
        eliminations = found.eliminated[:, 0, 0].sum()
        self._spent += self._budget.evaluation(size, len(s) / ranks, eliminations / ranks)
        change = np.maximum(found.error - found.rounding, 0)
        return found._replace(error=self._caution * change + found.rounding)

    def _judge(
        self, s: np.ndarray, tol: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return H, its error, the relative estimate, and where more vectors can lower that."""
        H, error, rounding, *_ = self._evaluate(s, tol)
        estimate, floor = (direct.strict_estimate(part, H) for part in (error, rounding))
        hopeful = floor < np.maximum(tol / 2, estimate / _DROWNED)
        # A young projection may be singular, and then tells nothing.
        hopeful |= (estimate > 1) & (self._projection.size < _YOUNG * self._budget.block)
        if not (hopeful | (estimate <= tol)).all() and self._projection.sharpen():
            return self._judge(s, tol)
        return H, error, estimate, hopeful & (estimate > tol)

    def _look(self, ledger: Ledger, tol: float, served: np.ndarray) -> _Look:
        """Enter the points that are done, and return what is left to do."""
        todo, size = ledger.pending(), self._projection.size
        if not self.is_warm or not len(todo):
            return _Look(todo, np.full(len(todo), -np.log(tol)), 1)

        def enter(points: np.ndarray, stride: int) -> tuple[np.ndarray, _Look]:
            H, error, estimate, hopeful = self._judge(ledger.s[points], tol)
            good = estimate <= tol
            errors = direct.relative_estimate(error[good], H[good])
            ledger.enter(points[good], H[good], errors, KRYLOV)
            served[points[good]] = size
            # Beyond an error of 1 the estimate says nothing.
            return good, _Look(
                points[hopeful], np.log(np.minimum(estimate[hopeful], 1) / tol), stride
            )

        todo = todo[np.argsort(-np.abs(ledger.s[todo]), kind="stable")]
        cheap = (
            self._budget.evaluation(size, len(todo) / self._groups.world.size)
            < _LOOKS * self._round
        )
        stride = 1 if cheap else -(-len(todo) // _SCOUTS)
        good, look = enter(todo[::stride], stride)
        # Between two scouts that fail, few points would pass.
        near = np.repeat(good | np.append(good[1:], good[-1]), stride)[: len(todo)]
        near[::stride] = False
        rest = enter(todo[near], 1)[1] if near.any() else look
        return look if len(look.positions) else rest

    def _add(self, vectors: int, lanes: int, factor: bool) -> float:
        """Add vectors at each of the present shifts, and return the cost."""
        budget, groups, size = self._budget, self._groups, self._projection.size
        added = self._growth.add(vectors)
        cost = budget.solves(vectors) / (2 if 2 * lanes <= groups.count else 1)
        cost += factor * budget.costs.factor + budget.extension(added, size) / groups.count
        self._spent, self._round, self._untested = self._spent + cost, self._round + cost, True
        return cost

    def _start(self, ledger: Ledger, batch: list[Shift], vectors: int, tol: float) -> float:
        direct.enter_direct(ledger, self._growth.start(batch, tol))
        self._shifts += len(batch)
        return self._add(vectors, len(batch), True)

    def _grow(self, ledger: Ledger, look: _Look, tol: float, stay: _Stay | None) -> _Stay:
        """Do one round, at the present shifts or at new ones."""
        budget, groups, size = self._budget, self._groups, self._projection.size
        self._round = 0.0
        vectors, s = budget.first_vectors, ledger.s[look.positions]
        new_shift = budget.costs.factor + budget.solves(vectors) + budget.extension(vectors, size)
        # So many shifts make a round that is worth the look after it.
        looking = budget.evaluation(size, _SCOUTS / groups.world.size)
        count = int(looking / (_LOOKS * new_shift))
        if stay is not None and count <= 1 and stay.pays(look.total, new_shift):
            each = budget.solves(1) + budget.extension(1, size)
            wanted = max(
                stay.vectors / 12, (looking + budget.extension(_OVERHEAD, size)) / (_LOOKS * each)
            )
            more = budget.block * max(1, round(wanted / budget.block))
            stay.missing.append(look.total)
            stay.costs.append(self._add(more, self._growth.lanes, False))
            stay.vectors += more
            return stay

        if self.is_warm:
            count = min(count, int(_GROWTH * size / vectors))
            count = max(count, min(groups.count // 2, _MAX_SHIFTS_AT_ONCE), 1)
            count = min(count, -(-(self._projection.capacity - size) // vectors))
            each, real = vectors / budget.block * (1 + self._system.is_real), self._system.is_real
            found = shifts.choose(
                s, look.missing, self._projection.poles(), count, each, real, self._on_axis
            )
            found = groups.world.bcast(found)
            chosen = [Shift(z, None if k is None else look.positions[k]) for z, k in found]
        else:
            chosen = [self._first(ledger, look.positions, tol)]
        for start in range(0, len(chosen), groups.count):
            cost = self._start(ledger, chosen[start : start + groups.count], vectors, tol)
        return _Stay([look.total], [cost], vectors, not size)

    def _first(self, ledger: Ledger, positions: np.ndarray, tol: float) -> Shift:
        """Return the first shift among the dynamics, after one at the top if that is far above."""
        sizes = np.abs(ledger.s[positions])
        low, high = sizes.min(where=sizes > 0, initial=sizes.max()), sizes.max()
        radius = float(np.clip(scaling.rates(self._system)[0] / _BELOW, low, high))
        top, nearest = (
            Shift(complex(ledger.s[k]), k)
            for k in positions[[sizes.argmax(), np.abs(sizes - radius).argmin()]]
        )
        if high > _FAR * radius:
            # Starting at the top keeps the directions that grow with s apart from the rest.
            self._start(ledger, [top], self._budget.top_vectors, tol)
        if self._on_axis or not radius:
            return nearest
        return Shift(complex(radius) if self._real_shifts else shifts.off_axis(radius))

    def _confirm(self, ledger: Ledger, served: np.ndarray, tol: float) -> bool:
        """Test the served points, and say whether they stand. If not, all are withdrawn.

        The estimate is then raised, and later shifts stay on the axis: one beside it cannot hear
        an echo that comes late.
        """
        projection, groups = self._projection, self._groups
        positions, evaluate = np.flatnonzero(served), functools.partial(self._evaluate, tol=tol)
        early = positions[served[positions] < projection.size]
        served[:] = 0
        if not len(positions) or not self._untested:
            return True
        self._untested = False
        early = early[ledger.records["source"][early] == KRYLOV]
        audit.revise(ledger, early, projection, evaluate, tol)
        if not len(positions := positions[ledger.records["source"][positions] == KRYLOV]):
            return True
        rounds = int(np.clip((_TESTS * self._spent + _FREE) / self._budget.sample, 1, _MAX_TESTS))
        tested = audit.least_certain(ledger, positions, evaluate, rounds * groups.count, tol)
        predicted = ledger.records[tested]
        direct.solve_at(tested, self._system, self._solver, groups, ledger, tol, self._solve_point)
        if shortfall := audit.shortfall(predicted, ledger.records[tested], tol):
            ledger.enter(np.setdiff1d(positions, tested), 0, 0, PENDING)
            self._caution *= 10 * min(shortfall, 1e15) if self._on_axis else 10
            self._on_axis = True
        return not shortfall
