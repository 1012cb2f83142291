"""The `[tolerances]` table."""

from typing import Annotated

from pydantic import Field

from sigmabeam.design.spec.fields import (
    Count,
    Decibels,
    Degrees,
    Integer,
    Metres,
    Number,
    SpecTable,
)


class TolerancesSpec(SpecTable):
    """Random errors of the real array, whose effect on each beam is found by Monte Carlo.

    They are normal, independent from element to element, and the same at every frequency.
    """

    gain: Annotated[Decibels, Field(ge=0, le=20)] = 0.0
    """The rms gain error."""
    phase: Annotated[Degrees, Field(ge=0)] = 0.0
    """The rms phase error."""
    position: Annotated[Metres, Field(ge=0)] = 0.0
    """The rms position error along each of x, y and z."""
    dead: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The chance that an element is dead."""
    trials: Annotated[Count, Field(le=100_000)] = 200
    """The number of arrays drawn."""
    seed: Annotated[Integer, Field(ge=0)] = 1
    """Seeds the draws."""
