"""From matrices to a validated model: adaptive sampling, fitting, compression and a check."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from reduction import arrays, parallel
from reduction.data import FrequencyData, point_text
from reduction.errors import InputError, check_tolerance, warn
from reduction.fitting.pole_fit import PoleFit
from reduction.fitting.search import MARGIN
from reduction.model import ReducedModel
from reduction.realization import Modes
from reduction.reducer.axis import Axis, explore
from reduction.reducer.fitter import Fitter
from reduction.reducer.pool import Pool
from reduction.reducer.resonances import find_resonances
from reduction.sampling.sweep import sample, sampler
from reduction.system import DescriptorSystem

_MAX_ROUNDS = 30
_MAX_SAMPLES = 30_000
_LARGE_ORDER = 400


def reduce(
    system: DescriptorSystem | ReducedModel | Callable[[complex], Any],
    *,
    tol: float = 1e-6,
    band: tuple[float, float] | None = None,
    stable: bool | None = None,
    ranks_per_solve: int = 1,
    comm: Any = None,
    report: Callable[[str], None] = lambda stage: None,
) -> ReducedModel:
    """Reduce a system to a near-minimal real model, checked against fresh direct solves.

    Collective over `comm`, which defaults to all ranks. If `tol` is missed, the best model comes
    back with a warning and ``metadata["tolerance_met"] == False``.

    Parameters
    ----------
    system
        A system, a model, or a function of s.
    tol
        The relative error wanted at every frequency, in the spectral norm.
    band
        The lowest and highest frequency, in rad/s. By default the whole axis.
    stable
        As in `reduction.fit`.
    report
        Called with a line about each round.
    """
    check_tolerance(tol)
    if band is not None and not 0 < band[0] < band[1] < np.inf:
        raise InputError(f"The band needs 0 < LO < HI, not {band[0]:g} and {band[1]:g}.")
    if isinstance(system, ReducedModel):
        system = system.to_system()
    if not isinstance(system, DescriptorSystem):
        job = _Job(lambda s, _: sample(system, s), parallel.Serial(), tol, 100, report)
        return job.run((1.0, 1.0), band, stable)
    if not system.is_real and band is None:
        raise InputError(
            "The system is complex and models are real, so one can follow it only on a band of "
            "positive frequencies. Give --band."
        )
    comm = parallel.world() if comm is None else comm
    with sampler(system, comm, ranks_per_solve) as sweep:
        source = partial(sweep, tol=min(max(tol / 30, 1e-13), 1e-9))
        job = _Job(source, comm, tol, 6 if system.A.nnz > 200_000 else 60, report)
        job.resonances = partial(find_resonances, sweep) if system.is_real else None
        model = job.run(_rates(system), band, stable)
    origin = {"system_hash": system.fingerprint(), "system": dict(system.metadata)}
    return replace(model, metadata={**model.metadata, **origin})


def _rates(system: DescriptorSystem) -> tuple[float, float]:
    """Guess the slowest and the fastest rate from the sizes of the rows of E and A."""
    mass, stiffness = (abs(M).sum(axis=1) for M in (system.E, system.A))
    both = (mass > 0) & (stiffness > 0)
    rates = stiffness[both] / mass[both] if both.any() else np.ones(1)
    return float(rates.min()), float(rates.max())


@dataclass
class _Job:
    """One reduction. All ranks sample, by `source(s, method)`; rank 0 fits."""

    source: Callable[[np.ndarray, str], FrequencyData]
    comm: Any
    tol: float
    checks: int
    report: Callable[[str], None]
    resonances: Callable[[float, float], Modes] | None = None

    def run(
        self, rates: tuple[float, float], band: tuple[float, float] | None, stable: bool | None
    ) -> ReducedModel:
        start = time.perf_counter()
        self.report("Sampling the axis")
        axis = explore(lambda w: self.source(1j * w, "auto"), rates, self.tol, band, self.comm)
        data, far_field = axis.data, band is None and axis.degree is not None
        self._pool = Pool(data.omega, data.H, np.zeros(len(data), bool))
        self._pool.start_over()
        self._fitter = Fitter(data.shape, axis.working_degree, MARGIN * self.tol, stable, far_field)
        error, model = self._best_model()
        facts = {"samples": len(self._pool.omega), "checks": self.checks}
        return _described(
            model, error, self.tol, axis, facts | {"seconds": time.perf_counter() - start}
        )

    def _on_root(self, work: Callable[..., Any], *arguments: Any) -> Any:
        return parallel.on_root(self.comm, partial(work, *arguments))

    def _sample_untested(self, poles: np.ndarray) -> None:
        if len(omega := self._pool.untested(poles)):
            self._pool.add(self.source(1j * omega, "auto"), used=False)

    def _errors(self, fit: PoleFit) -> np.ndarray:
        self._sample_untested(fit.poles)
        return self._on_root(self._fitter.errors, self._pool, fit)

    def _set_resonances_aside(self, draft: PoleFit, error: float) -> bool:
        """If a large draft is still far off for want of narrow resonances, compute those."""
        narrow = draft.poles.imag[np.abs(draft.poles.real) < 0.05 * draft.poles.imag]
        if (
            self.resonances is None
            or draft.order < _LARGE_ORDER
            or error < 1e-2
            or len(narrow) < 20
        ):
            return False
        self.report("Computing resonances")
        modes = self.resonances(0.9 * narrow.min(), 1.1 * narrow.max())
        self.resonances = None
        poles = self._on_root(self._fitter.set_aside, self._pool, modes)
        self.report(f"Set aside {len(poles)} resonances")
        self._sample_untested(poles)
        self._pool.start_over()
        return True

    def _best_model(self) -> tuple[float, ReducedModel]:
        pool, fitter, random = self._pool, self._fitter, np.random.default_rng(0)
        history: list[float] = []
        checked: list[tuple[float, ReducedModel]] = []
        while True:
            draft = self._on_root(fitter.draft, pool)
            errors = self._errors(draft)
            self.report(f"{pool.used.sum()} samples, order {draft.order}, error {errors.max():.1e}")
            if self._set_resonances_aside(draft, errors.max()):
                history.clear()
                continue
            history.append(float(errors.max()))
            # A small error that more samples no longer lower is rounding.
            stalled = len(history) > 4 and 1e-7 > min(history[-4:]) > min(history[:-4]) / 2
            last = stalled or len(history) >= _MAX_ROUNDS or len(pool.omega) >= _MAX_SAMPLES
            last = last or self._on_root(fitter.is_full, pool, draft)
            if not last and pool.promote(errors, MARGIN * self.tol):
                continue

            self.report("Compressing")
            final = self._on_root(fitter.final, pool, draft)
            errors, model = self._errors(final), self._on_root(fitter.model, final)
            self.report(f"Checking order {model.order} against direct solves")
            fresh = self.source(
                1j * _check_points(pool.omega, errors, self.checks, random), "direct"
            )
            checked.append((self._on_root(_worst_error, model, pool, fresh), model))
            pool.add(fresh, used=False)
            if checked[-1][0] <= self.tol or last or len(checked) == 4:
                return min(checked, key=lambda pair: pair[0])
            pool.promote(self._on_root(fitter.errors, pool, final), MARGIN * self.tol)


def _check_points(
    omega: np.ndarray, errors: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Return new frequencies: half beside the worst samples of as many stretches, half anywhere."""
    stretches = np.array_split(np.arange(len(omega) - 1), min(count // 2, len(omega) - 1))
    worst = [part[np.argmax(errors[part] + errors[part + 1])] for part in stretches]
    at = np.append(worst, random.integers(len(omega) - 1, size=count - len(worst)))
    return np.unique(omega[at] * (omega[at + 1] / omega[at]) ** random.uniform(0.3, 0.7, len(at)))


def _worst_error(model: ReducedModel, pool: Pool, fresh: FrequencyData) -> float:
    samples = pool.samples()
    unseen = arrays.relative_error(model(fresh.s), fresh.H)
    return float(max(unseen.max(), samples.errors(model(samples.s)).max()))


def _described(
    model: ReducedModel, error: float, tol: float, axis: Axis, facts: dict[str, Any]
) -> ReducedModel:
    low, high = axis.data.omega[[0, -1]]
    warnings = list(axis.warnings)
    if error > tol:
        warnings.append(
            f"The tolerance {tol:g} was not met: the best model's error is {error:.2g}."
        )
    if not model.stable:
        outside = model.poles[(model.poles.real >= 0) & (model.poles.imag >= 0)]
        listed = ", ".join(map(point_text, outside[:4]))
        warnings.append(f"The model is unstable: the response needs the poles {listed}.")
    for message in warnings:
        warn(message)
    note = (
        f"Checked on [{low:.3g}, {high:.3g}] rad/s at {facts['samples']} samples, "
        f"{facts['checks']} of them fresh direct solves."
    )
    metadata = {
        **facts,
        "tol": tol,
        "tolerance_met": error <= tol,
        "error_measure": "relative",
        "band": [float(low), float(high)],
        "notes": [*axis.notes, note, *warnings],
    }
    method = "aaa" if min(model.shape) == 1 else "balanced-loewner"
    return replace(model, method=method, degree=axis.degree, error=error, metadata=metadata)
