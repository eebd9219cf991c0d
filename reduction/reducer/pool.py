"""The samples that a reduction has taken, and the choice of the next ones."""

from dataclasses import dataclass

import numpy as np

from reduction.data import FrequencyData
from reduction.samples import Samples, error_weights


@dataclass
class Pool:
    """All samples so far, by increasing frequency. The `used` ones shape the model; the spare
    ones test it.
    """

    omega: np.ndarray
    H: np.ndarray
    used: np.ndarray

    def start_over(self) -> None:
        """Use only a few samples a decade, with both ends."""
        decades = np.log10(self.omega[-1] / self.omega[0])
        wanted = np.geomspace(self.omega[0], self.omega[-1], max(12, round(5 * decades)))
        self.used[:] = False
        self.used[np.searchsorted(self.omega, wanted).clip(max=len(self.used) - 1)] = True

    def add(self, data: FrequencyData, used: bool) -> None:
        """Take in new samples."""
        self.omega, first = np.unique(np.append(self.omega, data.omega), return_index=True)
        self.H = np.concatenate([self.H, data.H])[first]
        self.used = np.append(self.used, np.full(len(data), used))[first]

    def samples(self) -> Samples:
        """Return all samples, weighted for the relative error."""
        return Samples(1j * self.omega, self.H, error_weights(self.H, "relative"))

    def untested(self, poles: np.ndarray) -> np.ndarray:
        """Return frequencies that would test a model with these poles where no sample does."""
        bare = np.flatnonzero(self.used[:-1] & self.used[1:])
        wanted = np.sqrt(self.omega[bare] * self.omega[bare + 1]).tolist()
        last = -np.inf
        for pole in sorted(poles.tolist(), key=lambda pole: pole.imag):
            # Beside a resonance, not on it: its pole may lie on the axis.
            width = max(abs(pole.real), 1e-5 * pole.imag)
            nearest = min(np.abs(self.omega - pole.imag).min(), abs(pole.imag - last))
            if self.omega[0] < pole.imag < self.omega[-1] and nearest > width:
                wanted.append(last := pole.imag + 0.3 * width)
        return np.setdiff1d(wanted, self.omega)

    def promote(self, errors: np.ndarray, tol: float) -> int:
        """Use the worst spare sample of the gaps that miss `tol` most; return how many."""
        spare = np.flatnonzero(~self.used & (errors > tol))
        spare = spare[np.argsort(-errors[spare], kind="stable")]
        worst = spare[np.sort(np.unique(np.cumsum(self.used)[spare], return_index=True)[1])]
        chosen = worst[: max(8, int(0.4 * self.used.sum()))]
        self.used[chosen] = True
        return len(chosen)
