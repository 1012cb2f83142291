"""The frequency response that is wanted in the main beam."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.spec.angles import Direction
from sigmabeam.design.spec.main_beam import ResponseSpec

Target = Callable[[NDArray], NDArray]
"""Maps frequencies [...] to complex values [...]."""


def wanted_response(key: str, spec: ResponseSpec, toward: Direction, pattern: Pattern) -> Target:
    """The target that the `response` table `spec`, called `key`, sets for the beam `toward`."""
    if spec.curve:
        return _curve(key, spec, pattern.band_hz)
    return _element_response(toward, pattern) if spec.target == "element" else np.ones_like


def _curve(key: str, spec: ResponseSpec, band_hz: tuple[float, float]) -> Target:
    """Straight lines in dB and in phase between the curve's points."""
    knots = [point.frequency for point in spec.curve]
    if knots[0] > band_hz[0] or knots[-1] < band_hz[1]:
        raise InputError(f"{key}.curve: the points do not reach both edges of signal.band")
    logarithms = [np.log(amplitude(p.level)) + 1j * np.radians(p.phase) for p in spec.curve]
    return lambda frequency_hz: np.exp(np.interp(frequency_hz, knots, logarithms))


def _element_response(toward: Direction, pattern: Pattern) -> Target:
    """The response of the element that radiates most toward the beam, about its own location."""
    direction = unit_vectors(toward.azimuth, toward.elevation)
    frequency_hz, weights = pattern.band_nodes
    fields = pattern.fields(frequency_hz, toward.azimuth, toward.elevation)[:, 0]
    sizes = np.sqrt(weights @ np.abs(fields) ** 2)
    element = pattern.array.elements[np.argmax(sizes.astype(np.float32))]

    def target(frequency_hz: NDArray) -> NDArray:
        field = element.field(frequency_hz, direction)[..., None]
        return pattern.polarisation.resolve(field, direction, frequency_hz)[..., 0, 0] / sizes.max()

    return target if sizes.max() > 0 else np.ones_like
