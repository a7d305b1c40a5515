"""Whether Markov chains have mixed (Vehtari, Gelman, Simpson, Carpenter and Buerkner, 2021).

Each function takes one quantity's draws, as chains by draws, and gives NaN if it is constant.
"""

import numpy as np
import scipy

from jaxgarch.statistics.hypothesis import Floats


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    ranks = scipy.stats.rankdata(draws).reshape(draws.shape)
    return scipy.special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(chains: Floats) -> tuple[float, float]:
    """Within the chains, and in all."""
    within = chains.var(1, ddof=1).mean()
    return within, chains.var(1).mean() + chains.mean(1).var(ddof=1)


def r_hat(draws: Floats) -> float:
    """The larger of the rank-normalized split R-hats of the location and of the spread."""
    if not np.ptp(draws) > 0:
        return np.nan
    chains = _halves(draws)
    pairs = (_variances(_normal_scores(x)) for x in (chains, np.abs(chains - np.median(chains))))
    return max(np.sqrt(total / max(within, 1e-300)) for within, total in pairs)


def _effective(chains: Floats) -> float:
    """By Geyer's initial monotone sequence."""
    if not np.ptp(chains) > 0:
        return np.nan
    n, (within, total) = chains.shape[1], _variances(chains)
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(1, keepdims=True), 2 * n)) ** 2
    rho = 1 - (within - np.fft.irfft(spectrum)[:, : n - n % 2].mean(0) / n) / total
    rho[0] = 1
    pairs = np.minimum.accumulate(rho[::2] + rho[1::2])
    return chains.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(chains.size))


def bulk_size(draws: Floats) -> float:
    """The number of independent draws that would place the centre as well."""
    return _effective(_normal_scores(_halves(draws)))


def tail_size(draws: Floats) -> float:
    """The same for the worse of the 5% and the 95% quantile."""
    sizes = [
        _effective(_halves((draws <= np.quantile(draws, q)).astype(float))) for q in (0.05, 0.95)
    ]
    return float(np.min(sizes))
