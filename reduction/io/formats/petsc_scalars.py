"""The scalars in PETSc's binary files, of which two kinds can have the same width."""

from collections.abc import Sequence

import numpy as np

from reduction.errors import InputError, check_choice
from reduction.io.notes import Notes

# For each width in bytes, the usual kind first.
WIDTHS = {8: ("float64", "complex64"), 16: ("complex128", "float128"), 4: ("float32",)}
_KINDS = [kind for kinds in WIDTHS.values() for kind in kinds]
# The bits of evidence for a rare kind that get a warning, and those that get a refusal.
_DOUBT, _CONVICTION = 3, 8
# True imaginary parts lie within so many octaves of each other. Single precision has 256.
_OCTAVES = 20
# Most entries of a system lie between this size and its inverse.
_ABSURD, _MOST = 1e50, 0.75
_SINGLE_MANTISSA = 23
_SAMPLE = 2000


def decoded(scalars: np.ndarray, kind: str) -> np.ndarray:
    """Return the numbers whose bytes are the rows of an array, in double precision."""
    with np.errstate(all="ignore"):
        if kind != "float128":
            values = scalars.view(np.dtype(kind).newbyteorder(">")).ravel()
            return values.astype(np.result_type(values, float), copy=False)
        high, low = scalars.view(">u8").astype(np.uint64).T
        exponent = (high >> 48 & 0x7FFF).astype(np.int32)
        mantissa = (exponent > 0) + (high & 2**48 - 1) / 2.0**48 + low / 2.0**112
        return np.where(high >> 63, -1, 1) * np.ldexp(mantissa, exponent - 16383)


def _length(values: np.ndarray) -> float:
    """Return the bits to describe real numbers: few if they are short or whole, and alike."""
    if not np.isfinite(values).all():
        return np.inf
    if not len(values := np.unique(np.abs(values[values != 0]))):
        return 0.0
    fractions, exponents = np.frexp(values)
    mantissas = (fractions * 2.0**53).astype(np.int64)
    bits = 52 - np.log2(mantissas & -mantissas)
    whole = np.where(exponents > bits, exponents, np.inf)
    usual = np.median(exponents)
    sizes = 2 * np.log2(1 + np.abs([*(exponents - usual), usual - 1])).sum()
    return sizes + np.minimum(np.minimum(2 * bits, whole), np.maximum(bits, _SINGLE_MANTISSA)).sum()


def _is_absurd(values: np.ndarray) -> bool:
    sizes = np.abs(values[values != 0])
    return bool(len(sizes) and np.mean((sizes > 1 / _ABSURD) & (sizes < _ABSURD)) < _MOST)


def _coincidence(pairs: np.ndarray) -> float:
    """Return the bits of chance in it, if the ends of doubles make these imaginary parts."""
    if not len(pairs := pairs[pairs.imag != 0]):
        return 0.0
    real, imaginary = (np.unique(np.abs(part)) for part in (pairs.real, pairs.imag))
    octaves = np.log2(imaginary)
    alike = np.abs(octaves - np.median(octaves)) < _OCTAVES
    near = not real[-1] or abs(np.median(octaves) - np.log2(real[-1])) < _OCTAVES
    # Half of a long mantissa seldom ends with a zero byte. A single made double can leave a 2.
    halves = np.append(real, imaginary[alike & (imaginary != 2)]).astype(np.float32)
    short = near and np.mean(halves.view(np.uint32) % 256 == 0) >= 0.5
    each = np.log2(256 / (2 * _OCTAVES))
    return each * (alike.sum() - (~alike).sum() - 1 + near) + 8 * short


def _evidence(samples: Sequence[np.ndarray], usual: str, rare: str) -> float:
    """Return how many bits speak for the rare kind.

    The second half of a wide real number is the end of its mantissa. Taken as an imaginary part,
    it has a random size. If it is always zero, only the first halves can tell.
    """
    ordinary, odd = ([decoded(a, kind) for a in samples] for kind in (usual, rare))
    values = np.concatenate(ordinary)
    if not np.isfinite(np.concatenate(odd)).all():
        return 0.0
    if _is_absurd(values.real) or _is_absurd(values.imag):
        return np.inf
    if not any(a[:, a.shape[1] // 2 :].any() for a in samples):
        return sum(_length(a.real) - _length(b.real) for a, b in zip(ordinary, odd, strict=True))
    return sum(map(_coincidence, odd)) if rare == "complex64" else 0.0


def kinds_of(arrays: Sequence[np.ndarray], given: str | None, notes: Notes) -> dict[int, str]:
    """Return the kind of scalar for each width, as the user gives it or the numbers suggest."""
    if given is not None:
        check_choice("kind of scalars", given, _KINDS)
    kinds = {}
    for width, (usual, *rare) in WIDTHS.items():
        kinds[width] = given if given in WIDTHS[width] and given else usual
        samples = [a[:: 1 + len(a) // _SAMPLE] for a in arrays if a.shape[1] == width and len(a)]
        if samples and given not in (None, *WIDTHS[width]):
            raise InputError(f"The scalars have {width} bytes each, so they are not {given}.")
        if given is not None or not rare or not samples:
            continue
        evidence = _evidence(samples, usual, rare[0])
        settle = f"--var scalars={rare[0]} or --var scalars={usual}"
        if evidence > _CONVICTION:
            raise InputError(
                f"PETSc's files do not say what their scalars are, and these look like {rare[0]} "
                f"and not like {usual}. Say which: {settle}."
            )
        if evidence > _DOUBT:
            notes.assume(f"Took the scalars as {usual}; they could be {rare[0]}. See {settle}.")
    return kinds
