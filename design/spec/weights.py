"""The `[beams.NAME.weights]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.spec.fields import (
    Band,
    Count,
    Decibels,
    Integer,
    Number,
    Rate,
    Seconds,
    SpecKeyError,
    SpecTable,
)

_Bits = Annotated[Count, Field(le=24)]
_Sign = Annotated[Integer, Field(ge=-1, le=1)]


class AttenuatorSpec(SpecTable):
    """A step attenuator on each element. Code 0 is the least attenuation."""

    bits: _Bits
    """The width of its code."""
    step: Annotated[Decibels, Field(ge=1e-6, le=20)] = 0.5
    """The attenuation of one count."""


class PhaseShifterSpec(SpecTable):
    """A phase shifter on each element, whose codes span 360°."""

    bits: _Bits
    """The width of its code."""


class DelayLineSpec(SpecTable):
    """A switched delay line on each element."""

    bits: _Bits
    """The width of its code."""
    step: Annotated[Seconds, Field(ge=1e-18, le=1e3)] | None = None
    """The delay of one count. By default the codes just span the time across the array."""


class WeightsSpec(SpecTable):
    """One weight for each element, after Frid, Hultin and Jonsson (2024).

    The pattern at `toward` is held to 1 at the `reference` frequency, unless `response` bounds it.
    """

    control: Literal["delay-and-phase", "delay", "phase"] | None = None
    """What each element has beside its amplitude: their cases A, B and C. The default is
    `delay-and-phase` for the analogue architecture. The others have only `phase`, built as a
    filter of one complex tap."""
    reference: Rate | None = None
    """Where the main beam is held to 1. The default is the centre of the band."""
    gain_slope: Literal["elements"] | Annotated[Number, Field(ge=-8, le=8)] = "elements"
    """How the 1 that levels refer to changes with frequency: as the elements' own field toward
    the beam does, or as (frequency/`reference`) to this power."""
    design_band: Band | None = None
    """Optimise over only this part of the band. Results are still measured over all of it."""
    differences: Annotated[tuple[Literal["azimuth", "elevation"], ...], Field(max_length=2)] = ()
    """Monopulse patterns that share the weights: the +x half less the −x half, and the +z half
    less the −z half. Sidelobe regions know them by these names, and the main pattern as `sum`."""
    signs: Annotated[dict[str, tuple[_Sign, ...]], Field(max_length=16)] = Field(
        default_factory=dict
    )
    """More difference patterns by name, each with +1, −1 or 0 for every element."""
    null_depth: Decibels = -40.0
    """The highest level of each difference pattern at `toward`, over the band."""
    attenuator: AttenuatorSpec | None = None
    """Without it, amplitudes are exact."""
    phase_shifter: PhaseShifterSpec | None = None
    """Without it, phases are exact."""
    delay_line: DelayLineSpec | None = None
    """Without it, delays are exact."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        absent = {"delay": "phase_shifter", "phase": "delay_line"}.get(self.control or "")
        if absent and getattr(self, absent):
            raise SpecKeyError(absent, f'control = "{self.control}" has none')
        for name, signs in self.signs.items():
            if name in ("sum", *self.differences):
                raise SpecKeyError(f"signs.{name}", "another pattern has this name")
            if not {1, -1} <= set(signs):
                raise SpecKeyError(f"signs.{name}", "a difference needs both +1 and −1")
        return self
