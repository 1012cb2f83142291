"""The `[signal]` table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_INTERPOLATION
from sigmabeam.design.spec.fields import (
    RISING,
    Auto,
    Band,
    Count,
    Decibels,
    Hertz,
    Phase,
    Pulse,
    Rate,
    SpecKeyError,
    SpecTable,
)
from sigmabeam.design.spec.units import show_hertz

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Frequency = TypeVar("_Frequency", float, "NDArray")

AnalogueResponse = Annotated[
    tuple[tuple[Hertz, Decibels] | tuple[Hertz, Decibels, Phase], ...],
    Field(max_length=4096),
    RISING,
]


class SignalSpec(SpecTable):
    """The band and how it is sampled."""

    architecture: Literal["passband", "baseband", "upconverting", "analogue"] = "passband"
    """`passband` is real throughout and `baseband` complex throughout; `upconverting` has complex
    beams and real elements; `analogue` has weights and delays, and no samples."""
    band: Band = Field(default_factory=lambda: (0.0, 0.0))
    """The lower and upper edge, as radiated. Needed unless every beam has a `band` of its own."""
    sample_rate: Rate | None = None
    """The rate of the taps and of the modulator. Needed unless the architecture is `analogue`."""
    shift: Hertz | None = None
    """A filter sees the frequency f − `shift`. The default is 0, or for `baseband` the centre of
    `band`; with no `band`, the middle of all the beams' bands."""
    interpolation: Annotated[Count, Field(le=MAX_INTERPOLATION)] = 1
    """The beams run this many times slower than the elements; on receive, the decimation."""
    direction: Literal["transmit", "receive"] = "transmit"
    """Whether the beams feed the elements or are formed from them."""
    stages: Auto | Annotated[tuple[Count, ...], Field(min_length=1, max_length=16)] | None = None
    """Splits the rate change into half-band, FIR and CIC stages, around short element filters:
    `"auto"`, or the factors in the order in which the signal passes them. Without it, each
    element has one long filter."""
    input: Literal["pcm", "pdm"] = "pcm"
    """With `pdm`, on receive, each element gives one bit per sample, which means ±1."""
    pulse: Pulse = "impulse"
    """The DAC's pulse: flat, or a rectangle one sample or half a sample long. Its droop is part of
    every beam's pattern, so the filters equalise it; and it weights a modulator's noise."""
    analogue_response: AnalogueResponse = ()
    """`[[frequency, gain], …]`, or `[[frequency, gain, phase], …]` with the phase unwrapped, of
    what lies between each converter and its element. It counts as `pulse` does. The points are
    joined by straight lines in dB and degrees, and it is constant beyond them."""

    # The spec as a whole sets these two, from its beams.
    _bands: tuple[tuple[float, float], ...] = PrivateAttr(())
    _own_band: bool = PrivateAttr(False)

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        """Every band that carries a signal: each beam's or, with no beams, `band`."""
        return self._bands or (self.band,)

    def among(self, bands: Sequence[tuple[float, float]]) -> Self:
        """A copy for a spec whose beams have these `bands`. The first fills in for `band`."""
        copy = self.model_copy()
        copy._bands = tuple(dict.fromkeys(bands))
        if "band" not in self.model_fields_set:
            # Not set as keys, since they would then be saved as if the user had written them.
            vars(copy)["band"] = bands[0]
            if self.shift is None and self.architecture == "baseband":
                vars(copy)["shift"] = (min(bands)[0] + max(high for _, high in bands)) / 2
        return copy

    def for_band(self, band: tuple[float, float] | None) -> Self:
        """The table as a beam sees it whose own band is `band`; for None, the table itself."""
        if band is None:
            return self
        copy = self.model_copy(update={"band": band, "shift": self.shift_hz})
        copy._bands = self.bands
        copy._own_band = True
        return copy

    @property
    def rate_hz(self) -> float:
        """The sample rate of a sampled architecture."""
        if self.sample_rate is None:
            raise InputError("signal.architecture: analogue weights have no sample rate")
        return self.sample_rate

    @property
    def centre_hz(self) -> float:
        return sum(self.band) / 2

    @property
    def shift_hz(self) -> float:
        if self.shift is not None:
            return self.shift
        return self.centre_hz if self.architecture == "baseband" else 0.0

    @property
    def carrier_hz(self) -> float:
        """The radiated frequency that 0 Hz in a beam's stream stands for."""
        centred = self.architecture == "baseband" and self._own_band
        return self.centre_hz if centred or self.architecture == "upconverting" else self.shift_hz

    @property
    def filter_band_hz(self) -> tuple[float, float]:
        """The band as the filters see it."""
        return self.band[0] - self.shift_hz, self.band[1] - self.shift_hz

    @property
    def nyquist_zone_hz(self) -> tuple[float, float]:
        """The radiated frequencies, about the band, that the elements' samples can tell apart."""
        low, high = self.shift_hz - self.rate_hz / 2, self.shift_hz + self.rate_hz / 2
        if self.architecture != "baseband":
            above = self.centre_hz > self.shift_hz
            low, high = (self.shift_hz, high) if above else (low, self.shift_hz)
        return max(low, 0.0), high

    @property
    def band_share(self) -> float:
        """The share of a real signal's white noise that falls in the band."""
        return 2 * (self.band[1] - self.band[0]) / self.rate_hz

    def cycles(self, frequency_hz: _Frequency) -> _Frequency:
        """A radiated frequency as the filters see it, in cycles per sample."""
        return (frequency_hz - self.shift_hz) / self.rate_hz

    def at_dac_hz(self, frequency_hz: _Frequency) -> _Frequency:
        """A radiated frequency as it leaves the DAC.

        A shift by whole sample rates is an image of the DAC's own; any other takes a mixer.
        """
        zones = self.shift_hz / self.rate_hz
        is_image = math.isclose(zones, round(zones), rel_tol=1e-5, abs_tol=1e-8)
        return frequency_hz - (0.0 if is_image else self.shift_hz)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.architecture != "analogue" and self.sample_rate is None:
            raise SpecKeyError("sample_rate", "this key is required")
        if self.stages and self.architecture == "analogue":
            raise SpecKeyError("stages", "analogue weights have no samples, and so no stages")
        if self.pulse != "impulse" and (
            self.architecture == "analogue" or self.direction == "receive"
        ):
            raise SpecKeyError("pulse", "only a sampled transmitter has a DAC")
        if self.analogue_response and self.architecture == "analogue":
            raise SpecKeyError(
                "analogue_response", "analogue weights have no filters to equalise it"
            )
        if len(set(map(len, self.analogue_response))) > 1:
            raise SpecKeyError("analogue_response", "give a phase at every point or at none")
        if isinstance(self.stages, tuple) and math.prod(self.stages) != self.interpolation:
            raise SpecKeyError(
                "stages",
                f"the factors multiply to {math.prod(self.stages)}, but signal.interpolation "
                f"is {self.interpolation}",
            )
        if self.input == "pdm" and self.direction != "receive":
            raise SpecKeyError(
                "input",
                'PDM is what the elements of a receiver give; set direction = "receive", or use '
                "a [modulator] for one-bit output",
            )
        if self.input == "pdm" and self.architecture in ("baseband", "analogue"):
            raise SpecKeyError(
                "input", 'PDM is real, so it needs architecture = "passband" or "upconverting"'
            )
        return self

    def check_band(self) -> None:
        """Raise `SpecKeyError` unless the samples, at both rates, can hold the band."""
        if self.band[0] < 0 or self.band[1] <= 0:
            raise SpecKeyError("band", "the edges are radiated frequencies and cannot be negative")
        if self.architecture == "analogue":
            return
        low, high = self.filter_band_hz
        if low == high:
            raise SpecKeyError("band", "the band has no width")
        nyquist = self.rate_hz / 2
        seen = f"the filters would see {show_hertz(low)} to {show_hertz(high)}"
        if max(-low, high) > nyquist:
            raise SpecKeyError(
                "band",
                f"{seen}, beyond the Nyquist frequency of {show_hertz(nyquist)}; "
                "raise signal.sample_rate or set signal.shift",
            )
        if self.architecture != "baseband" and low < 0 < high:
            raise SpecKeyError("band", f"{seen}, and a real signal cannot span 0 Hz")
        self._check_low_rate(low, high)

    def _check_low_rate(self, low: float, high: float) -> None:
        rate = self.rate_hz / self.interpolation
        if high - low > rate:
            raise SpecKeyError(
                "interpolation",
                f"the beams would run at {show_hertz(rate)}, too slow for a band "
                f"{show_hertz(high - low)} wide",
            )
        zone_edge = (low // (rate / 2) + 1) * rate / 2
        if self.architecture == "passband" and zone_edge < high:
            raise SpecKeyError(
                "interpolation",
                f"real beams at {show_hertz(rate)} would fold the band onto itself at "
                f'{show_hertz(zone_edge)}; lower it or use architecture = "upconverting"',
            )
