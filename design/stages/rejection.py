"""What a beam's stages must reject, and how flat they must be, for the spec to be within reach."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam import fir
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.beam import BeamSpec, ImagesSpec
from sigmabeam.design.spec.masks import StopbandSpec
from sigmabeam.design.spec.signal import SignalSpec

# Where the spec has no bound: what a converter's own interpolation filter usually gives, ...
_USUAL_IMAGES_DB = -60.0
_USUAL_RESPONSE_DB = -40.0
# ... and for images that fall into a band, where no later filter can remove them.
_USUAL_IN_BAND_DB = -80.0
# An image in a band is kept this far under the required SNDR, of which it then costs 0.1 dB.
_BELOW_REQUIRED_DB = 16.0
# The stages' ripple takes this share of the bound on the response. The rest is for the element
# filters, whose taps are dearer.
_RIPPLE_SHARE = 0.3
# Each alias of a PDM source's noise stays this far under the noise that is in the band already. A
# few aliases per stage come near it, and together they cost about 0.2 dB.
_PDM_ALIAS_DB = -20.0
# Microphones of fourth order have about as much noise at this share of their rate as at any higher
# frequency, where a second-order source has far less.
_PDM_CORNER = 1 / 14
# A stopband that is nearer to the band than this share of its width would take a stage of hundreds
# of taps. The element filters can do better where it covers only some directions.
_NEAR = 0.05
# Points across a band: these, and more for each of its widths that the first stage's transition is
# short of. That gives about 16 points per ripple at 100 dB.
_LEAST_POINTS = 33
_POINTS_PER_SHARPNESS = 60
_MOST_POINTS = 4097


@dataclass(frozen=True, eq=False)
class Rejection:
    """The stages of a beam with this `signal` must be at most `levels` at `frequency_hz`.

    `images` is k for a point of the band's k-th image, and 0 for any other. All three are [point],
    and the levels are amplitudes relative to the band. In the band the stages may ripple by
    ±`ripple`.
    """

    signal: SignalSpec
    frequency_hz: NDArray
    levels: NDArray
    images: NDArray
    ripple: float

    def tightened(self, factors: NDArray | float) -> Self:
        """The same with each level divided by its factor."""
        return replace(self, levels=self.levels / factors)


def band_points(signal: SignalSpec, band: tuple[float, float] | None = None) -> NDArray:
    """Frequencies [point] over `band`, by default the signal's, that show every ripple."""
    low, high = band or signal.band
    rate_hz = signal.rate_hz / signal.interpolation
    # The first stage passes the band and its negative, and so reaches this far from 0 Hz.
    edges = (np.array(signal.band) - signal.carrier_hz) / rate_hz
    reach = min(2 * np.abs(edges - np.rint(edges.mean())).max(), 0.99)
    widths = (high - low) / (signal.band[1] - signal.band[0])
    count = min(
        _LEAST_POINTS + int(_POINTS_PER_SHARPNESS * widths * reach / (1 - reach)), _MOST_POINTS
    )
    # Chebyshev points, since ripples crowd toward the edges.
    return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2


def is_near(stopband: StopbandSpec, signal: SignalSpec) -> bool:
    """True if a stopband lies so near the band that it is left to the element filters."""
    low, high = signal.band
    return max(stopband.band[0] - high, low - stopband.band[1]) < _NEAR * (high - low)


def rejection_for(spec: Spec, name: str) -> Rejection:
    """What the stages of the beam `name` must do if its element filters reject nothing."""
    beam = spec.beams[name]
    signal = spec.signal_of(name)
    images = beam.images or ImagesSpec()
    peak_db = _USUAL_IMAGES_DB if images.peak is None else images.peak
    band_hz = band_points(signal)
    offsets_hz = band_hz - signal.band[0]
    image_hz = (fir.image_starts_hz(signal)[:, None] + offsets_hz).ravel()
    numbers = np.repeat(np.arange(1, signal.interpolation), len(band_hz))
    levels = np.full(len(image_hz), amplitude(peak_db))
    in_a_band = _in_a_band(signal, image_hz)
    levels[in_a_band] = np.minimum(levels[in_a_band], amplitude(_in_band_db(spec, beam)))
    if signal.input == "pdm":
        noise = _pdm_noise(signal.cycles(image_hz))
        allowed = amplitude(_PDM_ALIAS_DB) ** 2 * _pdm_noise(signal.cycles(band_hz)).mean()
        levels = np.minimum(levels, np.sqrt(allowed / np.maximum(noise, 1e-300)))
    parts = [(image_hz, levels, numbers)]

    def add(frequency_hz: NDArray, level_db: float) -> None:
        count = len(frequency_hz)
        parts.append((frequency_hz, np.full(count, amplitude(level_db)), np.zeros(count, int)))

    # A transmitter has nothing at the mirror but its images; a receiver has the whole signal.
    mirror_db = (
        peak_db if images.in_band is None and signal.direction == "receive" else images.in_band
    )
    for start_hz in fir.mirror_starts_hz(signal) if mirror_db is not None else ():
        assert mirror_db is not None
        add(start_hz + offsets_hz, mirror_db)
    for stopband in beam.stopbands:
        if not is_near(stopband, signal):
            stated_db = [db for db in (stopband.peak, stopband.rms) if db is not None]
            add(band_points(signal, stopband.band), min(stated_db, default=_USUAL_IMAGES_DB))
    response_db = beam.tightest_response_db
    ripple = _RIPPLE_SHARE * amplitude(
        min(_USUAL_RESPONSE_DB if response_db is None else response_db, -20)
    )
    frequency_hz, levels, numbers = map(np.concatenate, zip(*parts, strict=True))
    return Rejection(signal, frequency_hz, levels, numbers, ripple)


def _in_band_db(spec: Spec, beam: BeamSpec) -> float:
    required = [db for db in (spec.require.sndr, spec.require.sfdr) if db is not None]
    stated = beam.images.in_band if beam.images else None
    if required:
        return min(-max(required) - _BELOW_REQUIRED_DB, stated or 0.0)
    return _USUAL_IN_BAND_DB if stated is None else stated


def _in_a_band(signal: SignalSpec, frequency_hz: NDArray) -> NDArray:
    """Which of the frequencies the elements' samples cannot tell from one in some beam's band."""
    cycles = signal.cycles(frequency_hz)
    inside = np.zeros(len(cycles), bool)
    for band in signal.bands:
        low, high = signal.cycles(np.array(band))
        for sign in (1,) if signal.architecture == "baseband" else (1, -1):
            inside |= (sign * cycles - low) % 1 <= high - low
    return inside


def _pdm_noise(cycles: NDArray) -> NDArray:
    """The noise spectrum of a second-order source or of a fourth-order one, whichever is higher.

    Both have the same total power, as all one-bit signals do.
    """
    sine = np.abs(np.sin(np.pi * cycles))
    rising = (sine / np.sin(np.pi * _PDM_CORNER)) ** 8
    # The mean of sin⁴ is 3/8, and the other is flat over all but two corners' worth of the rate.
    return np.maximum(sine**4 / (3 / 8), rising / (1 + rising) / (1 - 2 * _PDM_CORNER))
