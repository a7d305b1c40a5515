"""Where BEKK's search begins, in the coordinates of ``landscape.py``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.multivariate.bekk.model import Bekk, Falls
from jaxgarch.multivariate.bekk.persistence import persistence
from jaxgarch.multivariate.feedback import Feedback
from jaxgarch.numerics.matrices import symmetric_root

# The weights of a shock and of the past, as in a GARCH: usual, short and long memory.
_MEMORIES = (0.05, 0.93), (0.15, 0.7), (0.01, 0.985)
_FALLS, _NU, _HIGHEST = 0.2, 8.0, 0.998
_SCATTERS = 0.05, 0.15, 0.3  # of drawn weights, in turn


@dataclass(frozen=True, eq=False)
class BekkStarts:
    model: Bekk
    returns: np.ndarray  # days by series, of unit variance
    feedback: Feedback

    @cached_property
    def _moments(self) -> tuple[np.ndarray, Falls]:
        params = Params(mu=self.feedback.centre, ar=self.feedback.slopes)
        shocks = np.asarray(self.model.shocks(params, self.returns.T))
        return symmetric_root(shocks @ shocks.T / len(self.returns)), Falls.at(
            np.cov(self.returns.T)
        )

    def _at(self, matrices: np.ndarray) -> np.ndarray:
        """From A, B and G as the full form has them, shrunk until they are stationary."""
        model, (root, falls) = self.model, self._moments

        def weights(factor: float) -> Params:
            return Params(zip("ABG", map(model.form.from_matrix, factor * matrices), strict=True))

        rate = persistence(model, weights(1.0), falls)
        params = weights(min(_HIGHEST / rate, 1.0) ** 0.5).replace(
            mu=self.feedback.centre,
            ar=self.feedback.slopes,
            C=root * (1 - min(rate, _HIGHEST)) ** 0.5,
            nu=_NU,
        )
        return model.layout.inward(model.pack(params))

    def _plain(self, shock: float, past: float) -> np.ndarray:
        falls = _FALLS**2 * self.model.asymmetric * shock / _MEMORIES[0][0]
        return np.sqrt([shock - falls / 2, falls, past])[:, None, None] * np.eye(self.model.size)

    @property
    def usual(self) -> np.ndarray:
        return np.array([self._at(self._plain(*memory)) for memory in _MEMORIES])

    @cached_property
    def mirrored(self) -> np.ndarray:
        """With G a reflection of the whitened series, across a series and across a pair."""
        root, found = np.linalg.cholesky(np.corrcoef(self.returns.T)).T, []
        eye = np.eye(self.model.size)
        for axis in eye[-1], (eye[-1] - eye[-2]) / 2**0.5:
            matrices = self._plain(*_MEMORIES[0])
            matrices[2] = matrices[2] @ np.linalg.solve(
                root, (eye - 2 * np.outer(axis, axis)) @ root
            )
            found.append(self._at(matrices))
        return np.array(found)

    def scattered(self, count: int) -> np.ndarray:
        """Fixed draws, half of them with a sign turned, since rival maxima often differ so."""
        rng, size = np.random.default_rng(0), self.model.size
        found = []
        for i in range(count):
            matrices = self._plain(*_MEMORIES[i % 4 // 2])
            if i % 2:
                turned = rng.integers(size)
                weights = 2, 0, 2, int(self.model.asymmetric)  # G most often
                matrices[weights[i // 2 % 4], turned, turned] *= -1
            matrices += _SCATTERS[i % 3] * (2 / size) ** 0.5 * rng.standard_normal(matrices.shape)
            found.append(self._at(matrices))
        return np.array(found)
