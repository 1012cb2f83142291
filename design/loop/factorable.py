"""Factorable loops, h[k, j, t] = h_z[k, j] · h_t[t]: Scholnik (2006), equation (4.46).

The product is not convex, but with either factor fixed the other's design is. The two share each
stability bound, so the search is over the power Σ g_z² that the spatial factor may take.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.loop.bounds import PeakGainBound, StabilityBounds
from sigmabeam.design.loop.exchange import minimise_noise
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.noise import NoiseMeasure

# Trial splits are solved to 0.04 dB, and only the best is solved closely.
_SEARCH_TOLERANCE = 1e-2
# The noise is flat near the best split, so the split need not be found exactly.
_SHARE_TOLERANCE = 0.05
# Each split starts from the best spatial factor so far, so few alternations are needed.
_MAX_ALTERNATIONS = 6


def design_factorable(
    noise: NoiseMeasure, index: NDArray, bounds: StabilityBounds, tolerance: float
) -> LoopFilter:
    """A locally best factorable filter within the scanning support `index` [tap, 3]."""
    from scipy.optimize import minimize_scalar

    in_space = index[index[:, 2] == 0]
    lags = np.unique(index[index[:, 2] > 0, 2])
    in_time = np.column_stack([np.zeros((len(lags), 2), int), lags])
    nothing = LoopFilter.from_taps(noise.channels, ())
    alone = minimise_noise(_after_space(noise, nothing), in_time, bounds, tolerance)
    trials = [(alone.value, nothing, alone.filter)]
    time = alone
    spatial = None

    def alternate(power: float, tolerance: float) -> float:
        nonlocal time, spatial
        space = min(trials, key=lambda trial: trial[0])[1]
        before = np.inf
        for _ in range(_MAX_ALTERNATIONS):
            time = minimise_noise(
                _after_space(noise, space), in_time, _left_for_time(bounds, power), tolerance, time
            )
            shaped = noise.scaled(np.abs(time.filter.ntf(noise.cycles)[0]) ** 2)
            spatial = minimise_noise(shaped, in_space, StabilityBounds(power), tolerance, spatial)
            space = spatial.filter
            trials.append((spatial.value, space, time.filter))
            if spatial.value > before * (1 - 2 * tolerance):
                break
            before = spatial.value
        return float(np.log(trials[-1][0]))

    if len(in_space):
        most = np.log1p(bounds.most_power)
        share = minimize_scalar(
            lambda share: alternate(np.expm1(share * most), _SEARCH_TOLERANCE),
            bounds=(0, 1),
            options={"xatol": _SHARE_TOLERANCE},
        ).x
        alternate(np.expm1(share * most), tolerance)
    return _product(*min(trials, key=lambda trial: trial[0])[1:])


def _left_for_time(bounds: StabilityBounds, power: float) -> StabilityBounds:
    """Bounds on G_t under which the product keeps `bounds`, if Σ g_z² ≤ `power`.

    The product has 1 + Σ g² = (1 + Σ g_t²)(1 + Σ g_z²), and its gain about a centre c is
    |c − G_t|² + |1 − G_t|² Σ g_z², which bounds G_t to a disc.
    """
    peaks = []
    for bound in bounds.peaks:
        centre = (bound.centre + power) / (1 + power)
        limit = (bound.limit - bound.centre**2 - power) / (1 + power) + centre**2
        peaks.append(PeakGainBound(centre, limit))
    left = None if bounds.power is None else (1 + bounds.power) / (1 + power) - 1
    return StabilityBounds(left, tuple(peaks))


def _after_space(noise: NoiseMeasure, space: LoopFilter) -> NoiseMeasure:
    """The noise as the one temporal filter sees it."""
    shares = noise.by_frequency(space)
    return replace(
        noise,
        channels=1,
        fields=lambda directions: np.sqrt(shares(directions).T)[:, None, :, None] + 0j,
    )


def _product(space: LoopFilter, time: LoopFilter) -> LoopFilter:
    impulse = space.impulse_responses() * time.impulse_responses()
    impulse[space.paths[:, 0] == space.paths[:, 1], 0] = 0
    path, lag = np.nonzero(impulse)
    return LoopFilter(
        space.channels, np.column_stack([space.paths[path], lag]), -impulse[path, lag]
    )
