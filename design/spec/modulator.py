"""The `[modulator]` table."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_LOOP_TAPS
from sigmabeam.design.spec.angles import Region
from sigmabeam.design.spec.fields import (
    Auto,
    Band,
    Count,
    Decibels,
    Hertz,
    Integer,
    Number,
    SpecKeyError,
    SpecTable,
)

# Each sample of skew is a word of memory on every channel.
MAX_SKEW = 65_536
SKEWED = ("time-skewed", "scanning")
"""The supports that delay their channels."""
ORDERED = ("scanning", "factorable")
"""The supports that have taps at lag 0, and so compute their channels in an order."""
FILTER_KEYS = ("skew", "skew_z", "order", "power_bound")
"""The keys that may be `"auto"` and that shape the loop filter."""
TUNABLE_KEYS = (*FILTER_KEYS, "saturation", "dither", "drive")


def _four_entries(tap: Any) -> Any:
    if not isinstance(tap, list | tuple) or len(tap) != 4:
        raise InputError("a tap is [k, j, t, g]: into channel k, from channel j, at lag t, gain g")
    return tap


Index = Annotated[Integer, Field(ge=0)]
Delay = Annotated[Integer, Field(ge=0, le=MAX_SKEW)]
Slope = Annotated[Integer, Field(ge=-MAX_LOOP_TAPS, le=MAX_LOOP_TAPS)]
Lag = Annotated[Integer, Field(ge=-2 * MAX_LOOP_TAPS, le=2 * MAX_LOOP_TAPS)]
Gain = Annotated[Number, Field(ge=-1e4, le=1e4)]
Tap = Annotated[tuple[Index, Index, Lag, Gain], BeforeValidator(_four_entries)]
SupportName = Literal["independent", "strict", "time-skewed", "scanning", "factorable"]


class ModulatorSpec(SpecTable):
    """The space-time delta-sigma modulator. Each `"auto"` is chosen by simulation."""

    levels: Annotated[Integer, Field(ge=2, le=256)] = 2
    """Output levels, evenly spaced from −1 to +1."""
    support: SupportName = "time-skewed"
    """Which errors may feed which quantiser. `scanning` adds lag 0 from channels earlier in
    `order`; with a `skew` as well it is the most general computable loop."""
    skew: Slope | tuple[Delay, ...] | Auto | None = None
    """Samples per element along x, or a list with one entry per element. The default is 1 for
    `time-skewed` and 0 for `scanning`; the other supports have no skew and ignore it."""
    skew_z: Slope | Auto = 0
    """Samples per element along z, added to a `skew` that is not a list."""
    order: tuple[Index, ...] | Auto | None = None
    """The order in which a `scanning` or `factorable` loop computes the channels. The default
    runs from the edge of the array to its centre."""
    first_lag: Annotated[Count, Field(le=MAX_LOOP_TAPS)] = 1
    """The earliest free lag. Lanes × pipeline stages may not exceed it."""
    taps: Annotated[Count, Field(le=MAX_LOOP_TAPS)] = 8
    """The number of free lags."""
    reach: Index | None = None
    """Feedback comes only from elements this many places away or nearer. On a grid a diagonal
    step is one place. The default is all."""
    filter: tuple[Tap, ...] | None = None
    """A loop filter of your own, as `[[k, j, t, g], …]`. It is checked and measured, not
    optimised."""
    objective: Literal["worst-noise", "total-noise", "worst-snr", "mean-snr"] = "worst-noise"
    """What is optimised over `sector`: the noise in the worst direction, the total noise
    radiated, or the worst or the mean signal-to-noise ratio of a beam steered to each direction."""
    sector: Region | None = None
    """The directions in which noise counts. The default is all into which the array radiates."""
    extra_bands: Annotated[tuple[Band, ...], Field(max_length=16)] = ()
    """Bands, as radiated, in which noise counts as it does in the beams' bands."""
    pulse: Literal["impulse", "hold", "return-to-zero"] = "impulse"
    """The DAC's pulse, whose spectrum weights the noise: flat, or a rectangle one sample or half
    a sample long."""
    analogue_response: Annotated[tuple[tuple[Hertz, Decibels], ...], Field(max_length=4096)] = ()
    """`[[frequency, gain], …]` of what lies between DAC and element, which weights the noise.
    The gain is interpolated linearly in dB between the points, and is constant beyond them."""
    power_bound: Annotated[Number, Field(ge=1e-6, le=1e8)] | Auto | None = None
    """The largest Σ g² into each quantiser. If no bound at all is given, it is `levels` − 1."""
    peak_gain: Annotated[Number, Field(ge=1e-3, le=1e4)] | None = None
    """The largest gain √Σⱼ|G_kj(f)|² into each quantiser at any frequency, as a ratio."""
    peak_ntf_gain: Annotated[Number, Field(gt=1, le=1e4)] | None = None
    """The largest noise gain √Σⱼ|H_kj(f)|² of each channel at any frequency, as a ratio."""
    drive: Annotated[Number, Field(gt=0, le=1)] | Auto = 0.5
    """The share of full scale that a full-scale in-band tone reaches on the busiest element."""
    saturation: Annotated[Number, Field(ge=0.25, le=1024)] | Auto = 2.0
    """Where the loop error saturates, in half quantiser steps; for two levels, in full scales."""
    dither: Annotated[Number, Field(ge=0, le=1)] | Auto = 0.0
    """The peak of the uniform dither, in half quantiser steps."""
    idle_dither: Annotated[Number, Field(ge=0, le=1)] | Auto = "auto"
    """The peak of a dither that acts only on faint input, in half quantiser steps. `auto` is the
    least that keeps the gain linear to 12 dB below the in-band noise, or to `require.linear_to`,
    as far as the input word reaches; 0 turns it off. A `filter` of your own gets none unless you
    set this key."""
    seed: Index = 1
    """Seeds the dither."""

    @property
    def auto_keys(self) -> tuple[str, ...]:
        """The keys that are left to tuning."""
        return tuple(key for key in TUNABLE_KEYS if getattr(self, key) == "auto")

    @property
    def has_default_bound(self) -> bool:
        """True if the filter is designed, and the spec states no stability bound for it."""
        bounds = (self.power_bound, self.peak_gain, self.peak_ntf_gain)
        return self.filter is None and all(bound is None for bound in bounds)

    def number(self, key: Literal["drive", "saturation", "dither"]) -> float:
        """The value of a key that tuning has settled."""
        value = getattr(self, key)
        if value == "auto":
            raise InputError(f'modulator.{key} is still "auto"; tune the spec first')
        return value

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if isinstance(self.order, tuple) and sorted(self.order) != list(range(len(self.order))):
            raise SpecKeyError("order", "list each channel once, counting from 0")
        if isinstance(self.skew, tuple) and self.skew_z:
            raise SpecKeyError("skew_z", "a list for modulator.skew already gives every delay")
        if any(not 0 <= low < high for low, high in self.extra_bands):
            raise SpecKeyError("extra_bands", "each band needs a width, and no negative edge")
        frequencies = [frequency for frequency, _ in self.analogue_response]
        if frequencies != sorted(set(frequencies)):
            raise SpecKeyError("analogue_response", "the frequencies must rise")
        for key in self.auto_keys:
            if self.filter is not None and key in FILTER_KEYS:
                raise SpecKeyError(key, 'cannot be "auto" when modulator.filter gives the taps')
        return self
