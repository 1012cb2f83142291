"""A loop design over finitely many directions and frequencies, and its Lagrangian.

Every term and every bound is a sum, over source channels, of a convex quadratic in the taps from
that source. Given their multipliers, the best taps take one small linear solve per source.
"""

from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sigmabeam.design.loop.bounds import StabilityBounds
from sigmabeam.design.loop.filters import delays
from sigmabeam.design.loop.hessian import DualHessian, source_curvature
from sigmabeam.design.numerics.triangles import upper_factor

NOISE_FLOOR = 1e-14
"""Each term includes this times the mean of Σ g² per channel, so that shaping levels off near
−140 dB. No converter needs more, and the words that built it would be over 32 bits wide."""

# A matrix formed as AᵀA is only good to about 1e-15 of its trace. Where the rest of the Lagrangian
# adds less than this share of the trace to the diagonal, A itself is factored, which is slower.
_FORMED_PRECISION = 1e-13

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


class NoiseRows(NamedTuple):
    """The noise in some directions: `fields` [frequency, channel, row, component] at `cycles`."""

    cycles: NDArray
    fields: NDArray


class PeakBlock(NamedTuple):
    """A source's shares |`response` · g[`taps`] − `centre`|² of one channel's peak `rows`.

    `taps` and `rows` count within the source's own taps and the peak rows that it affects.
    """

    taps: NDArray
    rows: slice
    response: NDArray
    centre: NDArray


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
    """Minimise the largest row of the first `minimised` of `noise`, with its other rows at most 1.

    The rows that are minimised are the terms. The multipliers are those of the rows of `noise`, of
    each channel's `power` bound if there is one, and of the `peaks` (`PEAK_ROW`, sorted by
    channel), in that order.
    """

    sources: list[SourceTaps]
    noise: tuple[NoiseRows, ...]
    minimised: int
    power: float | None
    peaks: NDArray

    @cached_property
    def ends(self) -> list[int]:
        """Where the multipliers of each of `noise` end."""
        return list(accumulate(rows.fields.shape[2] for rows in self.noise))

    @property
    def terms(self) -> int:
        return self.ends[self.minimised - 1]

    @property
    def first_power(self) -> int:
        return self.ends[-1]

    @property
    def first_peak(self) -> int:
        return self.first_power + (0 if self.power is None else len(self.sources))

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
    def _advances(self) -> list[NDArray]:
        """For each of `noise`, exp(+j2πft), [t from −last to last, frequency]."""
        lags = np.arange(-self._last_lag, self._last_lag + 1)
        return [delays(-lags, rows.cycles) for rows in self.noise]

    @cached_property
    def _peak_delays(self) -> NDArray:
        lags = np.arange(self._last_lag + 1)
        return delays(self.peaks["cycles"], lags) / np.sqrt(self.peaks["limit"])[:, None]

    @cached_property
    def _peak_rows(self) -> list[NDArray]:
        """For each channel, its rows of `peaks`."""
        starts = np.searchsorted(self.peaks["channel"], np.arange(1, len(self.sources)))
        return np.split(np.arange(len(self.peaks)), starts)

    @cached_property
    def _affected(self) -> list[NDArray]:
        """For each source, the multipliers whose values depend on it."""
        affected = []
        for source in self.sources:
            powers = [] if self.power is None else [self.first_power + source.channels]
            peaks = [self.first_peak + self._peak_rows[channel] for channel in source.channels]
            affected.append(np.concatenate([np.arange(self.first_power), *powers, *peaks]))
        return affected

    @cached_property
    def step_work(self) -> float:
        """About how many multiplications one call of `minimise` takes."""
        taps = np.array([len(source.taps) for source in self.sources], float)
        values = np.array([len(affected) for affected in self._affected], float)
        return float(np.sum(taps * (taps**2 / 3 + taps * values + values**2)) / 2)

    def minimise(self, multipliers: NDArray) -> DualPoint | None:
        """The Lagrangian's minimum, or None where rounding has made a matrix singular."""
        rows = self.first_power
        sizes = np.array([len(affected) - rows for affected in self._affected])
        hessian = DualHessian(rows, self.size - rows, sizes)
        gains = np.zeros(sum(len(source.taps) for source in self.sources))
        values = np.zeros(self.size)
        residual = 0.0
        for source, affected in zip(self.sources, self._affected, strict=True):
            solved = self._minimise_source(source, affected, multipliers[affected])
            if solved is None:
                return None
            gains[source.taps], shares, curvature, above = solved
            values[affected] += shares
            hessian.add(affected[rows:] - rows, curvature)
            residual += above
        return DualPoint(multipliers, gains, values, hessian, residual)

    def _minimise_source(
        self, source: SourceTaps, affected: NDArray, multipliers: NDArray
    ) -> tuple[NDArray, NDArray, NDArray, float] | None:
        """The taps, and their shares of the `affected` values, the Hessian and the residual."""
        fields = [rows.fields[:, source.channels] for rows in self.noise]
        blocks = self._peak_blocks(source)
        first_peak = self.first_power + (0 if self.power is None else len(source.channels))
        *weights, powers, prices = np.split(multipliers, [*self.ends, first_peak])
        gains = np.zeros(len(source.taps))
        if not len(gains):
            shares, _ = self._shares(source, fields, blocks, gains)
            return gains, shares, np.zeros((len(shares), len(shares))), 0.0
        bounds = np.eye(len(gains)) * self._ridge * multipliers[: self.terms].sum()
        if self.power is not None:
            bounds.flat[:: len(gains) + 1] += powers[source.slots] / self.power
        forms = map(partial(self._noise_form, source), self._advances, fields, weights)
        matrix, vector = (reduce(np.add, parts) for parts in zip(*forms, strict=True))
        for taps, rows, response, centre in blocks:
            priced = response.conj().T * prices[rows]
            bounds[taps[:, None], taps] += (priced @ response).real
            vector[taps] += priced.real @ centre
        if bounds.diagonal().min() > _FORMED_PRECISION * matrix.trace():
            factor = _cholesky(matrix + bounds)
        else:
            factor = _cholesky(bounds)
            for noise, own, weight in zip(self.noise, fields, weights, strict=True):
                factor = _updated(factor, _noise_factor(source, noise.cycles, own, weight))
        if factor is None:
            return None
        step = lapack.dpotrs(factor, vector, lower=True)[0]
        # Deep shaping makes the matrix nearly singular, but the gradients stay accurate.
        for _ in range(_REFINEMENTS):
            gains = gains + step
            shares, slopes = self._shares(source, fields, blocks, gains)
            step = -lapack.dpotrs(factor, slopes @ multipliers, lower=True)[0]
            if step @ step <= _PRECISION**2 * (gains @ gains):
                break
        # A channel's peak rows depend only on the taps that feed it.
        spans = [
            (first_peak + block.rows.stop, block.taps.min(initial=len(gains))) for block in blocks
        ]
        whitened, curvature = source_curvature(factor, slopes, [(first_peak, 0), *spans])
        return gains, shares, curvature, float(np.sum((whitened @ multipliers) ** 2))

    def _shares(
        self, source: SourceTaps, fields: list[NDArray], blocks: list[PeakBlock], gains: NDArray
    ) -> tuple[NDArray, NDArray]:
        """A source's share of each value that it affects, and half the gradient [tap, value]."""
        parts = [
            self._noise_and_slopes(source, advances, own, gains)
            for advances, own in zip(self._advances, fields, strict=True)
        ]
        parts[: self.minimised] = [
            (noise + self._ridge * (gains @ gains), slopes + self._ridge * gains[:, None])
            for noise, slopes in parts[: self.minimised]
        ]
        if self.power is not None:
            slopes = np.zeros((len(gains), len(source.channels)))
            slopes[np.arange(len(gains)), source.slots] = gains / self.power
            parts.append((gains @ slopes, slopes))
        if blocks:
            shares = np.empty(blocks[-1].rows.stop)
            slopes = np.zeros((len(gains), len(shares)))
            for taps, rows, response, centre in blocks:
                miss = response @ gains[taps] - centre
                shares[rows] = np.abs(miss) ** 2
                slopes[taps, rows] = (response.conj().T * miss).real
            parts.append((shares, slopes))
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def _peak_blocks(self, source: SourceTaps) -> list[PeakBlock]:
        """A block for each channel that the source feeds, or none if there are no peak rows."""
        blocks: list[PeakBlock] = []
        for slot, channel in enumerate(source.channels if len(self.peaks) else ()):
            rows = self._peak_rows[channel]
            peaks = self.peaks[rows]
            taps = np.flatnonzero(source.slots == slot)
            start = blocks[-1].rows.stop if blocks else 0
            response = self._peak_delays[rows][:, source.lags[taps]]
            centre = (slot == source.own) * peaks["centre"] / np.sqrt(peaks["limit"])
            blocks.append(PeakBlock(taps, slice(start, start + len(rows)), response, centre))
        return blocks

    def _noise_form(
        self, source: SourceTaps, advances: NDArray, fields: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Q and b of the weighted rows' sum, gᵀQg − 2bᵀg + a constant."""
        frequencies, fed = fields.shape[:2]
        flat = (fields * np.sqrt(weights)[:, None]).reshape(frequencies, fed, -1)
        coherence = (flat.conj() @ flat.transpose(0, 2, 1)).reshape(frequencies, -1)
        # The form is block Toeplitz: correlation[t − t', k, k'] holds every entry.
        correlation = (advances @ coherence).real.ravel()
        row = (source.lags + self._last_lag) * fed**2 + source.slots * fed
        column = source.slots - source.lags * fed**2
        return correlation[row[:, None] + column], correlation[row + source.own]

    def _noise_and_slopes(
        self, source: SourceTaps, advances: NDArray, fields: NDArray, gains: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Each row's noise [row] and half its gradient [tap, row].

        Both come from the fields, as the quadratic form loses deep noise to cancellation.
        """
        frequencies, fed, terms, _ = fields.shape
        advances = advances[self._last_lag :]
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


def _noise_factor(
    source: SourceTaps, cycles: NDArray, fields: NDArray, weights: NDArray
) -> NDArray:
    """A real A [row, tap] for which AᵀA is the Q of `LoopProgram._noise_form`."""
    flat = (fields * np.sqrt(weights)[:, None]).reshape(*fields.shape[:2], -1)
    # At each frequency, a triangle with a row per channel stands for all the directions.
    spatial = upper_factor(flat.transpose(0, 2, 1))
    rows = spatial[:, :, source.slots] * delays(cycles, source.lags)[:, None]
    return np.concatenate([rows.real, rows.imag]).reshape(-1, len(source.taps))


def _cholesky(matrix: NDArray) -> NDArray | None:
    """The lower factor, or None where rounding has made `matrix` singular. It is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    return None if failed else factor


def _updated(factor: NDArray | None, rows: NDArray) -> NDArray | None:
    """A lower factor of LLᵀ + AᵀA, found from L = `factor` and A = `rows` without squaring them."""
    if factor is None:
        return None
    return np.asfortranarray(lapack.dtpqrt(0, min(32, len(factor)), factor.T, rows)[0].T)
