"""Arrays: where the elements are and what each radiates."""

from sigmabeam.design.array.assembly import build_array
from sigmabeam.design.array.directions import angles_of, at_range, place_of, unit_vectors
from sigmabeam.design.array.elements import Element
from sigmabeam.design.array.model import Array
from sigmabeam.design.numerics.free_space import WAVE_IMPEDANCE_OHM

__all__ = [
    "WAVE_IMPEDANCE_OHM",
    "Array",
    "Element",
    "angles_of",
    "at_range",
    "build_array",
    "place_of",
    "unit_vectors",
]
