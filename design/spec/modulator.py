"""The `[modulator]` table."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_LOOP_TAPS, MAX_SLICED_SAMPLES, MAX_SLICES
from sigmabeam.design.plan import Schedule
from sigmabeam.design.spec.angles import Region
from sigmabeam.design.spec.fields import (
    RISING,
    Auto,
    Band,
    Count,
    Decibels,
    Hertz,
    Integer,
    Number,
    Pulse,
    RadiatedBand,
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


class NoiseBoundSpec(SpecTable):
    """Bounds on the loop's noise in one sector, in the measures of `modulator.objective`."""

    sector: Region
    """The directions in which the bounds hold."""
    band: RadiatedBand | None = None
    """The band, as radiated. The default is every band in which the objective counts noise."""
    worst_noise: Decibels | None = None
    """The most noise in any direction, relative to unshaped noise at boresight."""
    total_noise: Decibels | None = None
    """The most noise over the whole sector, relative to unshaped noise over it."""
    worst_snr: Decibels | None = None
    """The least SNR of a beam steered to any direction, relative to unshaped SNR at boresight."""
    mean_snr: Decibels | None = None
    """The same, for the mean of noise over signal across the sector's solid angle."""

    @property
    def most_noise_db(self) -> dict[str, float]:
        """Each level that is given, under its key, as an upper limit: an SNR is negated."""
        signs = {"worst_noise": 1, "total_noise": 1, "worst_snr": -1, "mean_snr": -1}
        levels = {key: getattr(self, key) for key in signs}
        return {key: signs[key] * level for key, level in levels.items() if level is not None}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.most_noise_db:
            raise InputError("give worst_noise, total_noise, worst_snr or mean_snr")
        if self.band and self.band[0] == self.band[1]:
            raise SpecKeyError("band", "the band has no width")
        return self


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
    """The earliest free lag. Lanes × pipeline stages may not exceed it, times `slices`."""
    slices: Annotated[Count, Field(le=MAX_SLICES)] | Auto | None = None
    """How many stretches of time are modulated side by side, which buys speed with memory. `auto`
    is the fewest that the lanes and stages need, and is the default beside a `slice_length`."""
    slice_length: Annotated[Count, Field(le=MAX_SLICED_SAMPLES)] | Auto | None = None
    """The samples in a stretch, after each of which the loop forgets its errors: a multiple of
    `hardware.lanes`. `auto` is the shortest that costs at most 1 dB of SNDR, and is the default
    with more than one slice."""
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
    noise_bounds: Annotated[tuple[NoiseBoundSpec, ...], Field(max_length=16)] = ()
    """Bounds on the noise or the SNR in other sectors or bands, within which `objective` is
    optimised."""
    pulse: Pulse = "impulse"
    """The DAC's pulse, whose spectrum weights the noise: flat, or a rectangle one sample or half
    a sample long. Unlike `signal.pulse`, it leaves the beams alone."""
    analogue_response: Annotated[
        tuple[tuple[Hertz, Decibels], ...], Field(max_length=4096), RISING
    ] = ()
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

    @property
    def earliest_lag(self) -> int:
        """The earliest lag at which the loop may have a tap."""
        return 0 if self.support in ORDERED else self.first_lag

    @property
    def last_lag(self) -> int:
        """The loop's memory: the latest lag at which it may have a tap."""
        if self.filter is None:
            return self.first_lag + self.taps - 1
        return max((lag for _, _, lag, gain in self.filter if gain), default=0)

    @property
    def settled_slice_length(self) -> int | None:
        """`slice_length`, or None while the loop is unsliced or the length is yet to be chosen."""
        return None if self.slice_length == "auto" else self.slice_length

    def slices_for(self, schedule: Schedule) -> int:
        """`slices` with its default, or `auto`, filled in for these lanes and stages."""
        if isinstance(self.slices, int):
            return self.slices
        return schedule.fewest_slices(self.earliest_lag) if self.slices or self.slice_length else 1

    def check_slices(self, schedule: Schedule) -> None:
        """Refuse slices that cannot be built on `schedule`, naming a value that would do."""
        if schedule.slices > MAX_SLICES:
            raise SpecKeyError(
                "modulator.slices",
                f"the lanes and stages need {schedule.slices} slices, and the most is "
                f"{MAX_SLICES}; lower hardware.loop_stages",
            )
        length = self.settled_slice_length
        if length is None:
            return
        possible = self.slice_lengths(schedule)
        if length < self.last_lag:
            cause = f"a stretch is shorter than the loop's memory of {self.last_lag} samples"
        elif length * schedule.slices > MAX_SLICED_SAMPLES:
            cause = f"{schedule.slices} stretches would hold over {MAX_SLICED_SAMPLES} samples"
        elif length % schedule.lanes:
            cause = f"a stretch must be whole beats of {schedule.lanes} lanes"
        else:
            return
        fitting = next((other for other in possible if other >= length), possible[-1])
        raise SpecKeyError("modulator.slice_length", f"{cause}; slice_length = {fitting} would do")

    def slice_lengths(self, schedule: Schedule) -> range:
        """The values of `slice_length` that this loop and `schedule` allow."""
        lanes = schedule.lanes
        shortest = -(-max(self.last_lag, 1) // lanes) * lanes
        return range(shortest, max(MAX_SLICED_SAMPLES // schedule.slices, shortest) + 1, lanes)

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
        if self.noise_bounds and self.support == "factorable" and self.filter is None:
            raise SpecKeyError(
                "noise_bounds",
                'a factorable loop cannot be designed under them; support = "scanning" allows '
                "every factorable filter, and better ones",
            )
        for key in self.auto_keys:
            if self.filter is not None and key in FILTER_KEYS:
                raise SpecKeyError(key, 'cannot be "auto" when modulator.filter gives the taps')
        return self
