"""FIR filters as a drive map."""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.chain import FilterChain
from sigmabeam.design.converter import AnaloguePath
from sigmabeam.design.spec.signal import SignalSpec


def fir_map(chain: FilterChain, elements: int, taps: int) -> DriveMap:
    """The drives of FIR element filters within `chain`, with phases about the whole's centre.

    Each element's parameters are its real taps and then, if they are complex, its imaginary ones.
    The drives include the signal's `pulse` and `analogue_response`.
    """
    delay_s = (chain.spacing * (taps - 1) + chain.stage_length) / 2 / chain.signal.rate_hz
    impulses = cache(partial(_impulses, chain, taps)) if chain.staging else None
    filters = DriveMap(
        partial(_basis, chain, taps), (elements, chain.parts * taps), delay_s, impulses=impulses
    )
    return behind_converter(filters, chain.signal)


def behind_converter(filters: DriveMap, signal: SignalSpec) -> DriveMap:
    """The drives that `filters` give through the `pulse` and `analogue_response` of `signal`."""
    path = AnaloguePath(signal)
    if path.is_ideal:
        return filters
    return DriveMap(
        lambda frequency_hz: filters.basis(frequency_hz) * path.gain(frequency_hz)[..., None, None],
        filters.shape,
        filters.delay_s + path.spread_s,
        impulses=filters.impulses,
        filters=filters,
        knots_hz=path.knots_hz,
    )


def _impulses(chain: FilterChain, taps: int) -> NDArray:
    real = chain.whole(np.eye(taps))
    return real if chain.parts == 1 else np.vstack([real, 1j * real])


def _basis(chain: FilterChain, taps: int, frequency_hz: NDArray) -> NDArray:
    parts = chain.parts
    turn = -2j * np.pi * (frequency_hz - chain.signal.shift_hz) / chain.filter_rate_hz
    basis = np.empty((*np.shape(turn), 1, parts * taps), dtype=complex)
    # A running product costs a tenth as much as an exponential per tap.
    basis[..., 0, 0] = np.exp(-turn * (taps - 1) / 2)
    if chain.staging:
        basis[..., 0, 0] *= chain.gain(frequency_hz)
    basis[..., 1:taps] = np.exp(turn)[..., None, None]
    np.cumprod(basis[..., :taps], axis=-1, out=basis[..., :taps])
    if parts == 2:
        np.multiply(basis[..., :taps], 1j, out=basis[..., taps:])
    return basis


def to_parameters(taps: NDArray, parts: int) -> NDArray:
    """Taps [element, tap] as the flat x of `fir_map`."""
    return np.hstack([taps.real, taps.imag][:parts]).ravel().astype(float)


def image_starts_hz(signal: SignalSpec) -> NDArray:
    """The lower edges of the images of the band that interpolation makes.

    Taking the real part of the output mirrors them too, but adds no power, so that needs no bound.
    """
    copies = np.arange(1, signal.interpolation)
    return signal.band[0] + copies * signal.rate_hz / signal.interpolation


def mirror_starts_hz(signal: SignalSpec) -> NDArray:
    """The lower edge of what the real part of an upconverting filter folds onto the band."""
    mirrored = signal.architecture == "upconverting"
    return np.array([2 * signal.shift_hz - signal.band[1]] if mirrored else [])
