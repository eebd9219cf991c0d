"""Systems that depend on a parameter and have known poles, and a test of a family's claims."""

import numpy as np
import scipy.linalg as la

from reduction import DescriptorSystem
from support import dense_response


class Resonators:
    """Modes that move with p in [0, 1], a diffusive background, and a P0 and a P1 that vary.

    The first two resonances cross each other, and the first `unstable` ones cross the axis.
    """

    def __init__(self, seed, modes=3, unstable=1, shape=(2, 2), background=6, growth=True):
        random = np.random.default_rng(seed)
        self.omega = 10 ** random.uniform(0, 1, (modes, 1)) * random.uniform(0.8, 1.25, (modes, 2))
        self.omega[1:2] = self.omega[0, ::-1] * random.uniform(0.97, 1.03)
        self.damping = 10 ** random.uniform(-2, -1, (modes, 2))
        self.damping[:unstable, 1] *= -1
        self.rates = np.geomspace(0.1, 100, background) * random.uniform(0.8, 1.25, background)
        n = 2 * modes + background
        self.B, self.C = random.normal(size=(2, n, shape[1])), random.normal(size=(2, shape[0], n))
        self.P = (
            random.uniform(0.5, 1.5, (2, 2, *shape)) * np.array([1, 0.01 * growth])[:, None, None]
        )

    def poles(self, p):
        """Return the resonances. Their frequencies are no polynomials in p."""
        return np.sqrt(self.omega**2 @ [1 - p, p]) * (1j - self.damping @ [1 - p, p])

    @property
    def crossings(self):
        first, last = self.damping[self.damping[:, 1] < 0].T
        return np.sort(first / (first - last))

    def _parts(self, p):
        blocks = [[[z.real, z.imag], [-z.imag, z.real]] for z in self.poles(p)]
        A = la.block_diag(*blocks, np.diag(-self.rates * np.exp(p / 2)))
        B, C = self.B[0] + 0.3 * np.sin(p) * self.B[1], self.C[0] + 0.3 * p * self.C[1]
        return A, B, C, self.P[0, 0] + p * self.P[1, 0], self.P[0, 1] + p**2 * self.P[1, 1]

    def P1(self, p):
        return self._parts(p)[4]

    def response(self, s, p):
        A, B, C, P0, P1 = self._parts(p)
        return dense_response(np.eye(len(A)), A, B, C, P0, s) + s[:, None, None] * P1

    def __call__(self, p):
        """Return the system. Algebraic states that equal s u carry P1."""
        A, B, C, P0, P1 = self._parts(p)
        m = B.shape[1]
        return DescriptorSystem(
            E=la.block_diag(np.eye(len(A)), np.zeros((m, m))),
            A=la.block_diag(A, -np.eye(m)),
            B=np.vstack([B, np.zeros((m, m))]),
            B2=np.vstack([0 * B, np.eye(m)]),
            C=np.hstack([C, P1]),
            D=P0,
        )


def probes(poles, low=1e-4, high=1e9):
    """Return points of the axis over a wide band, and across each resonance."""
    poles = np.atleast_1d(poles)
    width = np.maximum(np.abs(poles.real), 1e-3 * np.abs(poles))
    near = poles.imag[:, None] + width[:, None] * np.linspace(-8, 8, 98)
    omega = np.concatenate([np.geomspace(low, high, 200), np.geomspace(0.1, 30, 400), near.ravel()])
    return 1j * np.unique(omega[(omega >= low) & (omega <= high)])


def true_error(model, s, H):
    """Return a model's worst relative error where it claims one: above its floor, off its halo."""
    halo, keep = model.metadata.get("halo", 0), np.ones(len(s), bool)
    for pole in model.poles:
        keep &= np.abs(s - pole) >= halo * abs(pole)
    sizes = np.maximum(la.norm(H[keep], 2, axis=(1, 2)), model.metadata["floor"])
    return (la.norm(model(s[keep]) - H[keep], 2, axis=(1, 2)) / sizes).max()
