"""The adaptive methods, and the automatic choice between them.

``aaa`` takes its first poles from AAA with a prescribed degree, and suits accurate data. ``vf``
grows them from none by vector fitting, and suits noisy data. Both then remove the poles that
are not needed, settle stability, and cross-validate.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from reduction.data import FrequencyData, point_text
from reduction.errors import InputError, check_tolerance, warn
from reduction.fitting import pole_fit, relocation
from reduction.fitting.assembly import to_model
from reduction.fitting.compression import Truncations
from reduction.fitting.degree import asymptotic_band, degree_evidence
from reduction.fitting.pole_fit import PoleFit
from reduction.fitting.search import Search
from reduction.model import ReducedModel
from reduction.samples import (
    Samples,
    check_degree,
    check_order,
    error_weights,
    peaks,
    spread,
)

DEFAULT_TOL = 1e-10
# Fits aim this far below a user's tolerance, which leaves room between the samples.
_MARGIN = 0.4
# The search for poles starts on this many samples of long data, and widens them so often.
_WORKING_SAMPLES, _WIDENINGS = 1000, 8
# Pilot fits take this many samples, and call the data clean at this error.
_PILOT_SAMPLES, _PILOT_TOL = 300, 1e-8
# If H varies by less than this factor, the two kinds of noise cannot be told apart.
_FLAT = 1.5
# Above these orders, a second pilot fit or a second start costs more than it can bring.
_PILOT_ORDER, _RESTART_ORDER = 100, 60
# Samples are too sparse if held-out ones are missed by this much, and by this factor more.
_SPARSE_ERROR, _SPARSE_FACTOR = 1e-3, 30
# Holding a sample out doubles the gap around it, which overstates the error by up to this factor.
_OVERSTATED = 1000
# Cross-validation has all its folds below the first amount of work, and one above the second.
_FOLDS, _LIGHT_WORK, _HEAVY_WORK = 10, 3e7, 3e8
# A pole is on the axis if it is off it by this part of its distance from the samples.
_UNDAMPED = 1e-12


@dataclass
class _Record:
    """What a fit chose and why, for the model's metadata."""

    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def warn(self, message: str) -> None:
        self.notes.append(message)
        warn(message)


def fit_adaptively(
    data: FrequencyData,
    method: str,
    tol: float | None,
    order: int | None,
    degree: int | None,
    weights: Any,
    stable: bool | None,
) -> ReducedModel:
    """Run `method`: ``"aaa"``, ``"vf"`` or ``"auto"``."""
    check_tolerance(tol)
    check_order(order)
    check_degree(degree)
    record = _Record()
    samples = Samples.of(data, "relative" if weights is None else weights)
    # The least-squares problems grow with the number of inputs, not of outputs.
    transposed = data.shape[1] > data.shape[0]
    samples = replace(samples, H=samples.H.mT) if transposed else samples
    target = _MARGIN * tol if tol else DEFAULT_TOL
    measure = weights if isinstance(weights, str) else "weighted"
    if weights is None:
        measure = "relative" if tol else _noise_kind(samples, record)
        samples = replace(samples, weights=error_weights(samples.H, measure))
    working = degree
    if working is None:
        degree, working = _choose_degree(samples, record)

    search = Search(samples.as_column(), working, target)
    _check_size(search, order)
    search, shared, method = _find_poles(search, method, order, record)
    shared = _settle_stability(search, shared, order, stable, record)
    held_out = _held_out_errors(search.samples, shared)
    final = _with_few_states(replace(search, samples=samples), shared.poles, order)
    if stable is True:
        final = replace(final, poles=relocation.reflected(final.poles, final.poles.imag > 0))
    else:
        final = _mark_undamped(final)
    model = to_model(final, transposed)

    values = model(samples.s)
    seen = samples.errors(values.mT if transposed else values)
    error = float(max(held_out.max(), seen.max()))
    record.facts |= {
        "error_measure": measure,
        "rms_error": float(np.sqrt(max(np.mean(held_out**2), np.mean(seen**2)))),
        "sample_error": float(seen.max()),
        "noise": shared.noise,
        "band": [float(abs(samples.s[0])), float(abs(samples.s[-1]))],
    }
    if tol is not None:
        _judge_tolerance(tol, float(seen.max()), error, record)
    elif error > max(_SPARSE_ERROR, _SPARSE_FACTOR * seen.max()):
        record.warn(
            f"The error is {seen.max():.2g} at the samples but {error:.2g} at held-out points: "
            "the samples are too sparse for this response. Sample more densely."
        )
    metadata = {**record.facts, "notes": record.notes}
    return replace(model, method=method, degree=degree, error=error, metadata=metadata)


