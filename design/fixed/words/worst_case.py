"""How large the signals in a cascade can get, for any input within ±1."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.chain import FilterChain, Staging, convolve, spread, stage_taps
from sigmabeam.design.fixed.beam.scaling import worst_sum
from sigmabeam.design.fixed.words.beamformer import largest_taps
from sigmabeam.design.fixed.words.mixer import chain_cycles
from sigmabeam.design.plan import StageFilter
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.signal import SignalSpec


def cascade_tap_fraction(
    beams: Mapping[str, NDArray], chains: Mapping[str, FilterChain], tap_bits: int, spec: Spec
) -> int:
    """`safe_tap_fraction`, for taps within these `chains`."""
    return math.frexp(worst_output(beams, chains, tap_bits, spec))[1]


def worst_gains(filters: Sequence[StageFilter], receive: bool) -> Iterator[float]:
    """The largest output for any input within ±1, after each of `filters` in series."""
    kernel = np.ones(1)
    factor = 1
    for each in filters:
        if receive:
            kernel = convolve(kernel, spread(stage_taps(each), factor))
        else:
            kernel = convolve(spread(kernel, each.factor), stage_taps(each))
        factor *= each.factor
        phases = np.arange(len(kernel)) % (1 if receive else factor)
        # Rounded, so that the FFT's own error does not take a gain of exactly 1 past it.
        yield round(float(np.bincount(phases, np.abs(kernel)).max()), 12)


def worst_output(
    beams: Mapping[str, NDArray], chains: Mapping[str, FilterChain], tap_bits: int, spec: Spec
) -> float:
    """The largest output for any input within ±1, in counts of a tap, if nothing is rounded."""
    # A mixer can turn a corner of the complex plane onto an axis.
    mixed = any(map(chain_cycles, chains.values()))
    growth = math.sqrt(2) if mixed else 1
    if not spec.hardware.writable_taps:
        # One bank at a time, since whole filters are long.
        banks = zip(*beams.values(), strict=True)
        wholes = (
            [chains[n].whole(t[None]) for n, t in zip(beams, bank, strict=True)] for bank in banks
        )
        return growth * max(worst_sum(whole, spec.signal) for whole in wholes)
    receive = spec.signal.direction == "receive"

    def gain(stages: Sequence[StageFilter]) -> float:
        return [1.0, *worst_gains(stages[::-1] if receive else stages, receive)][-1]

    first = next(iter(chains.values()))
    filters = worst_sum(largest_taps(list(beams.values()), tap_bits, spec), filter_signal(first))
    beam_side = max(gain((chain.staging or Staging()).beam) for chain in chains.values())
    return growth * beam_side * filters * gain((first.staging or Staging()).element)


def filter_signal(chain: FilterChain) -> SignalSpec:
    """The architecture and the interpolation of the element filters alone."""
    signal = chain.signal
    architecture = signal.architecture if chain.parts == 2 else "passband"
    interpolation = 1 if chain.staging else signal.interpolation
    return signal.model_copy(update={"architecture": architecture, "interpolation": interpolation})
