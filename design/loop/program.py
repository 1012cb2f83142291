"""A loop design over finitely many directions and frequencies, and its Lagrangian.

Every term and every bound is a sum, over source channels, of a convex quadratic in the taps from
that source. Given their multipliers, the best taps take one small linear solve per source.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from sigmabeam.design.loop.bounds import StabilityBounds
from sigmabeam.design.loop.filters import delays
from sigmabeam.design.loop.hessian import DualHessian

NOISE_FLOOR = 1e-14
"""Each term includes this times the mean of Σ g² per channel. Below that, −140 dB, the matrices
would be singular in double precision."""

# Iterative refinement stops once a step is this small beside the taps. A matrix that needs more
# rounds than these is too near singular for them to help.
_REFINEMENTS = 4
_PRECISION = 1e-7

PEAK_ROW = np.dtype([("channel", int), ("cycles", float), ("centre", float), ("limit", float)])
"""A `PeakGainBound` at one channel and one frequency."""


def peak_rows(bounds: StabilityBounds, channels: int, cycles: NDArray, margin: float) -> NDArray:
    """A `PEAK_ROW` for each channel, peak bound and frequency, tighter by the share `margin`."""
    rows = [
        (channel, frequency, bound.centre, bound.limit * (1 - margin))
        for channel in range(channels)
        for bound in bounds.peaks
        for frequency in cycles
    ]
    return np.array(rows, PEAK_ROW)


@dataclass(frozen=True, eq=False)
class SourceTaps:
    """The taps from one channel: `index[taps]`, which feed `channels[slots]` at `lags`.

    `channels[own]` is the source itself.
    """

    taps: NDArray
    channels: NDArray
    own: int
    slots: NDArray
    lags: NDArray


def split_by_source(index: NDArray, channels: int) -> list[SourceTaps]:
    """The taps at `index` [tap, (k, j, t)], grouped by their source j."""
    order = np.argsort(index[:, 1], kind="stable")
    groups = np.split(order, np.searchsorted(index[order, 1], np.arange(1, channels)))
    sources = []
    for channel, taps in enumerate(groups):
        fed, slots = np.unique(np.append(index[taps, 0], channel), return_inverse=True)
        sources.append(SourceTaps(taps, fed, int(slots[-1]), slots[:-1], index[taps, 2]))
    return sources


@dataclass(frozen=True, eq=False)
class DualPoint:
    """The taps that minimise the Lagrangian at `multipliers`, and what follows from them.

    `values` holds each term, and then each bound as a share of its limit. `residual` is how far
    above its minimum rounding has left the Lagrangian.
    """

    multipliers: NDArray
    gains: NDArray
    values: NDArray
    hessian: DualHessian
    residual: float


@dataclass(frozen=True, eq=False)
class LoopProgram:
    """Minimise the largest term of `fields` [frequency, channel, term, component].

    The multipliers are those of the terms, of each channel's `power` bound if there is one, and of
    the `peaks` (`PEAK_ROW`, sorted by channel), in that order.
    """

    sources: list[SourceTaps]
    cycles: NDArray
    fields: NDArray
    power: float | None
    peaks: NDArray

    @property
    def terms(self) -> int:
        return self.fields.shape[2]

    @property
    def first_peak(self) -> int:
        return self.terms + (0 if self.power is None else len(self.sources))

    @property
    def size(self) -> int:
        return self.first_peak + len(self.peaks)

    @property
    def _ridge(self) -> float:
        return NOISE_FLOOR / len(self.sources)

    @cached_property
    def _last_lag(self) -> int:
        return max(int(source.lags.max(initial=0)) for source in self.sources)

    @cached_property
    def _advances(self) -> NDArray:
        """exp(+j2πft), [t from −last to last, frequency]."""
        return delays(-np.arange(-self._last_lag, self._last_lag + 1), self.cycles)

    @cached_property
    def _peak_delays(self) -> NDArray:
        lags = np.arange(self._last_lag + 1)
        return delays(self.peaks["cycles"], lags) / np.sqrt(self.peaks["limit"])[:, None]

    @cached_property
    def _affected(self) -> list[NDArray]:
        """For each source, the multipliers whose values depend on it."""
        starts = np.searchsorted(self.peaks["channel"], np.arange(1, len(self.sources)))
        rows = np.split(np.arange(self.first_peak, self.size), starts)
        affected = []
        for source in self.sources:
            powers = [] if self.power is None else [self.terms + source.channels]
            peaks = [rows[channel] for channel in source.channels]
            affected.append(np.concatenate([np.arange(self.terms), *powers, *peaks]))
        return affected

    def minimise(self, multipliers: NDArray) -> DualPoint | None:
        """The Lagrangian's minimum, or None where rounding has made a matrix singular."""
        sizes = np.array([len(affected) - self.terms for affected in self._affected])
        hessian = DualHessian(self.terms, self.size - self.terms, sizes)
        gains = np.zeros(sum(len(source.taps) for source in self.sources))
        values = np.zeros(self.size)
        residual = 0.0
        for source, affected in zip(self.sources, self._affected, strict=True):
            solved = self._minimise_source(source, affected, multipliers[affected])
            if solved is None:
                return None
            gains[source.taps], shares, slopes = solved
            values[affected] += shares
            hessian.add(affected[self.terms :] - self.terms, 2 * (slopes.T @ slopes))
            residual += float(np.sum((slopes @ multipliers[affected]) ** 2))
        return DualPoint(multipliers, gains, values, hessian, residual)

    def _minimise_source(
        self, source: SourceTaps, affected: NDArray, multipliers: NDArray
    ) -> tuple[NDArray, NDArray, NDArray] | None:
        """The taps, their share of each value that they affect, and L⁻¹ times half its gradient.

        L is the Cholesky factor of the Lagrangian's matrix.
        """
        fields = self.fields[:, source.channels]
        response, centre = self._peak_responses(source, affected)
        weights, powers, peaks = np.split(multipliers, [self.terms, len(affected) - len(centre)])
        matrix, vector = self._noise_form(source, fields, weights)
        if not len(vector):
            return vector, *self._shares(source, fields, response, centre, vector)
        matrix.flat[:: len(vector) + 1] += self._ridge * weights.sum()
        if self.power is not None:
            matrix.flat[:: len(vector) + 1] += powers[source.slots] / self.power
        if len(centre):
            parts = (
                np.concatenate([response.real, response.imag]) * np.tile(peaks, 2)[:, None] ** 0.5
            )
            matrix += parts.T @ parts
            vector += (peaks * centre) @ response.real
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return None
        gains = np.zeros(len(vector))
        step = lapack.dpotrs(factor, vector, lower=True)[0]
        # Deep shaping makes the matrix nearly singular, but the gradients stay accurate.
        for _ in range(_REFINEMENTS):
            gains = gains + step
            shares, slopes = self._shares(source, fields, response, centre, gains)
            step = -lapack.dpotrs(factor, slopes @ multipliers, lower=True)[0]
            if step @ step <= _PRECISION**2 * (gains @ gains):
                break
        return gains, shares, blas.dtrsm(1.0, factor, slopes.T, side=1, lower=True, trans_a=True).T

    def _shares(
        self,
        source: SourceTaps,
        fields: NDArray,
        response: NDArray,
        centre: NDArray,
        gains: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """A source's share of each value that it affects, and half the gradient [tap, value]."""
        miss = response @ gains - centre
        noise, slopes = self._noise_and_slopes(source, fields, gains)
        parts = [(noise + self._ridge * (gains @ gains), slopes + self._ridge * gains[:, None])]
        if self.power is not None:
            slopes = np.zeros((len(gains), len(source.channels)))
            slopes[np.arange(len(gains)), source.slots] = gains / self.power
            parts.append((gains @ slopes, slopes))
        parts.append((np.abs(miss) ** 2, (response.conj().T * miss).real))
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def _peak_responses(self, source: SourceTaps, affected: NDArray) -> tuple[NDArray, NDArray]:
        """B [row, tap] and c [row] of a source's share |Bg − c|² of each peak row it affects."""
        rows = affected[affected >= self.first_peak] - self.first_peak
        peaks = self.peaks[rows]
        feeds = peaks["channel"][:, None] == source.channels[source.slots]
        is_own = peaks["channel"] == source.channels[source.own]
        centre = is_own * peaks["centre"] / np.sqrt(peaks["limit"])
        return self._peak_delays[rows][:, source.lags] * feeds, centre

    def _noise_form(
        self, source: SourceTaps, fields: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Q and b of the weighted terms' sum, gᵀQg − 2bᵀg + a constant."""
        frequencies, fed = fields.shape[:2]
        flat = (fields * np.sqrt(weights)[:, None]).reshape(frequencies, fed, -1)
        coherence = (flat.conj() @ flat.transpose(0, 2, 1)).reshape(frequencies, -1)
        # The form is block Toeplitz: correlation[t − t', k, k'] holds every entry.
        correlation = (self._advances @ coherence).real.ravel()
        row = (source.lags + self._last_lag) * fed**2 + source.slots * fed
        column = source.slots - source.lags * fed**2
        return correlation[row[:, None] + column], correlation[row + source.own]

    def _noise_and_slopes(
        self, source: SourceTaps, fields: NDArray, gains: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Each term [term] and half its gradient [tap, term].

        Both come from the fields, as the quadratic form loses deep noise to cancellation.
        """
        frequencies, fed, terms, _ = fields.shape
        advances = self._advances[self._last_lag :]
        impulse = np.zeros((len(advances), fed))
        impulse[0, source.own] = 1
        impulse[source.lags, source.slots] -= gains
        ntf = advances.conj().T @ impulse
        radiated = (ntf[:, None] @ fields.reshape(frequencies, fed, -1)).reshape(
            frequencies, 1, terms, -1
        )
        noise = np.sum(radiated.real**2 + radiated.imag**2, axis=(0, 1, 3))
        overlap = np.einsum("fktc,fktc->fkt", fields, radiated.conj()).reshape(frequencies, -1)
        slopes = -(advances.conj() @ overlap).real.reshape(len(advances), fed, terms)
        return noise, slopes[source.lags, source.slots]