def _check_size(search: Search, order: int | None) -> None:
    least = max(-search.degree, 0)
    if order is not None and order < least:
        raise InputError(f"The degree {search.degree} needs an order of at least {least}.")
    if search.most < max(least, order or 0):
        raise InputError(
            f"Too few points: {len(search.samples)} samples determine at most "
            f"{max(search.most, 0)} poles at the degree {search.degree}. Take more samples, or "
            "lower the order or the degree."
        )


def _noise_kind(samples: Samples, record: _Record) -> str:
    """Tell noise that scales with H from noise of one size, by the likelihood of two fits."""
    few = samples.thinned(_PILOT_SAMPLES)
    size = 1 / few.weights
    if size.max() < _FLAT * size.min():
        return "relative"
    band = asymptotic_band(few)
    likelihood = {}
    for kind in ("relative", "absolute"):
        weighted = replace(few, weights=error_weights(few.H, kind))
        search = Search(weighted.as_column(3), max(band[0], 0) if band else 1, _PILOT_TOL)
        fit = search.grow(search.start())
        if kind == "relative" and (search.meets(fit) or fit.order > _PILOT_ORDER):
            return kind
        likelihood[kind] = fit.cost - np.log(weighted.weights).mean()
    # Misfit that is no noise also looks absolute when H spans many decades and is undersampled.
    if likelihood["absolute"] < likelihood["relative"] and fit.parameters < few.equations / 3:
        record.notes.append(
            "The noise has one size over the band, so errors are relative to the peak of H."
        )
        return "absolute"
    return "relative"


def _choose_degree(samples: Samples, record: _Record) -> tuple[int | None, int]:
    evidence = degree_evidence(samples)
    record.facts["degree_evidence"] = evidence.candidates
    if evidence.degree is None:
        record.warn(
            f"The degree is undetermined: {evidence.reason}. Do not use the model above "
            f"{abs(samples.s[-1]):.3g} rad/s; add higher frequencies or give --degree."
        )
    else:
        record.notes.append(f"Degree {evidence.degree}: {evidence.reason}.")
    return evidence.degree, evidence.fallback


def _search_once(search: Search, method: str, poles: np.ndarray | None) -> PoleFit:
    if method == "vf" and poles is None:
        return search.best(np.empty(0, complex))
    fit = search.best(poles)
    if method == "auto" and poles is None and not search.meets(fit) and fit.order < _RESTART_ORDER:
        # AAA interpolates noise, so a start from nothing may end better.
        fit = min(fit, search.best(np.empty(0, complex)), key=search.rank)
    return fit


