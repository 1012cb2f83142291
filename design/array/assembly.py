"""Building the array that an `[array]` table describes."""

import numpy as np

from sigmabeam.design.array.elements import Aperture, Cosine, Element, Isotropic, ShortDipole
from sigmabeam.design.array.layouts import locations
from sigmabeam.design.array.model import Array
from sigmabeam.design.array.networks import with_impedances
from sigmabeam.design.errors import InputError
from sigmabeam.design.spec.array import ArraySpec, ElementSpec

_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


def build_array(spec: ArraySpec) -> Array:
    """The array of a spec, with any layout, pattern, scan and Touchstone files read.

    Args:
        spec: The `[array]` table, `spec.array` of a whole spec.

    Returns:
        The array. Elements that share a location are adjacent in its order.

    Raises:
        InputError: A file cannot be read, or the keys and files do not fit together.
    """
    if spec.patterns or spec.scans:
        return _measured(spec)
    points = locations(spec)
    if spec.elements and len(spec.elements) != len(points):
        raise InputError(f"array.elements: expected one for each of {len(points)} locations")
    shared = spec.element if isinstance(spec.element, tuple) else (spec.element,)
    specs = spec.elements or shared * len(points)
    elements = tuple(_element(element, spec.wave_speed) for element in specs)
    if len({element.components for element in elements}) > 1:
        key = "array.elements" if spec.elements else "array.element"
        raise InputError(f"{key}: dipoles are polarised and cannot be mixed with scalar elements")
    array = Array(
        positions_m=np.repeat(points, len(shared), axis=0),
        elements=elements,
        wave_speed=spec.wave_speed,
        loss_ohm=np.array([element.loss for element in specs]),
    )
    return with_impedances(array, spec) if spec.impedance or spec.s_parameters else array


def _measured(spec: ArraySpec) -> Array:
    # This loads numba, which is slow to import and which elements with a formula never need.
    from sigmabeam.design.array.measured import from_patterns, from_scans

    layout = None if spec.source == "data" else locations(spec)
    if spec.patterns:
        return from_patterns(spec, spec.patterns, layout)
    assert spec.scans
    return from_scans(spec, spec.scans, layout)


def _element(spec: ElementSpec, wave_speed: float) -> Element:
    if spec.length is not None:
        axis = np.array(_AXES[spec.axis] if isinstance(spec.axis, str) else spec.axis)
        x, y, z = (axis / np.linalg.norm(axis)).tolist()
        return ShortDipole(spec.length, (x, y, z), spec.ground, wave_speed)
    if spec.size is not None:
        return Aperture(spec.size, wave_speed)
    return Cosine(spec.exponent) if spec.kind == "cosine" else Isotropic()
