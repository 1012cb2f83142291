"""Spherical waves, worked out the slow and obvious way."""

import numpy as np


def point(azimuth, elevation=0.0, range_m=1.0):
    """x, y and z, [..., 3]."""
    az, el = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return range_m * np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], -1)


def green(design, frequency_hz, points_m):
    """exp(−jkd)/d from each isotropic element to each point, [..., element]."""
    distances_m = np.linalg.norm(points_m[..., None, :] - design.positions_m, axis=-1)
    wavenumber = 2 * np.pi * frequency_hz / design.spec.array.wave_speed
    return np.exp(-1j * wavenumber * distances_m) / distances_m


def pressure(design, taps, frequency_hz, points_m):
    """The size [...] of the field of filters [element, tap] at one frequency."""
    signal = design.spec.signal
    turns = (frequency_hz - signal.shift_hz) / signal.rate_hz * np.arange(taps.shape[1])
    return np.abs(green(design, frequency_hz, points_m) @ (taps @ np.exp(-2j * np.pi * turns)))
