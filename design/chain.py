"""One beam's whole chain of stages and element filters, as the single filter that it amounts to.

By the noble identities, any chain of rate changes, filters and a mixer equals one filter per
element at the elements' rate, with a mixer at the beam's. Every bound and figure is stated on that
filter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.plan import StageFilter
from sigmabeam.design.spec.signal import SignalSpec


@dataclass(frozen=True)
class Staging:
    """The stages on the `beam` side and on the `element` side of a beam's element filters.

    Both are listed from the lowest rate up, on receive too. `real_taps` says that the element
    filters are real although the beam is complex.
    """

    beam: tuple[StageFilter, ...] = ()
    element: tuple[StageFilter, ...] = ()
    real_taps: bool = False


@dataclass(frozen=True, eq=False)
class FilterChain:
    """What surrounds the element filters of a beam that has this `signal`.

    With no `staging`, that is nothing: the element filters are the whole filters.
    """

    signal: SignalSpec
    staging: Staging | None = None

    @property
    def parts(self) -> int:
        """1 if the element filters' taps are real, and 2 if they are complex."""
        real = self.staging is not None and self.staging.real_taps
        return 1 if real or self.signal.architecture == "passband" else 2

    @property
    def spacing(self) -> int:
        """Element-rate samples from one tap of an element filter to the next."""
        return math.prod(stage.factor for stage in self.staging.element) if self.staging else 1

    @property
    def filter_rate_hz(self) -> float:
        return self.signal.rate_hz / self.spacing

    @property
    def mixer_spacing(self) -> int:
        """Element-rate samples per sample of the mixer, which is next to the element filters."""
        return self.spacing if self.staging else self.signal.interpolation

    @property
    def mixer_hz(self) -> float:
        """The carrier as the mixer makes it: its alias nearest 0 Hz."""
        rate_hz = self.signal.rate_hz / self.mixer_spacing
        return math.remainder(self.signal.carrier_hz - self.signal.shift_hz, rate_hz)

    @property
    def mixer_phase(self) -> float:
        """The mixer's phase at sample 0, in radians, which makes up for the beam stages' delay.

        Without it the chain would turn the carrier by an angle that real taps could not undo.
        """
        delay = sum((len(s.taps) - 1) / 2 * spacing for s, spacing, mixed in self._stages if mixed)
        return -2 * math.pi * self.mixer_hz * delay / self.signal.rate_hz

    @property
    def stage_length(self) -> int:
        """The element-rate samples by which the stages lengthen each filter."""
        return sum((len(stage.taps) - 1) * spacing for stage, spacing, _ in self._stages)

    def gain(self, frequency_hz: ArrayLike) -> NDArray:
        """The stages' response [...] at radiated frequencies. About their centre, it is real."""
        seen_hz = np.asarray(frequency_hz) - self.signal.shift_hz
        gain = np.ones(seen_hz.shape)
        for stage, spacing, mixed in self._stages:
            cycles = (seen_hz - mixed * self.mixer_hz) * spacing / self.signal.rate_hz
            gain *= stage_gain(stage, cycles)
        return gain

    def responses(self, taps: NDArray, frequency_hz: ArrayLike) -> NDArray:
        """The whole filters' responses [..., frequency], for element filters [..., tap]."""
        frequency_hz = np.atleast_1d(frequency_hz)
        cycles = self.signal.cycles(frequency_hz)
        lags = self.spacing * np.arange(taps.shape[-1]) + self.stage_length / 2
        return taps @ np.exp(-2j * np.pi * np.outer(cycles, lags)).T * self.gain(frequency_hz)

    def whole(self, taps: NDArray) -> NDArray:
        """The whole filters [..., tap] at the elements' rate, for element filters [..., tap]."""
        if not self.staging:
            return taps
        length = self.stage_length + self.spacing * (taps.shape[-1] - 1) + 1
        whole = np.zeros((*taps.shape[:-1], length), np.result_type(taps, self._impulse))
        # Not by FFT, so that elements whose taps are equal have whole filters that are equal too.
        for index, tap in enumerate(np.moveaxis(taps, -1, 0)):
            start = index * self.spacing
            whole[..., start : start + len(self._impulse)] += tap[..., None] * self._impulse
        return whole

    @cached_property
    def _impulse(self) -> NDArray:
        """The stages' impulse response at the elements' rate."""
        kernels = []
        for stage, spacing, mixed in self._stages:
            kernel = spread(stage_taps(stage), spacing)
            if mixed and self.signal.architecture != "passband":
                lags = np.arange(len(kernel)) - (len(kernel) - 1) / 2
                kernel = kernel * np.exp(2j * np.pi * lags * self.mixer_hz / self.signal.rate_hz)
            kernels.append(kernel)
        return reduce(convolve, kernels, np.ones(1))

    @cached_property
    def _stages(self) -> list[tuple[StageFilter, int, bool]]:
        """Each stage, the element-rate samples between its taps, and whether it is the beam's."""

        def stages(staging: Staging) -> Iterator[tuple[StageFilter, int, bool]]:
            spacing = self.signal.interpolation
            for index, stage in enumerate((*staging.beam, *staging.element)):
                spacing //= stage.factor
                yield stage, spacing, index < len(staging.beam)

        return list(stages(self.staging)) if self.staging else []


def stage_gain(stage: StageFilter, cycles: NDArray) -> NDArray:
    """A stage's real response about its centre, at `cycles` per sample of its higher rate."""
    if stage.kind == "cic":
        return 2.0**-stage.fraction * moving_sum_gain(stage.factor, cycles) ** stage.order
    upper = stage_taps(stage)[len(stage.taps) // 2 :]
    # cos(kω) is the Chebyshev polynomial of order k in cos ω, so one cosine serves all taps.
    if len(stage.taps) % 2:
        return chebval(np.cos(2 * np.pi * cycles), np.append(upper[0], 2 * upper[1:]))
    return chebval(np.cos(np.pi * cycles), np.stack([0 * upper, 2 * upper], axis=1).ravel())


def moving_sum_gain(length: int, cycles: NDArray) -> NDArray:
    """The real response, about its centre, of the sum of `length` samples."""
    whole = np.rint(cycles)
    sign = 1 - 2 * (whole * (length - 1) % 2)
    return sign * length * np.sinc(length * (cycles - whole)) / np.sinc(cycles - whole)


def stage_taps(stage: StageFilter) -> NDArray:
    """A stage's taps [tap] as values."""
    return np.array(stage.taps, float) * 2.0**-stage.fraction


def spread(taps: NDArray, spacing: int) -> NDArray:
    """Filters [..., tap] with zeros between their taps, which are then `spacing` samples apart."""
    result = np.zeros((*taps.shape[:-1], (taps.shape[-1] - 1) * spacing + 1), taps.dtype)
    result[..., ::spacing] = taps
    return result


def convolve(first: NDArray, second: NDArray) -> NDArray:
    """Filters [..., tap] in series. By FFT, since a chain's can be a million samples long."""
    length = first.shape[-1] + second.shape[-1] - 1
    size = 1 << length.bit_length()
    result = np.fft.ifft(np.fft.fft(first, size) * np.fft.fft(second, size))[..., :length]
    return result if np.iscomplexobj(first) or np.iscomplexobj(second) else result.real