def _find_poles(
    search: Search, method: str, order: int | None, record: _Record
) -> tuple[Search, PoleFit, str]:
    """Search on a part of long data, which grows where the fit misses the rest."""
    everything = search.samples
    used = spread(len(everything), _WORKING_SAMPLES)
    fit = None
    for _ in range(_WIDENINGS):
        part = replace(search, samples=everything[used])
        fit = _search_once(part, method, None if fit is None else fit.poles)
        errors = everything.errors(fit(everything.s))
        missed = peaks(errors, _WORKING_SAMPLES // 8)
        missed = missed[
            errors[missed] > max(search.tol, 3 * fit.errors.max() * (not part.meets(fit)))
        ]
        if not len(np.setdiff1d(missed, used)):
            break
        used = np.union1d(used, np.clip(missed[:, None] + [-1, 0, 1], 0, len(everything) - 1))
    assert fit is not None
    clean = part.meets(fit)
    if len(used) < len(everything):
        fit = search.refine(fit.poles, 0 if clean else 3)
    if order is not None:
        fit = search.with_order(fit, order)
        record.notes.append(f"Order {order}: as asked.")
    elif clean:
        record.notes.append(f"Poles: the fewest found that fit every sample to {search.tol:g}.")
    else:
        record.notes.append(
            f"Poles: the number with the best cross-validation score. What is left, "
            f"{fit.noise:.2g} in RMS, is noise or detail that the samples do not resolve."
        )
    if method == "auto":
        method = "aaa" if clean else "vf"
        why = "the data are accurate" if clean else "least squares averages out the noise"
        record.notes.insert(0, f"Method {method}: {why}.")
    return search, fit, method


def _settle_stability(
    search: Search, fit: PoleFit, order: int | None, stable: bool | None, record: _Record
) -> PoleFit:
    if stable is False or not (fit.poles.real >= 0).any():
        return fit
    part = replace(search, samples=search.samples.thinned(3 * _WORKING_SAMPLES))
    needed = part.stabilised(part.refine(fit.poles, 0), order)
    needed = pole_fit.solve(search.samples, needed.poles, search.degree)
    outside = needed.poles[needed.poles.real > 0]
    if len(outside) < fit.unstable:
        record.notes.append("Unstable poles that the data do not need were removed.")
    if len(outside) and _stable_when_conjugated(part, needed):
        record.warn(
            "The data fit a stable model only when conjugated. They may follow the other sign "
            "convention, exp(-i omega t), or list minus the imaginary part; try --conjugate."
        )
    if not stable:
        if len(outside):
            listed = ", ".join(point_text(np.round(pole, 12)) for pole in outside[:4])
            record.warn(
                f"The model is unstable: the data need the poles {listed}"
                f"{' and more' if len(outside) > 4 else ''}. --stable forbids them, at a cost."
            )
        return needed
    if not len(outside):
        return relocation.restrain(search.samples, needed.poles, search.degree, 0).fit()
    forced = replace(search, unstable=0).constrained(needed, order)
    record.facts["unconstrained_error"] = float(needed.errors.max())
    record.warn(
        f"Enforcing stability raised the error at the samples from {needed.errors.max():.2g} to "
        f"{forced.errors.max():.2g}."
    )
    return forced


def _stable_when_conjugated(search: Search, fit: PoleFit) -> bool:
    mirrored = replace(search.samples, H=search.samples.H.conj())
    other = relocation.refine(mirrored, -fit.poles.conj(), search.degree, 0)
    return search.meets(other) or other.rms < 2 * fit.rms


def _with_few_states(search: Search, poles: np.ndarray, order: int | None) -> PoleFit:
    """Fit the matrices themselves; a column has as many states as poles already."""
    if search.samples.H.shape[2] == 1:
        return pole_fit.solve(search.samples, poles, search.degree)
    options = Truncations(search, poles)
    best = options.smallest()
    return best if order is None or best.order <= order else options.of_order(order)


def _mark_undamped(fit: PoleFit) -> PoleFit:
    """Put on the axis the poles that only rounding keeps off it, lest they pass for stable."""
    distance = np.abs(fit.poles[:, None] - fit.samples.s).min(axis=1, initial=np.inf)
    limit = np.maximum(_UNDAMPED * distance, 2 * relocation.LEAST_DAMPING * fit.poles.imag)
    undamped = np.abs(fit.poles.real) < limit
    return replace(fit, poles=np.where(undamped, 1j * fit.poles.imag, fit.poles))


def _held_out_errors(samples: Samples, fit: PoleFit) -> np.ndarray:
    """Cross-validate: find poles and residues again without some samples, and test on those.

    The ends of the band stay in, since they would test extrapolation.
    """
    inner = np.arange(1, len(samples) - 1)
    folds = min(_FOLDS, len(inner))
    work = samples.equations * fit.order**2
    errors = []
    for fold in range(folds if work < _LIGHT_WORK else 2 if work < _HEAVY_WORK else 1):
        held = inner[fold::folds]
        other = relocation.forget(fit, samples[np.delete(np.arange(len(samples)), held)])
        errors.append(samples[held].errors(other(samples.s[held])))
    return np.concatenate(errors)


def _judge_tolerance(tol: float, seen: float, held_out: float, record: _Record) -> None:
    met = seen <= tol and held_out <= _OVERSTATED * tol
    record.facts |= {"tol": tol, "tolerance_met": met}
    if held_out > tol:
        verdict = "holds only at the samples" if met else "was not met"
        remedy = (
            "Sample more densely to be sure between them." if met else "Loosen it, or add data."
        )
        record.warn(
            f"The tolerance {tol:g} {verdict}: the error is {seen:.2g} there and {held_out:.2g} "
            f"at held-out points. {remedy}"
        )
