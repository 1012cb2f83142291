"""What the phases of sampled patterns say about the elements."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# The outermost currents are taken to lie at this many times their rms radius, as for a Gaussian.
_PEAK_TO_RMS = 3.0
# Samples further apart than this chord, about 47°, are too far apart to give a phase slope.
_MAX_STEP = 0.8
_NEIGHBOURS = ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]))


def _neighbours(
    directions: NDArray, vectors: NDArray
) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Along each axis of a grid: the steps [pair, 3], and the fields at either end of each."""
    for ahead, behind in _NEIGHBOURS:
        steps = directions[ahead] - directions[behind]
        known = ~np.isnan(vectors[ahead] + vectors[behind]).any(axis=(-1, -2))
        near = known & (np.linalg.norm(steps, axis=-1) < _MAX_STEP)
        yield steps[near], vectors[ahead][near], vectors[behind][near]


def phase_centres(directions: NDArray, vectors: NDArray, wavelength_m: float) -> NDArray:
    """The points [element, 3] about which the fields have the flattest phase.

    `vectors` [row, column, xyz, element] are the fields on the grid `directions` [row, column, 3].
    Between neighbours the phase changes by k Δu·r, so r follows by least squares, weighted by
    power.
    """
    count = vectors.shape[-1]
    normal = np.zeros((count, 3, 3))
    moment = np.zeros((count, 3))
    for steps, ahead, behind in _neighbours(directions, vectors):
        products = (ahead * behind.conj()).sum(axis=1)
        power = np.abs(products).T
        normal += (power @ (steps[:, :, None] * steps[:, None, :]).reshape(-1, 9)).reshape(-1, 3, 3)
        moment += (power * np.angle(products).T) @ steps
    centres = np.linalg.pinv(normal, rcond=1e-6, hermitian=True) @ moment[..., None]
    return centres[..., 0] * wavelength_m / (2 * np.pi)


def current_radius_m(directions: NDArray, vectors: NDArray, wavelength_m: float) -> float:
    """How far the currents reach from their phase reference, from how fast the fields vary."""
    slope = np.zeros(vectors.shape[-1])
    for steps, ahead, behind in _neighbours(directions, vectors):
        squares = (steps**2).sum(axis=-1)
        change = (np.abs(ahead - behind) ** 2).sum(axis=(0, 1))
        power = squares @ (np.abs(ahead) ** 2 + np.abs(behind) ** 2).sum(axis=1) / 2
        slope += np.divide(change, power, out=np.zeros_like(power), where=power > 0)
    return float(_PEAK_TO_RMS * np.sqrt(slope.max()) * wavelength_m / (2 * np.pi))


def feed_phases(fields: Iterable[NDArray]) -> NDArray:
    """The phase [frequency] that all `fields`, one array per frequency, gain in common."""
    steps = [np.angle(np.nansum(after * before.conj())) for before, after in pairwise(fields)]
    return np.cumsum([0.0, *steps])
