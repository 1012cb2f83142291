"""FIR filters as a drive map."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.spec.signal import SignalSpec


def fir_map(signal: SignalSpec, elements: int, taps: int, parts: int) -> DriveMap:
    """The drives of FIR filters, with phases about their centre tap.

    Each element's parameters are its real taps and then, if `parts` is 2, its imaginary ones.
    """
    basis = partial(_basis, signal, taps, parts)
    return DriveMap(basis, (elements, parts * taps), (taps - 1) / 2 / signal.rate_hz)


def _basis(signal: SignalSpec, taps: int, parts: int, frequency_hz: NDArray) -> NDArray:
    turn = -2j * np.pi * (frequency_hz - signal.shift_hz) / signal.rate_hz
    basis = np.empty((*np.shape(turn), 1, parts * taps), dtype=complex)
    # A running product costs a tenth as much as an exponential per tap.
    basis[..., 0, 0] = np.exp(-turn * (taps - 1) / 2)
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
